"""Stationary noise of any colour, as an autoregression, with each row's own drift and hum."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import legvander
from scipy.linalg import cholesky, solve_triangular, toeplitz

from .filters import burg_stage

_PATIENCE = 12  # orders without a gain after which no higher one is tried
MAX_ORDER = 48  # enough for a filter's slope and a red floor, with room for broad peaks
TRENDS = 4  # offset, slope, curvature and the cubic
_MAX_LINES, _LEAST_LINE = 8, 1.3  # a line this many times its ground leaves no trace in a template
_GROUND, _PER_BIN = 3, 8  # bins below which a line passes for drift; and points per bin in their search
_OMEGA = np.linspace(0, np.pi, 2**12 + 1)  # resolves the sharpest line that such an order gives
_NEGLIGIBLE = 1e-4  # share of the variance that the orders left out may predict
_RANGE = 1e-8  # of the spectrum's peak, below which the covariance would be singular in rounding


@dataclass(frozen=True, eq=False)
class Noise:
    """`density` is the spectrum from 0 to Nyquist, whose mean is the variance per point.

    `drift` holds the variances of each row's own Legendre coefficients; an infinite one is free.
    `lines` are those of hum, each an angular frequency with the variance of its cosine's amplitude.
    `floor` is the least density that the weights believe, since real pulses differ from any model.
    """

    density: np.ndarray
    drift: tuple[float, ...] = (0.0,) * TRENDS
    floor: float = 0.0
    lines: tuple[tuple[float, float], ...] = ()

    @property
    def is_learned(self) -> bool:
        """Whether the density is one from `burg_density`."""
        return len(self.density) == len(_OMEGA)

    def widened(self, points: int) -> "Noise":
        """Raised by two standard errors of a density that was learned from so many points.

        On more rows than those, a template would grow ripples wherever the density is too low by chance.
        """
        return replace(
            self, density=self.density * (1 + 2 * np.sqrt(2 * (len(self.whitener()) - 1) / points))
        )

    def effects(self, points: int, spacing: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The curves that each row has in an amount of its own, one per row, and those amounts' variances."""
        curves, variances = list(trend_basis(points)), list(self.drift)
        for omega, variance in self.lines:
            if omega * spacing < np.pi:
                phase = omega * spacing * np.arange(points)
                curves, variances = [*curves, np.cos(phase), np.sin(phase)], [*variances, variance, variance]
        present = np.array(variances) > 0
        return np.array(curves)[present], np.array(variances)[present]

    def power(self, points: int) -> np.ndarray:
        """E |ŷ|² from 0 to Nyquist, without the rows' free offsets."""
        curves, variances = self.effects(points)
        own = np.where(np.isfinite(variances), variances, 0) @ np.abs(np.fft.rfft(curves)) ** 2
        return self.at(2 * np.pi * np.fft.rfftfreq(points)) * points + own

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


def hum_lines(rows: np.ndarray) -> tuple[tuple[float, float], ...]:
    """The peaks of the rows' mean periodogram that are as narrow as a row allows, and clear of their ground.

    An autoregression forgets a line's phase beyond its order, and a template would make up for that.
    """
    count, points = rows.shape
    if points < 4 * _GROUND:
        return ()
    taper = np.hanning(points + 2)[1:-1].astype(np.float32)
    lags = scipy.fft.irfft(
        np.mean(np.abs(scipy.fft.rfft(rows * taper, 2 * points)) ** 2, axis=0, dtype=float)
    )
    power = np.fft.hfft(lags[:points], _PER_BIN * points)[: _PER_BIN * points // 2]
    lines, reach = [], 2 * _PER_BIN  # of the taper's main lobe
    for k in np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1:
        if _GROUND * _PER_BIN <= k < len(power) - reach:
            ground = max(power[k - reach], power[k + reach], 0)
            if power[k] > ground * (_LEAST_LINE + 6 / np.sqrt(count) + 12 / count):
                vertex = k + (power[k + 1] - power[k - 1]) / (
                    4 * power[k] - 2 * power[k + 1] - 2 * power[k - 1]
                )
                lines.append(
                    (2 * np.pi * vertex / (_PER_BIN * points), 2 * (power[k] - ground) / taper.sum() ** 2)
                )
    return tuple(
        (float(omega), float(v)) for omega, v in sorted(lines, key=lambda line: -line[1])[:_MAX_LINES]
    )


def burg_density(rows: np.ndarray, weights: np.ndarray, max_order: int = MAX_ORDER) -> np.ndarray:
    """The spectrum by Burg's method, from the stretches of `rows` in which all `weights` are high.

    Each reflection coefficient must pass Schwarz's criterion, so the noise is white unless the data say
    otherwise. That matters: where the spectrum comes out too low by chance, a template grows ripples.
    """
    forward, backward, weights = (np.array(each, np.float32, order="C") for each in (rows, rows, weights))
    points = float(weights.sum(dtype=float))
    variance = float(np.sum(weights * forward**2, dtype=float)) / points
    taps, reflection, last = np.ones(1), 0.0, 0
    for order in range(min(max_order, rows.shape[1] // 4)):
        cross, squares, count = burg_stage(forward, backward, weights, order, reflection)
        if not squares > 0 or order > last + _PATIENCE:
            break
        reflection = float(np.clip(-2 * cross / squares, -0.99999, 0.99999))
        if -count * np.log1p(-(reflection**2)) > np.log(max(points, 2)):
            last = order
        else:
            reflection = 0.0
        taps = np.append(taps, 0) + reflection * np.append(0, taps[::-1])
        variance *= 1 - reflection**2
    return (variance + 1e-30) / np.abs(np.fft.rfft(taps, 2 * len(_OMEGA) - 2)) ** 2
