"""What draws of the events say about the model, summed over spans."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add

import numpy as np

from ...base.jit import kernel
from ...model.intervals import count_intervals
from ..spans import Span
from .chain import Chain, Events
from .stretches import Stretch
from .templates import Templates

_DRAWS, _THINNING = 2, 2  # sweeps
_GAIN_LAGS = 4  # events, up to which the covariance of log heights is put down to the gain
CERTAIN = 0.96  # an agreement from which the events are hardly in doubt, and plain EM is fast
PARTS = 64  # of a recording, by which unexplained points are counted


@dataclass(frozen=True, eq=False)
class SpanSums:
    """Sums over the `points` that are not missing and over their events, averaged over the draws.

    - `suspect` counts the points near what is unexplained, whose events are left out,
      and `events` the events by shape.
    - By copy, `heights` holds the inliers' sums of h⁰, h¹ and h², `gradient` that of w·h times the whitened
      residual, and `weight` that of w·h², where w is the inverse variance.
    - `pairs` sums √w·h·√w'·h' by shape and distance. `intervals` are those of `count_intervals`.
    - `log_heights` holds the number, and the sums of ℓ and ℓ·ℓ', for events and for pairs of neighbours.
    - `agreement` is the product of two draws' whitened pulses, and that of each with itself.
    - `unexplained` counts points by part of the recording.
    - `plain` holds the unwhitened pulses' products with the residual and with themselves, and the variance
      of the first.
    """

    points: np.ndarray
    suspect: np.ndarray
    events: np.ndarray
    heights: np.ndarray
    gradient: np.ndarray
    weight: np.ndarray
    pairs: np.ndarray
    intervals: np.ndarray
    log_heights: np.ndarray
    agreement: np.ndarray
    unexplained: np.ndarray
    plain: np.ndarray

    def __add__(self, other: "SpanSums") -> "SpanSums":
        return SpanSums(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


@dataclass(frozen=True, eq=False)
class Draw:
    """A span as a chain leaves it: its `pulses` at their `times`, and a partly `usable` `residual`."""

    chain: Chain
    sums: SpanSums
    pulses: np.ndarray
    residual: np.ndarray
    usable: np.ndarray
    times: np.ndarray


def expect(templates: Templates, seed: int, spans: Sequence[Span]) -> SpanSums:
    return reduce(add, (draw_span(templates, seed, span).sums for span in spans))


def draw_span(templates: Templates, seed: int, span: Span) -> Draw:
    chain, core = Chain(templates, Stretch.of(templates, span), span, seed), span.core
    draws = [chain.advance(_THINNING) for _ in range(_DRAWS)]
    sums = [_event_sums(chain, events, core) for events in draws]
    inliers = [
        replace(each, height=each.height * chain.inliers(each) * ~chain.suspect[each.time]) for each in draws
    ]
    first, last = (chain.drawn(inliers[i], templates.white)[core] for i in (0, -1))
    agreement = np.array([first @ last, (first @ first + last @ last) / 2])
    # Certain events are drawn under a floor, and their scatter would pass for noise and raise that floor.
    certain = agreement[0] > CERTAIN * agreement[1]
    pulses = np.mean([chain.drawn(each, templates.plain) for each in draws[0 if certain else -1 :]], axis=0)
    residual, pulses = chain.residual(pulses)[core], pulses[core]
    usable = ~(chain.missing | chain.unexplained | chain.suspect)[core]
    where = np.flatnonzero((chain.unexplained & ~chain.missing)[core])
    total = SpanSums(
        points=np.array(np.sum(~chain.missing[core])),
        suspect=np.array(np.sum((chain.suspect & ~chain.missing)[core])),
        agreement=agreement,
        unexplained=np.bincount((PARTS * span.share_before(where)).astype(int), minlength=PARTS),
        plain=_plain_products(pulses, residual, usable, templates.pulse),
        **{name: np.mean([each[name] for each in sums], axis=0) for name in sums[0]},
    )
    times = draws[-1].time - core.start
    return Draw(chain, total, pulses, residual, usable, times[(times >= 0) & (times < len(pulses))])


def _event_sums(chain: Chain, events: Events, core: slice) -> dict[str, np.ndarray]:
    templates, residual = chain.templates, chain.white_residual(events)
    events = events[(events.time >= core.start) & (events.time < core.stop) & ~chain.suspect[events.time]]
    x, copies = templates.x, len(templates.share)
    copy, height, weight = events.copy, events.height, chain.weights(events)
    gradient = _gather(np.pad(residual, (-x[0], x[-1])), events.time, copy, weight * height, copies, len(x))
    inliers = chain.inliers(events)
    logs = np.log(np.maximum(height[inliers > 0.5], 0.01))
    early, late = (
        np.concatenate(each)
        for each in zip(*((logs[:-k], logs[k:]) for k in range(1, _GAIN_LAGS + 1)), strict=True)
    )
    lawful = inliers * chain.ordinary(events)
    gaps = _long_gaps(chain.missing[core], templates.pulse)
    shapes, lags = len(templates.grids), templates.model.points
    return {
        "events": np.bincount(templates.component[copy], minlength=shapes),
        "heights": np.array([np.bincount(copy, lawful * height**power, copies) for power in range(3)]),
        "gradient": gradient,
        "weight": np.bincount(copy, weight * height**2, copies),
        "pairs": _pairs(events.time, templates.component[copy], np.sqrt(weight) * height, shapes, lags),
        "intervals": count_intervals(events.time - core.start, core.stop - core.start, templates.pulse, gaps),
        "log_heights": np.array(
            [[len(a), (a.sum() + b.sum()) / 2, a @ b] for a, b in ((logs, logs), (early, late))]
        ),
    }


def _long_gaps(missing: np.ndarray, pulse: int) -> np.ndarray:
    """The starts and stops, in turn, of those that could hide an event."""
    ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    return ends[ends[:, 1] - ends[:, 0] >= pulse].ravel()


def _plain_products(pulses: np.ndarray, residual: np.ndarray, usable: np.ndarray, pulse: int) -> np.ndarray:
    varying = (pulses - (pulses[usable].mean() if usable.any() else 0)) * usable
    products = np.add.reduceat(varying * residual, np.arange(0, len(pulses), 2 * pulse))
    return np.array([products.sum(), varying @ varying, products @ products])


@kernel
def _gather(
    residual: np.ndarray, time: np.ndarray, copy: np.ndarray, factor: np.ndarray, copies: int, width: int
) -> np.ndarray:
    total = np.zeros((copies, width))
    for i in range(time.size):
        under, target = residual[time[i] :], total[copy[i]]
        for j in range(width):
            target[j] += factor[i] * under[j]
    return total


@kernel
def _pairs(time: np.ndarray, component: np.ndarray, height: np.ndarray, shapes: int, lags: int) -> np.ndarray:
    """The last column holds the sum of the heights."""
    pairs = np.zeros((shapes, lags + 1))
    for i in range(time.size):
        pairs[component[i], lags] += height[i]
        for j in range(i, time.size):
            if time[j] - time[i] >= lags:
                break
            if component[i] == component[j]:
                pairs[component[i], time[j] - time[i]] += height[i] * height[j]
    return pairs
