"""Stationary noise of any colour, as an autoregression, and slow drift within a row."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import cholesky, solve_triangular, toeplitz

from . import kernel

_PATIENCE = 12  # orders without a gain after which no higher one is tried
MAX_ORDER = 48  # enough for a filter's slope, a red floor and a few lines of hum together
TRENDS = 4  # offset, slope, curvature and the cubic
_OMEGA = np.linspace(0, np.pi, 2**12 + 1)  # resolves the sharpest line that such an order gives
_NEGLIGIBLE = 1e-4  # share of the variance that the orders left out may predict
_RANGE = 1e-8  # of the spectrum's peak, below which the covariance would be singular in rounding


@dataclass(frozen=True, eq=False)
class Noise:
    """`density` is the spectrum from 0 to Nyquist, whose mean is the variance per point.

    `drift` holds the variances of each row's own Legendre coefficients; an infinite one is free.
    `floor` is the least density that the weights believe, since real pulses differ from any model.
    """

    density: np.ndarray
    drift: tuple[float, ...] = (0.0,) * TRENDS
    floor: float = 0.0

    def at(self, omega: np.ndarray) -> np.ndarray:
        return np.interp(omega, np.linspace(0, np.pi, len(self.density)), self.density)

    def floored(self, omega: np.ndarray) -> np.ndarray:
        return np.maximum(self.at(omega), max(self.floor, _RANGE * self.density.max()))

    def believed_share(self, spacing: float = 1.0) -> float:
        """The mean square of the whitened noise: 1, or less where the floor holds."""
        return float(np.mean(self.at(_OMEGA / spacing) / self.floored(_OMEGA / spacing)))

    def whitener(self, spacing: float = 1.0, max_order: int = MAX_ORDER) -> np.ndarray:
        """The triangular matrix that whitens p + 1 points of the noise, low-passed and taken at `spacing`.

        Its last row is the prediction-error filter of order p, which whitens every later point too.
        """
        lags = np.fft.irfft(self.floored(_OMEGA / spacing) / spacing)[: max_order + 1]
        inverse = solve_triangular(cholesky(toeplitz(lags), lower=True), np.eye(len(lags)), lower=True)
        reflections = inverse[1:, 0] / np.diag(inverse)[1:]
        order = int(np.sum(np.cumsum(reflections[::-1] ** 2) > _NEGLIGIBLE))
        return inverse[: order + 1, : order + 1]


def trend_basis(points: int) -> np.ndarray:
    """The Legendre polynomials of `drift` across a row, one per row."""
    return legvander((2 * np.arange(points) + 1) / points - 1, TRENDS - 1).T


def burg_density(rows: np.ndarray, weights: np.ndarray, max_order: int = MAX_ORDER) -> np.ndarray:
    """The spectrum by Burg's method, from the stretches of `rows` in which all `weights` are high.

    Schwarz's criterion chooses the order, so the noise is white unless the data say otherwise.
    """
    forward, backward, weights = (np.array(each, np.float32, order="C") for each in (rows, rows, weights))
    points = float(weights.sum(dtype=float))
    variance = float(np.sum(weights * forward**2, dtype=float)) / points
    taps, reflection, gain, best = np.ones(1), 0.0, 0.0, (0.0, np.ones(1), variance)
    for order in range(min(max_order, rows.shape[1] // 4)):
        cross, squares, count = kernel.burg_stage(forward, backward, weights, order, reflection)
        if not squares > 0 or len(taps) > len(best[1]) + _PATIENCE:
            break
        reflection = float(np.clip(-2 * cross / squares, -0.99999, 0.99999))
        taps = np.append(taps, 0) + reflection * np.append(0, taps[::-1])
        variance *= 1 - reflection**2
        gain -= count * np.log1p(-(reflection**2)) + np.log(max(points, 2))
        if gain > best[0]:
            best = gain, taps, variance
    return (best[2] + 1e-30) / np.abs(np.fft.rfft(best[1], 2 * len(_OMEGA) - 2)) ** 2
