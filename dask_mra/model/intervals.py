"""The distribution of the intervals between a trace's events: random, rhythmic or in bursts."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from .significance import Gain

HORIZON = 8  # pulse lengths, beyond which an event no longer depends on the one before
_PER_OCTAVE = 8
_NO_GAPS = np.empty(0, int)
_IRREGULAR = 0.002  # share of the intervals, and one more, that follow no pattern: pauses and extra events


def interval_edges(pulse: int) -> np.ndarray:
    """Those of the bins below the horizon, in whole points."""
    octaves = np.log2(HORIZON * pulse)
    return np.append(0, np.unique(np.rint(np.logspace(0, octaves, round(_PER_OCTAVE * octaves), base=2))))


def count_intervals(times: np.ndarray, points: int, pulse: int, gaps: np.ndarray = _NO_GAPS) -> np.ndarray:
    """The intervals in each bin and beyond the horizon; and last, the time that passed beyond it.

    None is counted across one of the `gaps`, whose starts and stops follow in turn.
    """
    edges, marks = interval_edges(pulse), np.concatenate([times, [0, points], gaps])
    order = np.argsort(marks, kind="stable")
    lengths, is_event = np.diff(marks[order]), order < len(times)
    in_gap = np.searchsorted(gaps, marks[order][:-1], "right") % 2 == 1
    waited = np.maximum(lengths[~in_gap] - edges[-1], 0).sum()
    return np.append(np.histogram(lengths[is_event[1:] & is_event[:-1]], np.append(edges, np.inf))[0], waited)


def without_stacks(counted: np.ndarray, pulse: int, close: int) -> np.ndarray:
    """The counts with intervals below `close` no denser than those just above.

    An excess there is one event taken for two, and a distribution that learned it would ask for more.
    """
    edges, counted = interval_edges(pulse), counted.astype(float)
    below = np.append(0, np.cumsum(counted[: len(edges) - 1]))
    close = min(close, np.interp(below[-1] / 2, below, edges) / 3)
    density = np.diff(np.interp([close, 2 * close], edges, below))[0] / max(close, 1)
    bins = np.flatnonzero(edges[1:] <= close)
    counted[bins] = np.minimum(counted[bins], density * np.diff(edges)[bins])
    return counted


@dataclass(frozen=True, eq=False)
class Intervals:
    """A renewal process. `masses` are the chances of the bins between `edges`, and last of a longer interval.

    Beyond the last edge, events come at random at `late_rate` a point.
    """

    edges: np.ndarray
    masses: np.ndarray
    late_rate: float

    @classmethod
    def fitted(
        cls, counted: np.ndarray, rate: float, pulse: int, information: float = 1.0
    ) -> "Intervals | None":
        """From `count_intervals`. None where random times at this `rate` explain them as well.

        Each interval tells the share `information` of what a certain one would.
        """
        counts, waited, edges = counted[:-1], counted[-1], interval_edges(pulse)
        random = _poisson_masses(edges, rate)
        irregular = (1 + _IRREGULAR * counts.sum()) * random
        smooth = np.append(convolve1d(counts[:-1], [0.25, 0.5, 0.25], mode="reflect"), counts[-1]) + irregular
        late_rate = smooth[-1] / (waited + irregular[-1] / rate)
        found = cls(edges, smooth / smooth.sum(), float(late_rate))
        gain = Gain.with_unknowns(
            information * found.gain(counted, rate), np.count_nonzero(counts) / 3
        )  # three bins a value
        return found if gain.significant else None

    def gain(self, counted: np.ndarray, rate: float) -> float:
        """The log likelihood of counted intervals, less that under random times at this `rate`."""
        late = counted[-2] * np.log(self.late_rate / rate) - (self.late_rate - rate) * counted[-1]
        return float(counted[:-1] @ np.log(self.masses / _poisson_masses(self.edges, rate)) + late)

    def log_weights(self) -> np.ndarray:
        """φ(Δ) = log p(Δ) + `late_rate`·Δ, for each Δ up to the horizon, from which it is constant.

        An event that is put at the distances a and b from two others has the log odds φ(a) + φ(b) − φ(a + b).
        """
        widths = np.diff(self.edges).astype(int)
        densities = np.append(np.repeat(self.masses[:-1] / widths, widths), self.masses[-1] * self.late_rate)
        return np.log(densities) + self.late_rate * np.arange(len(densities))

    def share_below(self, interval: float) -> float:
        return float(np.interp(interval, self.edges, np.cumsum(np.append(0, self.masses[:-1]))))

    @property
    def is_rhythm(self) -> bool:
        """Whether the quartiles lie within a factor of 1.7, and pauses take less than half of the time.

        For random times that factor is 4.8.
        """
        low, median, high = self._quantiles(0.25, 0.5, 0.75)
        centres = np.append((self.edges[1:] + self.edges[:-1]) / 2, self.edges[-1] + 1 / self.late_rate)
        return bool(high < 1.7 * low and self.masses @ centres < 2 * median)

    @property
    def reach(self) -> float:
        """How far either way a pulse can be told from neighbours that keep their distance.

        A longer one would take in the next event, wherever that comes at a set time.
        """
        short, low, high = self._quantiles(0.1, 0.25, 0.75)
        return float(0.8 * max(short, low / 2)) if high < 3 * low else np.inf

    def _quantiles(self, *shares: float) -> np.ndarray:
        return np.interp(shares, np.cumsum(self.masses[:-1]), self.edges[1:], right=np.inf)


def _poisson_masses(edges: np.ndarray, rate: float) -> np.ndarray:
    survival = np.exp(-np.minimum(rate * edges, 200))
    return np.append(-np.diff(survival), survival[-1]) + 1e-90
