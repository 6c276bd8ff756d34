"""The method `fit`, from prepared moments to an estimate of each shape."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...base.errors import InputError
from ...model.laws import Law
from ...model.significance import NOTABLE_SHARE
from ...model.sums import Sums
from ..moments.narrowing import MAX_BAND
from ..moments.preparation import Prepared
from ..selection import MOST_SHAPES
from ..shared.diagnostics import Kind
from ..shared.estimate import Estimate
from .checks import check_fit
from .colour import best_fit
from .effort import Effort
from .findings import Findings
from .forecast import is_faint
from .replicates import measured_replicates
from .search import Search
from .uncertainty import assess

# A pulse that so few rows can show is tall enough for the likelihood's own starts, so the fit may be brief.
_FEW_ROWS, _BRIEF = 2048, 0.15
_LEAST_GROUPS = 4  # fewer give no usable spread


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
    few = quick and prepared.moments.samples < _FEW_ROWS and not prepared.continuous
    search = Search(prepared, law, eta, Effort(advance, _BRIEF if few else 1.0), quick, is_faint(prepared))
    found = _findings(search, groups, MOST_SHAPES if isinstance(shapes, str) else shapes)
    estimates, diagnostics = found.estimates(), tuple(check_fit(found))
    if isinstance(shapes, int) and len(estimates) < shapes:
        diagnostics += (Kind.FEWER_SHAPES(found=len(estimates), asked=shapes),)
    if shapes is None and len(estimates) > 1:
        others = 1 - estimates[0].proportion
        diagnostics += (Kind.MORE_SHAPES(share=others),) * (others > NOTABLE_SHARE)
        estimates = [replace(estimates[0], proportion=1.0)]
    return [replace(estimate, diagnostics=diagnostics) for estimate in estimates]


def _findings(search: Search, groups: Sequence[Sums], most: int | None) -> Findings:
    prepared, outcome = best_fit(search, most)
    measured = None
    if len(groups) >= _LEAST_GROUPS and not search.quick:
        counts = [group.observations for group in groups]
        measured = measured_replicates([prepared.entries(group) for group in groups], counts)
    return Findings(search.prepared, prepared, outcome, assess(outcome.fit, measured))
