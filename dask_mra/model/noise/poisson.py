"""Counts too low for any root to make their noise even, so that only Poisson's own likelihood serves."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import xlogy

from .autoregressive import TRENDS, AutoregressiveNoise

_LOW = 8.0  # the rate at which a typical count arrives, up to which counts are low
_ZEROS = 0.25  # of the points; with fewer, the background alone is high enough for a root
_WHOLE = 0.99  # of the values that must be whole counts; the screen may have mended the rest
_DISPERSION = (0.25, 2.0)  # between neighbours, over Poisson's; zeros and ones have less
_DEEPEST = 0.1  # of the background, to which a pulse may lower the rate
_LEAST_BACKGROUND = 0.02  # of the mean rate; under none at all, one stray count would rule out every pose


def photon_of(values: np.ndarray) -> float:
    """The value of one count, or 0 unless these rows, with NaN in their gaps, are low counts."""
    known = values[np.isfinite(values)]
    if not known.any() or known.min() != 0 or np.mean(known == 0) < _ZEROS:
        return 0.0
    distinct, times = np.unique(known[known > 0], return_counts=True)
    photon = float(distinct[np.argmax(times >= (1 - _WHOLE) * times.sum())])
    counts, known = values / photon, known / photon
    if np.mean(np.abs(known - np.rint(known)) < 1e-3) < _WHOLE or known @ (known - 1) > _LOW * known.sum():
        return 0.0
    dispersion = np.nansum(np.diff(counts) ** 2) / (np.nansum(counts[:, 1:] + counts[:, :-1]) or np.nan)
    return photon if _DISPERSION[0] < dispersion < _DISPERSION[1] else 0.0


def rates(background: float, pulse: np.ndarray | float) -> np.ndarray:
    """Their sum, held above zero."""
    return np.maximum(background + pulse, _DEEPEST * background)


def shot_noise(values: np.ndarray, pulses: np.ndarray, photon: float) -> AutoregressiveNoise:
    """White noise of the counts' mean variance, whose baseline is the likeliest rate beside these pulses."""
    mean = float(values.mean(dtype=float)) + 1e-30
    counted, under = values[values > 0], pulses[values > 0]

    def slope(background: float) -> float:
        return float(np.sum(counted / rates(background, under), dtype=float)) - values.size

    low, high = _LEAST_BACKGROUND * mean, 2 * mean - float(pulses.min())
    background = brentq(slope, low, high, rtol=1e-4) if slope(low) > 0 > slope(high) else low
    white = AutoregressiveNoise(photon * mean, drift=(0.0,) * TRENDS, origin="learned")
    return replace(white, baseline=float(background))


def deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """−2 log likelihood of each row, less the least that it could be."""
    return 2 * np.sum(xlogy(counts, counts / (expected + 1e-30)) - counts + expected, axis=1, dtype=float)
