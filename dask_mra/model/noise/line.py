"""What the noises of rows and traces share: a stationary spectrum, as an autoregression, and a floor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.linalg import cholesky, solve_toeplitz, solve_triangular, toeplitz

from .precision import Precision
from .residuals import Residuals
from .spectrum import MAX_ORDER, OMEGA, density_of

_NEGLIGIBLE = 1e-4  # share of the variance that the orders left out of a whitener may predict
_RANGE = 1e-8  # of the spectrum's peak, below which the covariance would be singular in rounding


@dataclass(frozen=True, eq=False)
class LineNoise(ABC):
    """The prediction-error filter `taps` leaves white noise of this `variance`.

    A spectrum is "given" by the user, "guessed" by another estimator, or "learned". See `Noise` for the rest.
    """

    variance: float
    taps: tuple[float, ...] = (1.0,)
    floor: float = 0.0
    variety: float = 0.0
    baseline: float = 0.0
    origin: Literal["given", "guessed", "learned"] = "guessed"

    @classmethod
    def with_density(cls, density: np.ndarray) -> Self:
        """The autoregression nearest to a spectrum from 0 to Nyquist, whose mean is the variance."""
        smooth = np.interp(OMEGA, np.linspace(0, np.pi, len(density)), density)
        lags = np.fft.irfft(np.maximum(smooth, _RANGE * smooth.max()))[
            : MAX_ORDER * (np.ptp(density) > 0) + 1
        ]
        taps = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]) if len(lags) > 1 else [])
        return cls(float(taps @ lags), tuple(taps.tolist()))

    @property
    def free_offset(self) -> bool:
        """Whether each row has a level of its own, of which nothing is known."""
        return False

    @property
    def summary(self) -> tuple[float, ...]:
        return self.taps

    def with_offset(self, free: bool) -> Self:
        return self

    @abstractmethod
    def precision(self, points: int, spacing: float, length: int) -> Precision:
        """The inverse covariance of the first `length` of a row's `points`, which lie `spacing` apart."""

    @abstractmethod
    def fitted(self, residuals: Residuals, rng: np.random.Generator) -> Self:
        """The noise that explains what the pulses leave of some rows."""

    @abstractmethod
    def stationary_part(self, residuals: Residuals, rng: np.random.Generator | None = None) -> np.ndarray:
        """The residuals less each row's drift and hum: a draw of those, or without `rng` the likeliest."""

    @cached_property
    def density(self) -> np.ndarray:
        """The spectrum at `OMEGA`."""
        return density_of(self.taps, self.variance)

    def power(self, points: int) -> np.ndarray:
        """E |ŷ|² of a row from 0 to Nyquist, by cells: a line of hum could hide between the frequencies."""
        cell = np.rint(OMEGA / (2 * np.pi) * points).astype(int).clip(max=points // 2)
        counts = np.bincount(cell)
        used = np.flatnonzero(counts)
        means = np.bincount(cell, self.density)[used] / counts[used]
        return points * np.interp(np.arange(points // 2 + 1), used, means)

    def at(self, omega: np.ndarray) -> np.ndarray:
        return np.interp(omega, OMEGA, self.density)

    def floored(self, omega: np.ndarray) -> np.ndarray:
        return np.maximum(self.at(omega), max(self.floor, _RANGE * self.density.max()))

    def whitened_variance(self, spacing: float = 1.0) -> float:
        return float(np.mean(self.at(OMEGA / spacing) / self.floored(OMEGA / spacing)))

    def whitener(self, spacing: float = 1.0, max_order: int = MAX_ORDER) -> np.ndarray:
        """The triangular matrix that whitens p + 1 points of the noise, low-passed and taken at `spacing`.

        Its last row is the prediction-error filter of order p, which whitens every later point too.
        """
        lags = np.fft.irfft(self.floored(OMEGA / spacing) / spacing)[: max_order + 1]
        inverse = solve_triangular(cholesky(toeplitz(lags), lower=True), np.eye(len(lags)), lower=True)
        reflections = inverse[1:, 0] / np.diag(inverse)[1:]
        order = int(np.sum(np.cumsum(reflections[::-1] ** 2) > _NEGLIGIBLE))
        return inverse[: order + 1, : order + 1]

    def widened(self, points: int) -> Self:
        """Raised by two standard errors of a spectrum that was learned from so many points.

        On more data than those, a template would grow ripples wherever the spectrum is too low by chance.
        """
        error = np.sqrt(2 * (len(self.whitener()) - 1) / points) * (self.origin == "learned")
        return replace(self, variance=self.variance * (1 + 2 * float(error)))
