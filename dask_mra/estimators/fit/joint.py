"""The fit with the covariance too: whether that shows a pulse, and whether it does better than without."""

import logging
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from ...model.significance import Z_BOUND
from ...model.sums import Sums
from ..moments.covariance import Covariance, Diagonals
from ..moments.covariance_support import covariance_support
from ..moments.model import MomentModel
from ..moments.preparation import Prepared
from ..moments.target import Further
from .findings import Findings, findings_of
from .forecast import is_faint
from .pattern import PatternSearch
from .search import Search
from .uncertainty import GOOD_MISFIT

_log = logging.getLogger(__name__)


def with_covariance(
    search: Search, groups: Sequence[Sums], most: int | None, prepare: Callable[[Sums], Prepared]
) -> Findings:
    """`prepare` gives the moments of other sums than those of the `search`."""
    further = _further(search.prepared, groups)
    if further is None:
        _log.info("the covariance shows nothing, so the fit does without it")
        return findings_of(search, groups, most)
    patterns = PatternSearch(search, further, groups, prepare)
    if (found := patterns.findings(most)) is not None:
        return found
    joint = search.on(replace(search.prepared, further=further))
    if is_faint(search.prepared):
        return findings_of(_from(joint, patterns.without.model), groups, most)
    plain = findings_of(search, groups, most)
    return _better(findings_of(_from(joint, patterns.without.model, search.first.model), groups, most), plain)


def _from(search: Search, *models: MomentModel) -> Search:
    return replace(search, incumbents=models)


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
    or where it adds nothing, the fit without it stands, and only its shifts are taken.
    """
    if not plain.taken.occupied:
        return joint
    misfits = joint.uncertainty.misfit > GOOD_MISFIT * max(plain.uncertainty.misfit, 1)
    if joint.error * (Z_BOUND if misfits else 1) < plain.error:
        return joint
    _log.info("the covariance does not improve the fit")
    return replace(plain, shifts_from=joint)
