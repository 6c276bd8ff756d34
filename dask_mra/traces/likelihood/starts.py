"""Starts that owe nothing to the moments: the typical stretch of data around some peaks.

Rare events are the peaks that stand out from the rest of the trace. Where events fill the trace, nothing
stands out, and they are the peaks that are about as high as the highest near them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.ndimage import gaussian_filter1d, median_filter

from ...estimators.selection import LEAST_DISTANCE
from ...model.groups.affine import Affine
from ...model.intervals import Intervals, count_intervals
from ...model.scores import centre_of_energy
from ...model.significance import LEAST_COUNT, Z_BOUND, Z_LINE, Z_SINGLE

_TIERS = 3
_MOST_PEAKS = 2048  # that a median takes
_REGULAR = 1.3  # ratio of the intervals' quartiles; the peaks of broad-band noise have 1.5 or more
_NEARBY = 5  # stretches, whose median is the local scale


@dataclass(frozen=True, eq=False)
class Peaks:
    """Events at these `times` of the `values`. A `dense` set follows its own intervals."""

    values: np.ndarray
    times: np.ndarray
    pulse: int
    dense: bool = False

    @property
    def rate(self) -> float:
        return len(self.times) / len(self.values)

    @cached_property
    def intervals(self) -> Intervals | None:
        counted = count_intervals(self.times, len(self.values), self.pulse)
        return Intervals.fitted(counted, self.rate, self.pulse) if self.dense else None

    @cached_property
    def _median(self) -> np.ndarray:
        """The median about the peaks, faded before it reaches their neighbours."""
        x = np.arange(-self.pulse, self.pulse)
        spacing = np.quantile(np.diff(self.times, append=np.inf).clip(max=1e9), 0.3)
        median = np.median(self._around(self.times[:: 1 + len(self.times) // _MOST_PEAKS], x), axis=0)
        half = min(spacing / 2, 0.625 * self.pulse)
        level = np.median(median[np.abs(np.abs(x) - half) <= max(half / 5, 1)])
        return (median - level) * np.sin(np.pi / 2 * np.clip(3 - 2.5 * np.abs(x) / half, 0, 1)) ** 2

    @cached_property
    def signal(self) -> np.ndarray:
        return np.roll(self._median, self.pulse - round(centre_of_energy(self._median)))

    @cached_property
    def pulses(self) -> np.ndarray:
        """The median at each peak, at the height that suits it."""
        impulses = np.zeros(len(self.values))
        impulses[self.times] = np.maximum(self._match[self.times], 0)
        return scipy.signal.oaconvolve(impulses, self._median)[self.pulse :][: len(self.values)]

    @cached_property
    def explained(self) -> float:
        """The mean over stretches of log(variance / what the pulses leave of it)."""
        size = min(2 * self.pulse, len(self.values))
        before, after = (
            _stretches(each, size).var(axis=1) + 1e-30 for each in (self.values, self.values - self.pulses)
        )
        return float(np.mean(np.log(before / after)))

    @property
    def is_rhythm(self) -> bool:
        return bool(self.intervals and self.intervals.is_rhythm)

    @property
    def is_oscillation(self) -> bool:
        """Whether the peaks are regular, and their median makes up most of the values."""
        low, high = np.quantile(np.diff(self.times), [0.25, 0.75])
        return bool(high < _REGULAR * low and self.explained > np.log(2))

    @cached_property
    def _match(self) -> np.ndarray:
        """At each point, the height at which the median fits there."""
        inside = self._median != 0
        varying = (self._median - self._median.sum() / max(inside.sum(), 1) * self.dense) * inside
        return _heights(self.values, varying)

    def _around(self, times: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.values.take(times[:, None] + x, mode="clip")


def outstanding_peaks(values: np.ndarray, guide: np.ndarray, pulse: int) -> Iterator[tuple[str, Peaks]]:
    """Those of either sign in a `guide`: the data, or a residual."""
    bands = [_standardised(_band(guide, width), pulse) for width in _widths(pulse)]
    for sign, name in ((1, "peaks"), (-1, "troughs")):
        by_width = [_peaks(sign * band, pulse) for band in bands]
        times, heights = max(by_width, key=lambda found: _standing(found[1]))
        if not len(times):
            continue
        # A clean pulse stands out most at its edges, but a start at its own width explains more of it.
        own = Peaks(values, times[_high(heights)], pulse)
        others = [Peaks(values, t[_high(h)], pulse) for t, h in by_width if len(t) >= LEAST_COUNT]
        best = max(others, key=lambda peaks: peaks.explained, default=own)
        if best.explained > 2 * max(own.explained, 0):
            yield f"outstanding {name} of another width", best
        # The highest may be artefacts, or one shape of several, so those below them make a start too.
        for tier in range(_TIERS):
            if len(times):
                high = _high(heights)
                yield f"outstanding {name}, tier {tier}", Peaks(values, times[high], pulse)
                lower = ~high & (heights > Z_LINE)
                times, heights = (each[lower & (lower.sum() > high.sum())] for each in (times, heights))


def recurring_peaks(values: np.ndarray, pulse: int) -> Iterator[tuple[str, Peaks]]:
    """For either sign, those at the width that explains most."""
    bands = {width: _band(values, width) for width in _widths(pulse)}
    for sign, name in ((1, "peaks"), (-1, "troughs")):
        found = []
        for width, band in bands.items():
            least = _nearby(_stretches(sign * band, 2 * pulse).max(axis=1), len(band), 2 * pulse) / 2
            times = scipy.signal.find_peaks(sign * band, least, distance=max(4 * width, 3))[0]
            if len(times) >= LEAST_COUNT and (peaks := Peaks(values, times, pulse, True)).is_rhythm:
                found.append(peaks)
        if found:
            yield f"recurring {name}", max(found, key=lambda peaks: peaks.explained)


def matching_peaks(values: np.ndarray, signal: np.ndarray) -> Peaks:
    """Where the values are most like a signal of two pulse lengths, at any positive height."""
    pulse = len(signal) // 2
    match = _heights(values, signal)
    padded = np.pad(match, 1, constant_values=-np.inf)
    times = scipy.signal.find_peaks(padded, distance=max(pulse // 2, 1))[0] - 1
    return Peaks(values, times[match[times] >= min(_typical(match[times]) / 2, match.max())], pulse)


def distinct(found: Iterable[tuple[str, Peaks]]) -> Iterator[tuple[str, Peaks]]:
    """Starts that are alike in shape and in number lead to the same place."""
    kept: list[Peaks] = []
    for name, peaks in sorted(found, key=lambda each: -each[1].explained):
        if peaks.signal.any() and not any(
            Affine().distance(each.signal, peaks.signal, 1.0) < LEAST_DISTANCE
            and 2 / 3 < each.rate / peaks.rate < 1.5
            for each in kept
        ):
            kept.append(peaks)
            yield name, peaks


def _heights(values: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """By least squares, with the middle of the signal at each point."""
    return scipy.signal.oaconvolve(values, signal[::-1])[len(signal) // 2 - 1 :][: len(values)] / (
        signal @ signal + 1e-300
    )


def _widths(pulse: int) -> np.ndarray:
    return 2.0 ** np.arange(-1, np.log2(pulse / 4))


def _band(values: np.ndarray, width: float) -> np.ndarray:
    """The values at about one width."""
    step = max(int(width) // 2, 1)  # wide filters need only every few points
    coarse = _stretches(values, step).mean(axis=1)
    band = gaussian_filter1d(coarse, width / step) - gaussian_filter1d(coarse, 4 * width / step)
    return np.interp(np.arange(len(values)), step * np.arange(len(band)) + (step - 1) / 2, band)


def _standardised(band: np.ndarray, pulse: int) -> np.ndarray:
    """In robust standard deviations: the usual ones, or those nearby where they are larger."""
    size = min(4 * pulse, len(band))
    scales = 1.4826 * np.median(np.abs(_stretches(band, size)), axis=1)
    least = max(
        np.median(scales), 0.1 * np.median(_stretches(band, size).std(axis=1)), 1e-3 * band.std(), 1e-300
    )
    return band / np.maximum(_nearby(scales, len(band), size), least)


def _stretches(values: np.ndarray, size: int) -> np.ndarray:
    return values[: len(values) // size * size].reshape(-1, size)


def _nearby(figures: np.ndarray, points: int, size: int) -> np.ndarray:
    """At each point, the running median of the stretches' figures."""
    return np.interp(
        np.arange(points),
        size * (np.arange(len(figures)) + 0.5),
        median_filter(figures, _NEARBY, mode="mirror"),
    )


def _peaks(band: np.ndarray, pulse: int) -> tuple[np.ndarray, np.ndarray]:
    times = scipy.signal.find_peaks(band, Z_BOUND, distance=max(pulse // 4, 1))[0]
    return times, band[times]


def _high(heights: np.ndarray) -> np.ndarray:
    return heights > min(max(_typical(heights) / 2, Z_SINGLE), 0.99 * _typical(heights))


def _standing(heights: np.ndarray) -> float:
    """How many peaks stand out, and by how much; by logarithms, so that a few huge ones do not decide."""
    return float(np.sum(np.log(heights / Z_BOUND) ** 2))


def _typical(heights: np.ndarray) -> float:
    """A height among the highest, but not that of a few strays."""
    rank = min(max(LEAST_COUNT, len(heights) // 20), (len(heights) + 1) // 2)
    return float(np.sort(heights)[-rank]) if rank else 0.0
