"""Stationary noise of any colour on the line, with each row's own drift and hum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from ..significance import Z_SINGLE
from .hum import Lines, hum_lines
from .line import LineNoise
from .precision import LinePrecision
from .residuals import Residuals
from .spectrum import MAX_ORDER, fitted_spectrum
from .weighted import WeightedPrecision, own_precision

TRENDS = 4  # offset, slope, curvature and the cubic


@dataclass(frozen=True, eq=False)
class AutoregressiveNoise(LineNoise):
    """`drift` holds the variances of each row's own Legendre coefficients; an infinite one is free.

    `lines` are those of hum. A trace's are taken out before its events are drawn.
    """

    drift: tuple[float, ...] = (np.inf, 0.0, 0.0, 0.0)
    lines: Lines = ()

    @property
    def free_offset(self) -> bool:
        return bool(self.drift[0])

    def with_offset(self, free: bool) -> Self:
        return replace(self, drift=(np.inf if free else 0.0, *self.drift[1:]))

    def precision(self, points: int, spacing: float, length: int) -> LinePrecision:
        whitener = self.whitener(spacing, min(MAX_ORDER, length // 2))
        return LinePrecision(whitener, *self._curves(points, spacing), spacing, length)

    def power(self, points: int) -> np.ndarray:
        """With drift and hum, but without the rows' free offsets."""
        curves, variances = self._curves(points, 1.0)
        own = np.where(np.isfinite(variances), variances, 0) @ np.abs(np.fft.rfft(curves)) ** 2
        return super().power(points) + own

    def fitted(self, residuals: Residuals, rng: np.random.Generator) -> Self:
        before = self
        if self.origin == "guessed":  # such a spectrum holds the drift and the hum, and would keep them
            white = replace(self, variance=float(np.mean(residuals.values**2)) + 1e-30, taps=(1.0,))
            before = replace(white, origin="learned").fitted(residuals, rng)
        lines = () if self.origin == "given" else hum_lines(_without_gaps(residuals))
        noise = replace(before._with_drift_of(residuals), lines=lines)
        rest, pulses = map(residuals.evened, (noise.stationary_part(residuals, rng), residuals.pulses))
        spectrum = fitted_spectrum(rest, pulses, residuals.recorded)
        if self.origin == "given":
            return replace(noise, floor=0.0, variety=spectrum["variety"])
        return replace(noise, **spectrum)

    def stationary_part(self, residuals: Residuals, rng: np.random.Generator | None = None) -> np.ndarray:
        values = residuals.values + residuals.levels[:, None].astype(np.float32) * (not self.free_offset)
        for rows, precision in self._by_length(residuals):
            if len(precision.curves):
                values[rows] -= precision.amounts(values[rows], rng).astype("f4") @ precision.curves.astype(
                    "f4"
                )
        return values

    def _with_drift_of(self, residuals: Residuals) -> Self:
        """The variance of each trend beyond what stationary noise explains. An offset is absent or free."""
        fits, chance = np.empty((2, len(residuals.values), TRENDS))
        for rows, precision in replace(self, drift=(np.inf,) * TRENDS)._by_length(residuals):
            fits[rows] = precision.amounts(residuals.values[rows])[:, :TRENDS]
            chance[rows] = precision.amount_variances[..., :TRENDS]
        fits[:, 0] += residuals.levels
        ratio = np.mean(fits**2 / chance, axis=0)
        significant = ratio > 1.05 + Z_SINGLE * np.sqrt(2 / len(fits))  # the spectrum is known to 5 %
        baseline = float(np.average(fits[:, 0], weights=1 / chance[:, 0]))
        free = significant[0] or baseline**2 * np.sum(1 / chance[:, 0]) > Z_SINGLE**2 / 2
        variances = np.abs((ratio - 1) / np.mean(1 / chance, axis=0) * significant)
        return replace(
            self, drift=(np.inf if free else 0.0, *variances[1:].tolist()), baseline=baseline * free
        )

    def _by_length(
        self, residuals: Residuals
    ) -> Iterator[tuple[np.ndarray, LinePrecision | WeightedPrecision]]:
        noise = replace(self, floor=1e-3 * self.density.mean())
        for length in np.unique(residuals.lengths).tolist():
            rows, weights = residuals.lengths == length, residuals.weights
            plain = noise.precision(residuals.values.shape[1], 1.0, length)
            yield rows, own_precision(plain, None if weights is None else weights[rows])

    def _curves(self, points: int, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        """The curves that each row has in an amount of its own, and those amounts' variances."""
        curves, variances = list(trend_basis(points)), list(self.drift)
        for omega, variance in self.lines:
            if omega * spacing < np.pi:
                phase = omega * spacing * np.arange(points)
                curves, variances = [*curves, np.cos(phase), np.sin(phase)], [*variances, variance, variance]
        present = np.array(variances) > 0
        return np.array(curves)[present], np.array(variances)[present]


def _without_gaps(residuals: Residuals) -> np.ndarray:
    """What all rows have, with their own means in the gaps."""
    values, weights = residuals.values, residuals.weights
    if weights is not None:
        values = residuals.evened(values - np.average(values, 1, weights + 1e-12, keepdims=True))
    return values[:, : residuals.lengths.min()]


def trend_basis(points: int) -> np.ndarray:
    """The Legendre polynomials of `drift` across a row, one per row."""
    return legvander((2 * np.arange(points) + 1) / points - 1, TRENDS - 1).T
