"""The method `fit`, from prepared moments to an estimate of each shape."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...base.errors import InputError
from ...model.laws import Law
from ...model.significance import LEAST_GROUPS
from ...model.sums import Sums
from ..moments.narrowing import MAX_BAND
from ..moments.preparation import Prepared
from ..selection import MOST_SHAPES, check_shapes
from ..shared.estimate import Estimate
from .checks import check_fit
from .colour import best_fit
from .findings import Findings
from .replicates import measured_replicates
from .search import Search
from .uncertainty import assess


def fitted_estimates(
    prepared: Prepared,
    groups: Sequence[Sums],
    law: str | Law,
    eta: float | None,
    advance: Callable[[int], None],
    shapes: int | str | None = None,
    quick: bool = False,
) -> list[Estimate]:
    """The shapes that the moments support, commonest first: up to `shapes`, or "auto", or else one.

    `groups` add up to the moments, and their spread checks the error bars; there may be none. All the
    estimates carry the same diagnostics. A `quick` fit is meant only as a start for the likelihood.
    """
    moments = prepared.moments
    if moments.pairs.band > MAX_BAND and not moments.group.localised:
        raise InputError(
            f"the fit takes cyclic vectors of up to {2 * MAX_BAND + 1} points; use the method aps"
        )
    search = Search(prepared, law, eta, advance, quick)
    found = _findings(search, groups, MOST_SHAPES if isinstance(shapes, str) else shapes)
    diagnostics = (*check_fit(found), *check_shapes(found.model.proportions, shapes))
    return [replace(estimate, diagnostics=diagnostics) for estimate in found.estimates()]


def _findings(search: Search, groups: Sequence[Sums], most: int | None) -> Findings:
    outcome = best_fit(search, most)
    measured = None
    if len(groups) >= LEAST_GROUPS and not search.quick:
        counts = [group.observations for group in groups]
        measured = measured_replicates([outcome.prepared.entries(group) for group in groups], counts)
    return Findings(search.prepared, outcome, assess(outcome.fit, measured), most is not None)
