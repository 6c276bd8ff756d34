"""Diagnostics of a fit."""

from collections.abc import Iterator

import numpy as np

from ..moments.checks import check_moments, lost_above
from ..moments.forward import EXPONENT, SKEW
from ..moments.narrowing import MAX_BAND
from ..moments.preparation import Prepared
from ..shared.diagnostics import LARGE_ERROR, Diagnostic, Kind
from .search import Outcome
from .uncertainty import Uncertainty

_GOOD_MISFIT, _REJECTED_MISFIT = 1.5, 3.0
_TOLERATED_MISMATCH = 0.06  # real data never fit exactly


def check_fit(prepared: Prepared, outcome: Outcome, uncertainty: Uncertainty) -> Iterator[Diagnostic]:
    model, better = outcome.fit.model, outcome.preferred
    plain = model.law.name != "learned" and not model.extras[[SKEW, EXPONENT]].any()
    yield from check_moments(prepared, explained=plain and uncertainty.misfit < _GOOD_MISFIT)
    if not prepared.occupied:
        return
    if prepared.extent.band == MAX_BAND and lost_above(prepared, int(MAX_BAND / model.target.moments.share)):
        yield Kind.TOO_DETAILED()
    if not outcome.fit.converged:
        yield Kind.FIT_NOT_CONVERGED()
    if better is not None:
        yield Kind.WRONG_LAW(
            better=better.name, better_eta=better.eta, given=model.law.name, given_eta=model.law.eta
        )
    if uncertainty.misfit > _REJECTED_MISFIT and uncertainty.mismatch > _TOLERATED_MISMATCH:
        yield Kind.MISFIT(mismatch=uncertainty.mismatch, misfit=uncertainty.misfit)
    if (error := np.linalg.norm(uncertainty.modes) / np.linalg.norm(model.signal)) > LARGE_ERROR:
        yield Kind.UNCERTAIN(error=error)
    elif outcome.ambiguous:
        yield Kind.AMBIGUOUS()
