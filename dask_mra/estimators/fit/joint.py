"""The fit with the covariance too: whether that shows a pulse, and whether it does better than without."""

import logging
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ...model.scores import vector_error
from ...model.significance import NEGLIGIBLE_ERROR, NOTABLE_ERROR
from ...model.sums import Sums
from ..moments.covariance import Covariance, Diagonals
from ..moments.covariance_support import covariance_support
from ..moments.preparation import Prepared
from ..moments.target import Further
from .findings import Findings, assessed, findings_of
from .forecast import is_faint
from .pattern import PatternSearch
from .search import SCOUTING_STEPS, Search
from .solver import MomentFit
from .starts import placed
from .uncertainty import GOOD_MISFIT, REJECTED_MISFIT, misfit_of

_ALIKE = 1.2  # the ratio within which estimated errors cannot be told apart
_log = logging.getLogger(__name__)


def with_covariance(
    search: Search, groups: Sequence[Sums], most: int | None, prepare: Callable[[Sums], Prepared]
) -> Findings:
    """`prepare` gives the moments of other sums than those of the `search`."""
    further = _further(search.prepared, groups)
    if further is None:
        _log.info("the covariance shows nothing, so the fit does without it")
        return findings_of(search, groups, most)
    plain = None if is_faint(search.prepared) else findings_of(search, groups, most)
    if plain and plain.taken.noise.free:  # then T holds a part of the noise, which the covariance shows
        plain = None
    known = (plain.model,) if plain and _is_settled(plain) else ()
    patterns = PatternSearch(replace(search, incumbents=known), further, groups, prepare)
    if (found := patterns.findings(most)) is None:
        joint = replace(
            search, prepared=replace(search.prepared, further=patterns.without.model.with_leakage(further))
        )
        if plain and known:
            found = _polished(joint, plain, groups)
        else:
            incumbents = (patterns.without.model, *([search.first.model] if plain else []))
            found = findings_of(replace(joint, incumbents=incumbents), groups, most)
            found = _held_against(patterns.without, found)
    return _better(found, plain) if plain and plain.taken.occupied else found


def _held_against(alone: MomentFit, found: Findings) -> Findings:
    """Where the other moments misfit, and have drawn the pulse away from what the covariance `alone` says
    without any misfit, one of the two is wrong by that much.
    """
    if len(found.model.shapes) > 1 or not misfit_of(alone) < GOOD_MISFIT < found.uncertainty.misfit:
        return found
    signals = (
        each.target.lattice.render(each.signals, found.given.grid.points)
        for each in (found.model, alone.model)
    )
    return replace(found, least_error=min(vector_error(*signals), 1.0))


def _is_settled(plain: Findings) -> bool:
    """Whether the fit without the covariance leaves no need for a new search."""
    found = plain.uncertainty
    return plain.error < NOTABLE_ERROR and (
        found.misfit < REJECTED_MISFIT or found.mismatch < NEGLIGIBLE_ERROR
    )


def _polished(joint: Search, plain: Findings, groups: Sequence[Sums]) -> Findings:
    """The same shapes, laws and noise, fitted to the covariance too."""
    prepared = replace(plain.taken, further=joint.prepared.further, reach=plain.taken.extent)
    fit = joint.solve(placed(plain.model.on(prepared.target), sized=True), 2 * SCOUTING_STEPS, open_steps=1)
    fit = replace(joint.on(prepared).with_terms(fit), converged=plain.outcome.fit.converged)
    return assessed(joint, replace(plain.outcome, prepared=prepared, fit=fit), groups, plain.several)


def _further(prepared: Prepared, groups: Sequence[Sums]) -> Further | None:
    if not prepared.moments.group.localised:
        return None
    every = reduce(operator.add, groups), *groups
    whole, *parts = (Covariance(each, prepared.grid, prepared.unit) for each in every)
    if (support := covariance_support(whole, parts)) is None:
        return None
    return Further(whole, Diagonals(prepared.grid.points, whole.band, len(support.strength) - 1), support)


def _better(joint: Findings, plain: Findings) -> Findings:
    """The covariance assumes more: that the shifts follow one law at every scale. Where the data deny that,
    the fit without it stands, and only the shifts are taken. So it does beside a pattern that does it less
    harm than the pattern's removal would.
    """
    harm = joint.pattern.harm if joint.pattern else 0.0
    if joint.uncertainty.misfit > GOOD_MISFIT * max(plain.uncertainty.misfit, 1):
        _log.info("the covariance does not suit the model, so the fit does without it")
        return replace(plain, shifts_from=joint)
    if joint.error < _ALIKE * np.hypot(plain.error, harm):
        return joint
    _log.info("the covariance does not improve the fit")
    pattern = joint.pattern and replace(joint.pattern, sure=True)
    return replace(plain, shifts_from=joint, pattern=pattern, least_error=harm)
