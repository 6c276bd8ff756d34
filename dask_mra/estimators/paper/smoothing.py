"""Gaussian smoothing of spectra, and the data term of the unbiasing, both exact in the lag domain."""

import numpy as np
import scipy.fft

from ..moments.means import Moments, two_sided

OVERSAMPLING = 2  # the paper's frequency step is π/N, half that of the DFT


def smoothing_width(moments: Moments) -> float:
    """The paper's L = 5σM^(−1/6) in frequency bins, freed from its units of N = 32 and ∫f² = 1.

    The spectra of a cyclic vector are not smooth, and get none.
    """
    if not moments.group.localised:
        return 0.0
    noise = float(moments.noise.mean())
    energy = max(two_sided(moments.power).sum(), noise * np.sqrt(len(moments.power) / moments.samples))
    return float(5 * 32 / (2 * np.pi) * np.sqrt(32 * noise / energy) * moments.samples ** (-1 / 6))


def smooth(spectrum: np.ndarray, width: float) -> np.ndarray:
    """g ∗ φ_L for a spectrum g at the indices −K to K of each axis, with L = `width` bins."""
    lags = _lags(spectrum)
    for lag in _axes(lags, 2 * np.pi / len(lags)):
        lags *= np.exp(-0.5 * (width * lag) ** 2)
    return _to_frequencies(lags, 1)


def data_term(spectrum: np.ndarray) -> np.ndarray:
    """d = 3g + ω·g′ for a power spectrum, 4g + ω·∇g for a bispectrum, oversampled."""
    lags = _lags(spectrum)
    term = (spectrum.ndim + 2) * _to_frequencies(lags, OVERSAMPLING)
    for omega, lag in zip(_axes(term, 1 / OVERSAMPLING), _axes(lags, 2 * np.pi / len(lags)), strict=True):
        term += omega * _to_frequencies(-1j * lag * lags, OVERSAMPLING)
    return term


def _axes(array: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
    """Coordinates about the array's centre, shaped to broadcast."""
    return np.ix_(*[(np.arange(size) - size // 2) * step for size in array.shape])


def _lags(spectrum: np.ndarray) -> np.ndarray:
    return scipy.fft.fftshift(scipy.fft.ifftn(scipy.fft.ifftshift(spectrum)).real)


def _to_frequencies(lags: np.ndarray, oversampling: int) -> np.ndarray:
    half = len(lags) // 2
    padded = np.zeros((oversampling * len(lags),) * lags.ndim, lags.dtype)
    padded[np.ix_(*[np.arange(-half, half + 1)] * lags.ndim)] = lags
    kept = np.arange(-oversampling * half, oversampling * half + 1)
    return scipy.fft.fftn(padded)[np.ix_(*[kept] * lags.ndim)]
