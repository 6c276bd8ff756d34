"""Smoothing and unbiasing the spectra of images. Both act on one axis at a time, through its lags.

In d dimensions a copy's spectrum is s^d·f̂(s·ω), so the paper's orders 3 and 4 become 2d + 1 and 3d + 1.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from ...estimators.paper.unbiasing import constants
from .planes import ImagePlanes

_STEP = 5e-3  # in log c, of the derivative of c^p·g(c·ω)
_TOLERANCE = 1e-3  # size of the first term of the series that is left out
_LEAST_ETA = 5e-3  # its bias is of the order η²
_WIDTHS = np.append(0, np.geomspace(0.02, 2, 28))  # in bins


def smooth(planes: ImagePlanes, width: float) -> ImagePlanes:
    """Both spectra convolved with a Gaussian of `width` frequency steps of the longer side."""
    if width == 0:
        return planes
    bins = width * np.array(planes.pairs.shape) / max(planes.pairs.shape)
    return _mapped(planes, lambda spectrum: _resampled(spectrum, 1.0, bins))


def smoothing_width(planes: ImagePlanes, noise: float, samples: int) -> float:
    """The width that minimises Stein's unbiased estimate of the bispectrum's squared error.

    Smoothing multiplies each lag by a taper t. That loses (1 − t)² of its square, and keeps t² of its noise.
    """
    pairs, power = planes.pairs, np.maximum(planes.half_power, 0) + noise
    variance = (
        12 * np.sum(np.prod(power[np.array([pairs.a, pairs.b, pairs.c]) - pairs.zero], axis=0)) / samples
    )
    squares = np.abs(scipy.fft.ifftn(scipy.fft.ifftshift(planes.bispectrum), norm="ortho")) ** 2
    shares = np.tile(np.array(pairs.shape) / max(pairs.shape), 2)

    def tapered(values: np.ndarray, width: float, exponent: int) -> float:
        for share in shares:
            values = np.tensordot(_taper(len(values), width * share) ** exponent, values, 1)
        return float(np.sum(values))

    def risk(width: float) -> float:
        kept = np.prod(
            [_taper(size, width * share).mean() for size, share in zip(squares.shape, shares, strict=True)]
        )
        return tapered(squares, width, 2) - 2 * tapered(squares, width, 1) + 2 * variance * kept

    return float(min(_WIDTHS, key=risk))


def unbias(planes: ImagePlanes, eta: float) -> ImagePlanes:
    """The spectra of one object, from the mean ones of its copies under the uniform law."""
    return planes if eta < _LEAST_ETA else _mapped(planes, partial(_unbiased, eta=eta))


def _unbiased(spectrum: np.ndarray, eta: float) -> np.ndarray:
    """C₁·Σ_k c·d/dc[c^p·g(c·ω)] at c = C₂·C₀^k. The series is the product of the (I + L_C₀^(2^j))."""
    (factor, gain, first), order = constants(eta), spectrum.ndim + 3

    def dilated(values: np.ndarray, c: float) -> np.ndarray:
        return float(c**order) * _resampled(values, c, np.zeros(2))

    above, below = (dilated(spectrum, first * np.exp(side * _STEP)) for side in (1, -1))
    total = (above - below) * (gain / (2 * _STEP))
    while factor**order > _TOLERANCE:
        total += dilated(total, factor)
        factor **= 2
    return total


def _mapped(planes: ImagePlanes, function: Callable[[np.ndarray], np.ndarray]) -> ImagePlanes:
    return replace(planes, power=function(planes.power), bispectrum=function(planes.bispectrum))


def _resampled(spectrum: np.ndarray, factor: float, bins: np.ndarray) -> np.ndarray:
    """g(factor·ω) for g smoothed by so many `bins` in y and in x."""
    for width in np.tile(bins, spectrum.ndim // 2):
        size = len(spectrum)
        k, lags = np.arange(size) - size // 2, 2 * np.pi * np.fft.fftfreq(size)
        matrix = np.cos(np.subtract.outer(factor * k, k)[..., None] * lags) @ _taper(size, width) / size
        spectrum = np.tensordot(spectrum, matrix.astype(spectrum.dtype), (0, 1))  # the axis moves to the end
    return spectrum


def _taper(size: int, width: float) -> np.ndarray:
    return np.exp(-0.5 * (2 * np.pi * width * np.fft.fftfreq(size)) ** 2)
