"""What the likelihood takes as known during a round of passes, and how it is renewed between rounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...model.laws import Law, family_law, histogram_law
from .posterior import Statistics

_MAX_ENERGY = 1e4  # signal over noise, per observation; float32 log weights are no finer than this allows
_STRAY = 0.01  # share of a learned distribution that stays spread out, so that it can grow again
_LEAST_SPREAD, _LEAST_ETA = 0.05, 0.1  # of heights and of scales that are to be learned
_SHIFT_BLUR = 1 / 128  # of the window
_LAW_CELLS, _LAW_REACH = 96, 1.25  # a learned law may spread this factor past where it has mass


@dataclass(frozen=True, eq=False)
class Parameters:
    """A `signal` centred on the observations' window, at dx = 1, and what makes observations of it.

    `noise` is the noise's power from 0 to Nyquist, and `shifts` the probability of each whole shift.
    """

    signal: np.ndarray
    noise: np.ndarray
    law: Law
    shifts: np.ndarray
    height_exponent: float = 0.0
    height_variance: float = 0.0
    baseline: bool = False
    cyclic: bool = False

    @property
    def precision(self) -> np.ndarray:
        """1/σ² per frequency: 0 where a baseline spoils ŷ, and capped for nearly noiseless data."""
        least = self.signal @ self.signal * len(self.signal) / _MAX_ENERGY
        precision = 1 / np.maximum(self.noise, least)
        precision[0] *= not self.baseline
        return precision


def loosened(parameters: Parameters, samples: int, *, law: bool) -> Parameters:
    """A start from which the heights, and the `law` if asked, can move; EM never leaves a sharp edge."""
    if law:
        start = parameters.law if parameters.law.eta > _LEAST_ETA else family_law("triangular", _LEAST_ETA)
        parameters = replace(parameters, law=_smoothed_law(*start.nodes(_LAW_CELLS), samples))
    return replace(parameters, height_variance=max(parameters.height_variance, _LEAST_SPREAD**2))


def with_shifts(parameters: Parameters, found: Statistics) -> Parameters:
    """Learn where in the window the pulses lie, which rules out false matches elsewhere."""
    points, places = len(parameters.signal), len(found.shift_mass)
    mass = np.interp(np.arange(points) / points, np.arange(places) / places, found.shift_mass, period=1)
    mass = gaussian_filter1d(mass, _SHIFT_BLUR * points, mode="wrap")
    return replace(parameters, shifts=(1 - _STRAY) * mass / mass.sum() + _STRAY / points)


def with_heights(parameters: Parameters, found: Statistics, scales: np.ndarray, *, trend: bool) -> Parameters:
    """Move the mean and the `trend` of the heights into the signal and γ; what is left is their variance."""
    heights = np.maximum(found.height / found.mass, 0.1)
    slope, level = 0.0, np.log(np.average(heights, weights=found.mass))
    if trend:
        slope, level = np.polyfit(np.log(scales), np.log(heights), 1, w=np.sqrt(found.mass))
    typical = np.exp(level) * scales**slope
    variance = np.sum(found.square / typical**2 - 2 * found.height / typical + found.mass) / found.mass.sum()
    return replace(
        parameters,
        signal=parameters.signal * np.exp(level),
        height_exponent=float(parameters.height_exponent + slope),
        height_variance=float(variance),
    )


def with_law(parameters: Parameters, found: Statistics, scales: np.ndarray) -> Parameters:
    """The smoothed histogram of the posterior scales, brought back to mean 1 by stretching the signal."""
    shares = found.mass / found.mass.sum()
    mean = float(scales @ shares)
    points = len(parameters.signal)
    x = np.arange(points) - points // 2
    near = np.abs(parameters.signal) > 1e-6 * np.abs(parameters.signal).max()
    signal = np.sinc(x[:, None] / mean - x[near]) @ parameters.signal[near] * mean**parameters.height_exponent
    return replace(parameters, signal=signal, law=_smoothed_law(scales / mean, shares, found.mass.sum()))


def _smoothed_law(scales: np.ndarray, shares: np.ndarray, samples: float) -> Law:
    """A kernel estimate from weighted scales, with room and a little mass on either side."""
    low, high = np.interp([1e-3, 1 - 1e-3], np.cumsum(shares) - shares / 2, scales)
    edges = np.linspace(low / _LAW_REACH, high * _LAW_REACH, _LAW_CELLS + 1)
    spread = np.sqrt(shares @ (scales - shares @ scales) ** 2)
    widths = np.maximum(
        0.5 * spread * samples**-0.2, np.maximum(np.gradient(scales), edges[1] - edges[0]) / 2
    )
    masses = np.exp(-0.5 * (((edges[1:] + edges[:-1])[:, None] / 2 - scales) / widths) ** 2) @ (
        shares / widths
    )
    return histogram_law("learned", edges, masses / masses.sum() + _STRAY / 10 / _LAW_CELLS)
