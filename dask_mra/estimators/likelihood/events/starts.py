"""Starts that owe nothing to the moments: the typical stretch of data around the highest peaks."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from ....model.laws import family_law
from ....model.scores import centre_of_energy
from .train import Shape

START_LAW, START_SPREAD = family_law("triangular", 0.15), 0.25
_FEW = 8  # peaks that make a start
_LEAST_PEAK = 3.0  # deviations


def peak_starts(values: np.ndarray, guide: np.ndarray, pulse: int) -> list[Shape]:
    """A shape for each sign, from the `values` around the peaks of a `guide`: the data, or a residual."""
    widths = 2.0 ** np.arange(-1, np.log2(pulse / 8))
    bands = [_band(guide, width) for width in widths]
    starts = []
    for sign in (1, -1):
        # The band in which the most peaks stand out by the most.
        found = [_peaks(sign * band, pulse) for band in bands]
        peaks, _ = max(found, key=lambda each: each[1])
        if len(peaks):
            starts.append(
                Shape(_typical(values, peaks, pulse), len(peaks) / len(values), START_LAW, START_SPREAD)
            )
    return starts


def _band(values: np.ndarray, width: float) -> np.ndarray:
    """The values at about one width, in robust standard deviations."""
    step = max(int(width) // 2, 1)  # wide filters need only every few points
    coarse = values[: len(values) // step * step].reshape(-1, step).mean(axis=1)
    band = gaussian_filter1d(coarse, width / step) - gaussian_filter1d(coarse, 4 * width / step)
    band /= max(1.4826 * np.median(np.abs(band)), 0.1 * band.std(), 1e-300)
    return np.interp(np.arange(len(values)), step * np.arange(len(band)) + (step - 1) / 2, band)


def _peaks(band: np.ndarray, pulse: int) -> tuple[np.ndarray, float]:
    """The peaks above half the height of the highest, leaving a few artefacts out of account."""
    peaks = pulse + find_peaks(band[pulse:-pulse], _LEAST_PEAK, distance=pulse // 2)[0]
    if not len(peaks):
        return peaks, 0.0
    top = np.sort(band[peaks])[-min(max(_FEW, len(peaks) // 20), (len(peaks) + 1) // 2)]
    return peaks[band[peaks] > max(top / 2, min(top, _LEAST_PEAK + 1))], float(top)


def _typical(values: np.ndarray, peaks: np.ndarray, pulse: int) -> np.ndarray:
    """The median around the peaks, faded so that the neighbours in a regular train stay out."""
    x = np.arange(-pulse, pulse)
    median = np.median(values[peaks[:: 1 + len(peaks) // 2048, None] + x], axis=0)
    faded = (median - np.median(median)) * np.sin(np.pi / 2 * np.clip(3 - 4 * np.abs(x) / pulse, 0, 1)) ** 2
    return np.roll(faded, pulse - round(centre_of_energy(faded)))
