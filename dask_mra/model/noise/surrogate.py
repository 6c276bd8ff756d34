"""Surrogate data, which keep the values' distribution and about their spectrum, and hold no pulse.

They are the amplitude-adjusted Fourier transform of Theiler, Eubank, Longtin, Galdrikian and Farmer,
"Testing for nonlinearity in time series: the method of surrogate data", 1992.
"""

import numpy as np
import scipy.fft
from scipy.special import ndtri


def surrogate_rows(rows: np.ndarray, measured: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The `measured` values of each row in another order."""
    shuffled, counts = rows.copy(), measured.sum(axis=1)
    for count in np.unique(counts).tolist():
        chosen = measured & (counts == count)[:, None]
        shuffled[chosen] = surrogates(rows[chosen].reshape(-1, count), rng).ravel()
    return shuffled


def surrogates(rows: np.ndarray, rng: np.random.Generator, rounding: float = 0.0) -> np.ndarray:
    """The values of each row in another order, with new phases.

    Ties fall at random, and so do values that differ by less than the standard deviation of their `rounding`.
    """
    normal, rising = _as_normal(rows, rng, rounding)
    spectra = scipy.fft.rfft(normal)
    mixed = scipy.fft.irfft(spectra * np.exp(2j * np.pi * rng.random(spectra.shape)), rows.shape[1])
    return _ranked_like(mixed, rising)


def surrogate_images(images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each image's values, in the order of a random orthogonal blend of all the images, less their mean.

    That keeps most of the covariance of every two pixels, so noise that is louder in one place stays so.
    """
    normal, rising = _as_normal(images.reshape(len(images), -1), rng, 0.0)
    signs = rng.choice([-1.0, 1.0], (len(images), 1))
    blend = scipy.fft.dct((normal - normal.mean(axis=0)) * signs, axis=0, norm="ortho")
    return _ranked_like(blend, rising).reshape(images.shape)


def _as_normal(rows: np.ndarray, rng: np.random.Generator, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """Normal values of the same ranks, and the rows' own values in order."""
    chance, normal = rng.random(rows.shape), np.empty(rows.shape)
    order = np.lexsort((chance, rows + rounding * np.sqrt(12) * chance))
    np.put_along_axis(normal, order, ndtri((np.arange(rows.shape[1]) + 0.5) / rows.shape[1]), axis=1)
    return normal, np.take_along_axis(rows, order, axis=1)


def _ranked_like(guide: np.ndarray, rising: np.ndarray) -> np.ndarray:
    ranked = np.empty_like(rising)
    np.put_along_axis(ranked, np.argsort(guide), rising, axis=1)
    return ranked
