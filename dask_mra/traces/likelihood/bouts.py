"""Whether the loud stretches of a trace are artefacts, or bouts of activity that bring their own noise.

The likelihood cannot tell: a shape gains more on a tall artefact than on any number of low events. So they
are artefacts, unless they hold more sure events than the quiet rest does.
"""

import logging
from collections.abc import Callable
from typing import cast

from ...estimators.likelihood.em import Fit
from .draws import SampleDraws
from .sample import TraceSample

_log = logging.getLogger(__name__)


def at_rest_or_in_bouts(sample: TraceSample, fitted: Callable[[bool], Fit | None]) -> Fit | None:
    """`fitted(bouts)` searches a trace, of which the `sample` is a part."""
    fit = fitted(False)
    found = cast(SampleDraws | None, fit and fit.found)
    at_rest = found if found and found.residuals.is_at_rest else None
    if (at_rest and at_rest.is_visible) or not sample.has_loud_stretches:
        return fit
    other = fitted(True)
    sure = _sure_share(cast(SampleDraws | None, other and other.found)), _sure_share(at_rest)
    _log.info("sure events lie at %.2g of the points in bouts, and at %.2g at rest", *sure)
    return other if sure[0] > sure[1] else fit


def _sure_share(found: SampleDraws | None) -> float:
    return found.agreement * found.events / found.sample.points if found else 0.0
