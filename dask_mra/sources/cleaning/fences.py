"""Where a sample's upper tail ends and its outliers begin.

Both rules are prediction limits for an exponential tail. They are given logarithms of sizes, so they hold
for sizes with a power-law tail, and are generous to lighter ones such as normal and lognormal.
"""

import math

import numpy as np

INLIERS = 0.85  # the lowest share of a sample that is taken as good: a tenth outliers, and room for chance
_MARGIN = math.log(2) / 3  # a row is an outlier only if its cube is twice what chance explains
_BODY = 0.6  # the quantile from which the tail's slope is measured
_ROW_RISK = 1e-4  # that a good value lies beyond the limit from the slope
_GAP_RISK = 0.02  # that a good sample has a gap which passes for its end, and costs it a value or two
_WIDEST_GAP = math.log(10)  # ends any sample, however few its values and wide their spread
_GAP_SPAN = 24  # values below a gap that say how wide a gap may be there
_ROUNDS = 3  # of leaving out what lies beyond the limit, which had drawn the quantiles upwards


def size_fence(sizes: np.ndarray, least: float) -> float:
    """The size beyond which a row is an outlier. Sizes below `least` count as that."""
    return float(np.exp(upper_fence(np.log(np.maximum(sizes, least)), _MARGIN)))


def upper_fence(values: np.ndarray, margin: float) -> float:
    """The value beyond which outliers lie, with `margin` added to what chance explains."""
    values = np.sort(values)
    fence = _beyond_first_gap(values, margin)
    for _ in range(_ROUNDS):
        fence = min(fence, _beyond_slope(values[values <= fence]) + margin)
    return fence


def _beyond_first_gap(values: np.ndarray, margin: float) -> float:
    """Ends a bounded tail, such as that of heights which vary widely, soon after its last value."""
    tops = np.arange(math.ceil(INLIERS * len(values)) - 1, len(values))
    span = min(_GAP_SPAN, tops[0])
    excess = values[tops[:, None] - np.arange(span)].mean(axis=1) - values[tops - span]
    fences = values[tops] + np.minimum(excess * _reach(span, 1 / _GAP_RISK), _WIDEST_GAP) + margin
    return float(fences[np.argmax(np.append(values[tops[:-1] + 1], np.inf) > fences)])


def _beyond_slope(values: np.ndarray) -> float:
    """Holds where outliers come in all sizes, and so leave no gap."""
    body, top = np.quantile(values, [_BODY, INLIERS])
    slope = (top - body) / math.log((1 - _BODY) / (1 - INLIERS))
    return float(top + slope * _reach((INLIERS - _BODY) * len(values), (1 - INLIERS) / _ROW_RISK))


def _reach(count: float, odds: float) -> float:
    """The multiple of the mean of `count` exponential values that one more in `odds` exceeds."""
    return count * (odds ** (1 / count) - 1)
