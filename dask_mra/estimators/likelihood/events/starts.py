"""Starts that owe nothing to the moments: the typical stretch of data around the highest peaks."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from ....model.laws import family_law
from ....model.scores import centre_of_energy
from .train import Shape

START_LAW, START_SPREAD = family_law("triangular", 0.15), 0.25
_FEW = 8  # peaks that make a start
_LEAST_PEAK, _CLEAR_PEAK = 3.0, 5.0  # deviations: that noise seldom reaches, and all but never
_TIERS = 3


def peak_starts(values: np.ndarray, guide: np.ndarray, pulse: int) -> list[Shape]:
    """Shapes of either sign, from the `values` around the peaks of a `guide`: the data, or a residual."""
    widths = 2.0 ** np.arange(-1, np.log2(pulse / 8))
    bands = [_band(guide, width) for width in widths]
    starts = []
    for sign in (1, -1):
        band = max(bands, key=lambda band: _standing(_peaks(sign * band, pulse)[1]))
        peaks, heights = _peaks(sign * band, pulse)
        # The highest may be artefacts, or one shape of several, so those below them make a start too.
        for _ in range(_TIERS):
            if len(peaks):
                high = heights > min(
                    max(_typical_peak(heights) / 2, _LEAST_PEAK + 1), 0.99 * _typical_peak(heights)
                )
                signal = _typical(values, peaks[high], pulse)
                starts.append(Shape(signal, high.sum() / len(values), START_LAW, START_SPREAD))
                lower = ~high & (heights > _CLEAR_PEAK)
                peaks, heights = (each[lower & (lower.sum() > high.sum())] for each in (peaks, heights))
    return starts


def _band(values: np.ndarray, width: float) -> np.ndarray:
    """The values at about one width, in robust standard deviations."""
    step = max(int(width) // 2, 1)  # wide filters need only every few points
    coarse = values[: len(values) // step * step].reshape(-1, step).mean(axis=1)
    band = gaussian_filter1d(coarse, width / step) - gaussian_filter1d(coarse, 4 * width / step)
    band /= max(1.4826 * np.median(np.abs(band)), 0.1 * band.std(), 1e-300)
    return np.interp(np.arange(len(values)), step * np.arange(len(band)) + (step - 1) / 2, band)


def _peaks(band: np.ndarray, pulse: int) -> tuple[np.ndarray, np.ndarray]:
    peaks = pulse + find_peaks(band[pulse:-pulse], _LEAST_PEAK, distance=pulse // 2)[0]
    return peaks, band[peaks]


def _standing(heights: np.ndarray) -> float:
    """How many peaks stand out, and by how much; by logarithms, so that a few huge ones do not decide."""
    return float(np.sum(np.log(heights / _LEAST_PEAK) ** 2))


def _typical_peak(heights: np.ndarray) -> float:
    """A height among the highest, but not that of a few strays."""
    rank = min(max(_FEW, len(heights) // 20), (len(heights) + 1) // 2)
    return float(np.sort(heights)[-rank]) if rank else 0.0


def _typical(values: np.ndarray, peaks: np.ndarray, pulse: int) -> np.ndarray:
    """The median around the peaks, faded so that the neighbours in a regular train stay out."""
    x = np.arange(-pulse, pulse)
    median = np.median(values[peaks[:: 1 + len(peaks) // 2048, None] + x], axis=0)
    faded = (median - np.median(median)) * np.sin(np.pi / 2 * np.clip(3 - 4 * np.abs(x) / pulse, 0, 1)) ** 2
    return np.roll(faded, pulse - round(centre_of_energy(faded)))
