"""Linear algebra that the fit and the likelihood share."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve


def solve_normal(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with a positive semi-definite matrix whose diagonal spans many orders of magnitude."""
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    factor = cho_factor(matrix * np.outer(scale, scale) + 1e-12 * np.eye(len(scale)), check_finite=False)
    return (scale * cho_solve(factor, (scale * right.T).T, check_finite=False).T).T


def square_root(matrix: np.ndarray) -> np.ndarray:
    """R with R·Rᵀ equal to a positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def without_shift(modes: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Errors of a signal, as columns, less their part that merely shifts it."""
    slope = np.fft.irfft(1j * np.arange(len(signal) // 2 + 1) * np.fft.rfft(signal), len(signal))
    slope /= np.linalg.norm(slope) or 1.0
    return modes - np.outer(slope, slope @ modes)


def measured_replicates(groups: Sequence[np.ndarray], counts: Sequence[int]) -> np.ndarray:
    """From the entries that separate groups of `counts` observations give.

    These are columns R such that R·Rᵀ estimates the covariance of the entries of all.
    """
    shares, entries = np.array(counts) / sum(counts), np.array(groups)
    return (entries - shares @ entries).T * np.sqrt(shares / (len(shares) - 1))


def grouped_products(factors: np.ndarray, frequency: np.ndarray, design: np.ndarray) -> np.ndarray:
    """factors[i] @ design[frequency[i]] for every i."""
    order = np.argsort(frequency, kind="stable")
    edges = np.searchsorted(frequency[order], np.arange(len(design) + 1))
    factors, products = factors[order], np.empty((len(order), design.shape[2]), complex)
    for k in np.flatnonzero(np.diff(edges)):
        rows = slice(edges[k], edges[k + 1])
        products[order[rows]] = factors[rows] @ design[k]
    return products
