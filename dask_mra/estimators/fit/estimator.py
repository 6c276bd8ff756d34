"""The methods `fit` and `moments`, from prepared moments to an estimate of each shape."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...base.errors import InputError
from ...model.laws import Law
from ...model.sums import Sums
from ..moments.narrowing import MAX_BAND
from ..moments.preparation import Prepared
from ..selection import MOST_SHAPES, check_shapes
from ..shared.estimate import Estimate
from .checks import check_fit
from .findings import findings_of
from .joint import with_covariance
from .search import Search


def fitted_estimates(
    prepared: Prepared,
    groups: Sequence[Sums],
    law: str | Law,
    eta: float | None,
    advance: Callable[[int], None],
    shapes: int | str | None = None,
    quick: bool = False,
    prepare: Callable[[Sums], Prepared] | None = None,
) -> list[Estimate]:
    """The shapes that the moments support, commonest first: up to `shapes`, or "auto", or else one.

    `groups` add up to the moments, and their spread checks the error bars; there may be none. All the
    estimates carry the same diagnostics. A `quick` fit is meant only as a start for the likelihood.
    Given a way to `prepare` other sums, the groups' covariance is fitted too.
    """
    moments = prepared.moments
    if moments.pairs.band > MAX_BAND and not moments.group.localised:
        raise InputError(
            f"the fit takes cyclic vectors of up to {2 * MAX_BAND + 1} points; use the method aps"
        )
    search = Search(prepared, law, eta, advance, quick)
    most = MOST_SHAPES if isinstance(shapes, str) else shapes
    found = with_covariance(search, groups, most, prepare) if prepare else findings_of(search, groups, most)
    diagnostics = (*check_fit(found), *check_shapes(found.model.proportions, shapes))
    return [replace(estimate, diagnostics=diagnostics) for estimate in found.estimates()]
