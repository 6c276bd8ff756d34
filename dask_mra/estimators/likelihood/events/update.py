"""The M-step: a better train from the statistics of a pass."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.linalg import toeplitz
from scipy.signal import fftconvolve

from ....model.laws import GREATEST_SCALE, LEAST_SCALE, Law, histogram_law
from ...shared.algebra import solve_normal
from ...shared.prior import envelope_precision
from .statistics import Statistics
from .templates import Copies, Templates
from .train import Shape, Train

_PRIOR_FLOOR = 1e-5  # of the envelope's peak: lets a tail grow
_PRIOR_STEPS = 3
_LEAST_STRUCTURE = 0.5  # of a Poisson train's power; the scales blur the gaps between a rhythm's harmonics
_SPREADS = (0.03, 1.0)  # of the heights
_MOST_HASTE, _LONGEST_STRIDE = 6.0, 0.15  # of Newton's step over EM's, and what it may add in log spread
_MOST_LEAK, _CLEAR_GAIN = 0.1, 15.0  # of a dead time that is believed, and its log likelihood ratio
_PLAIN_ENERGY = 25.0  # over the noise's; inflating the noise any further would lose events, and feed itself
_STRAY = 0.03  # of the mass at a law's ends spills outward, so that the law can widen


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a pass says of one shape: the log likelihood's `slope` and `curvature` by the signal.

    `heights` holds the sums of h⁰, h¹ and h² at each scale, in `points` of the recording.
    """

    copies: Copies
    slope: np.ndarray
    curvature: np.ndarray
    heights: np.ndarray
    points: float

    @property
    def events(self) -> float:
        return float(self.heights[0].sum())

    def energy(self, signal: np.ndarray) -> float:
        """Of an average event with this signal, over the noise's."""
        return float(signal @ self.curvature @ signal / self.events)


def evidence(templates: Templates, found: Statistics) -> list[Evidence]:
    whitener, points = templates.train.whitener, max(float(found.points), 1.0)
    pull = fftconvolve(found.pull, whitener[None, ::-1], axes=1)[:, len(whitener) - 1 :]
    each = []
    for k, copies in enumerate(templates.copies):
        own, by_scale = templates.component == k, (len(copies.scales), len(copies.offsets))
        heights = found.heights[:, own].reshape(3, *by_scale).sum(axis=2)
        weights = found.weight[own].reshape(by_scale).sum(axis=1)
        structure = _structure(found.pairs[k], heights[1].sum() ** 2 / points)
        curvature = _curvature(whitener, copies.scales, weights, structure)
        each.append(Evidence(copies, copies.gathered(pull[own], templates.x), curvature, heights, points))
    return each


def maximised(templates: Templates, found: Statistics, shapes: list[Evidence], *, learn_law: bool) -> Train:
    """The train that suits a pass best."""
    train = templates.train
    kept = tuple(_shape(each, learn_law) for each in shapes)
    autocovariance = found.lags / max(float(found.points), 1.0)
    if not kept:
        return Train((), autocovariance)
    # The misfit was measured through the old whitener, so the residual's own variance through it is the unit.
    variance = train.whitener @ toeplitz(autocovariance[: len(train.whitener)]) @ train.whitener
    measured = found.misfit[0] / found.misfit[1] / variance
    energy = max(each.energy(shape.signal) for each, shape in zip(shapes, kept, strict=True)) / variance
    inflation = max(float(min(measured, energy / _PLAIN_ENERGY)), 1.0)
    return Train(kept, autocovariance, inflation, *_dead_time(found, templates.resolution))


def posterior_precision(found: Evidence, signal: np.ndarray, information: float = 1.0) -> np.ndarray:
    return information * found.curvature + envelope_precision(signal, _PRIOR_FLOOR)


def _shape(found: Evidence, learn_law: bool) -> Shape:
    """Heights and scales are brought back to a mean of 1, by raising and stretching the signal."""
    old = found.copies.shape
    signal, pull = old.signal, found.curvature @ old.signal + found.slope
    for floor in np.geomspace(1e-2, _PRIOR_FLOOR, _PRIOR_STEPS):
        signal = solve_normal(found.curvature + envelope_precision(signal, floor), pull)
    height, square = found.heights[1:].sum(axis=1) / found.events
    spread = _height_spread(old.height_spread, square / height**2 - 1, found.energy(old.signal))
    law, stretch = _law(found) if learn_law else (old.law, 1.0)
    restretched = replace(found.copies, scales=np.array([stretch]), offsets=np.zeros(1))
    signal = restretched.of(signal, np.arange(len(signal)) - old.peak)[0]
    return Shape(height * signal, found.events / found.points, law, spread)


def _height_spread(spread: float, drawn: float, energy: float) -> float:
    """From the variance of the `drawn` heights, which mostly repeats the prior's unless events are strong."""
    told = spread**2 * energy / (1 + spread**2 * energy)
    step = np.log(max(drawn, 1e-6) / spread**2) / 2
    hastened = step + np.clip(
        step * (1 / max(told**2, 1 / _MOST_HASTE) - 1), -_LONGEST_STRIDE, _LONGEST_STRIDE
    )
    return float(np.clip(spread * np.exp(hastened), *_SPREADS))


def _law(found: Evidence) -> tuple[Law, float]:
    """The histogram of the scales over their mean, and that mean."""
    copies = found.copies
    masses = np.pad(found.heights[0] + 1 / len(copies.scales), 1, "edge")
    masses[[0, -1]] *= _STRAY
    edges = copies.scales[0] * np.exp(copies.step * (np.arange(len(masses) + 1) - 1.5))
    mean = float(np.average(np.sqrt(edges[1:] * edges[:-1]), weights=masses))
    return histogram_law("learned", np.clip(edges / mean, LEAST_SCALE, GREATEST_SCALE), masses), mean


def _dead_time(found: Statistics, resolution: int) -> tuple[int, float]:
    """The distance below which pairs of events are most clearly rarer than by chance, and by what factor.

    Pairs that are too close to be resolved are scarce in any case, and say nothing.
    """
    seen = np.cumsum(found.gaps[2 * resolution :]) + 0.5
    expected = found.gaps[0] ** 2 / found.points * np.arange(1, len(seen) + 1)
    clarity = (expected - seen + seen * np.log(seen / expected)) * (seen < _MOST_LEAK * expected)
    if clarity.max(initial=0) < _CLEAR_GAIN:
        return 0, 1.0
    last = int(np.argmax(clarity))
    return 2 * resolution + last + 1, float(seen[last] / expected[last])


def _structure(pairs: np.ndarray, chance: float) -> np.ndarray:
    """The power of the train's times over that of Poisson times, from 0 to Nyquist."""
    excess = np.append(pairs[0], pairs[1:] - chance) / max(pairs[0], 1e-300)
    tapered = np.append(excess * np.linspace(1, 0, len(pairs), endpoint=False), 0)
    return np.maximum(scipy.fft.hfft(tapered)[: len(tapered)], _LEAST_STRUCTURE)


def _curvature(
    whitener: np.ndarray, scales: np.ndarray, weights: np.ndarray, structure: np.ndarray
) -> np.ndarray:
    """Stationary noise makes it a Toeplitz matrix: a copy at the scale s sees the noise at ω/s."""
    omega = np.linspace(0, np.pi, len(structure))
    precision = np.abs(scipy.fft.rfft(whitener, 2 * len(omega) - 2)) ** 2 * structure
    spectrum = (weights * scales) @ np.interp(omega / scales[:, None], omega, precision)
    return toeplitz(scipy.fft.irfft(spectrum)[: len(omega) - 1])
