"""Events whose heights span decades, as earthquakes' do.

An event deviates from its shape in proportion to its height, so what the tallest leave would drown all the
rest. Each event above a ceiling is therefore divided by a gain of its own, which its height gets back later.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from ..model.significance import LEAST_COUNT, Z_PLANE, Z_SINGLE
from .drift import running_median

_CELLS = 8  # in a pulse length, over each of which the gain is constant
_VALLEY = 4.0  # times as high as the valley beside it, at which a peak is an event of its own
_WIDE = 20.0  # the tall events' size over the low ones', from which one law of heights no longer serves
_BETWEEN = 0.15  # of the events, in the middle third of that range; with fewer, they are of two kinds
_LEFT = 3.0  # the ceiling over the low events' size: a range that the law of heights takes in its stride


@dataclass(frozen=True)
class Limiter:
    """In the data's units, the `ceiling`, and the size up to which an excursion may be `noise`.

    The events' mean height is `gain` times that of the limited ones, and their heights have a `spread`.
    """

    ceiling: float
    noise: float
    gain: float = 1.0
    spread: float = 0.0

    def limited(self, values: np.ndarray, pulse: int) -> np.ndarray:
        return _levelled(values, pulse) / self.gains(values, pulse)

    def gains(self, values: np.ndarray, pulse: int) -> np.ndarray:
        """At each point. An event's holds until it has sunk into the noise, or the next one begins."""
        sizes, cell = _sizes(_levelled(values, pulse), pulse)
        gains, quiet, peaks = (
            np.ones(len(sizes)),
            np.flatnonzero(sizes < self.noise),
            _peaks(sizes, self.noise),
        )
        valleys = [a + int(np.argmin(sizes[a:b])) for a, b in pairwise(peaks)]
        quiet = np.concatenate([[-1], quiet, [len(sizes)]])
        for peak, first, last in zip(peaks, [0, *valleys], [*valleys, len(sizes)], strict=False):
            after = np.searchsorted(quiet, peak)
            own = slice(max(first, quiet[after - 1] - 1), min(last, quiet[after] + 2))
            gains[own] = max(sizes[peak] / self.ceiling, 1)
        return np.repeat(gains, cell)[: len(values)]


def find_limiter(stretches: Iterable[np.ndarray], pulse: int) -> Limiter | None:
    """None unless the events in these stretches, whose gaps are NaN, are of all sizes over a wide range."""
    levelled = [_levelled(each, pulse) for each in stretches if np.isfinite(each).any()]
    if not levelled or not (deviation := 1.4826 * float(np.nanmedian(np.abs(np.concatenate(levelled))))):
        return None
    by_cell = [_sizes(each, pulse)[0] for each in levelled]
    sizes = np.concatenate([each[_peaks(each, Z_PLANE * deviation)] for each in by_cell])
    if len(sizes) < 2 * LEAST_COUNT:
        return None
    low, high = np.quantile(sizes, [0.05, 0.95])
    if (
        high < _WIDE * low
        or np.mean(np.abs(np.log(sizes / low) / np.log(high / low) - 1 / 2) < 1 / 6) < _BETWEEN
    ):
        return None
    ceiling = _LEFT * float(low)
    gain = sizes.mean() / np.minimum(sizes, ceiling).mean()
    return Limiter(ceiling, Z_SINGLE * deviation, float(gain), float(sizes.std() / sizes.mean()))


def _levelled(values: np.ndarray, pulse: int) -> np.ndarray:
    """A filter's baseline sags about a tall event by more than a low one is high."""
    levelled, known = values.copy(), np.isfinite(values)
    if known.any():
        levelled[known] -= running_median(values[known], pulse)
    return levelled


def _sizes(values: np.ndarray, pulse: int) -> tuple[np.ndarray, int]:
    """The largest excursion in each cell, and a cell's points."""
    cell = max(pulse // _CELLS, 1)
    return np.maximum.reduceat(np.abs(np.nan_to_num(values)), np.arange(0, len(values), cell)), cell


def _peaks(sizes: np.ndarray, least: float) -> np.ndarray:
    logs = np.log(np.pad(sizes, 1) + least / _VALLEY / 2)
    found = scipy.signal.find_peaks(logs, distance=3 * _CELLS // 4, prominence=np.log(_VALLEY))[0] - 1
    return found[sizes[found] > least]
