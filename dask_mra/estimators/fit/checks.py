"""Diagnostics of a fit."""

from collections.abc import Iterator
from dataclasses import replace

from ...model.significance import LARGE_ERROR, NOTABLE_ERROR
from ..moments.checks import check_band, lost_above
from ..moments.narrowing import MAX_BAND
from ..selection import LEAST_DISTANCE
from ..shared.diagnostics import Diagnostic, Doubt
from .findings import Findings
from .forecast import is_faint, is_narrow
from .uncertainty import REJECTED_MISFIT

_WIDE_SPREAD = 0.6  # of heights, from which empty rows are as likely an explanation


def check_fit(found: Findings) -> Iterator[Diagnostic]:
    prepared, fit, better = found.taken, found.outcome.fit, found.outcome.preferred
    faint = is_faint(found.given)
    meaningless = LEAST_DISTANCE if is_narrow(found.given) else LARGE_ERROR  # a narrow band excuses faintness
    if not prepared.occupied or (faint and found.error > meaningless):
        yield Doubt.NO_SIGNAL()
        return
    yield from check_band(prepared)
    if prepared.extent.band == MAX_BAND and lost_above(
        prepared, int(MAX_BAND / fit.model.target.moments.share)
    ):
        yield Doubt.TOO_DETAILED()
    if not fit.converged and replace(found, least_error=0.0).error > NOTABLE_ERROR:
        yield Doubt.FIT_NOT_CONVERGED()
    if better is not None:
        given = fit.model.shapes[0].law
        yield Doubt.WRONG_LAW(
            better=better.name, better_eta=better.eta, given=given.name, given_eta=given.eta
        )
    if found.uncertainty.misfit > REJECTED_MISFIT and found.error > NOTABLE_ERROR:
        yield Doubt.MISFIT(mismatch=found.uncertainty.mismatch, misfit=found.uncertainty.misfit)
    if found.pattern and not found.pattern.sure:
        yield Doubt.AMBIGUOUS()
    if found.heights.spread > _WIDE_SPREAD and not found.occupancy_known:
        yield Doubt.UNKNOWN_HEIGHT()
    if found.error > LARGE_ERROR:
        yield Doubt.UNCERTAIN(error=found.error)
    elif faint and found.error > NOTABLE_ERROR:
        yield Doubt.NO_PHASES()
