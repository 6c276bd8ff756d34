"""The noise, learned from what the pulses leave of some rows.

Each row's pulse and drift are drawn from their posterior. Their best fits would take some noise with them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.ndimage import uniform_filter1d

from . import kernel
from .metric import CyclicPrecision, Precision
from .noise import TRENDS, Noise, burg_density, hum_lines
from .posterior import Posterior, TemplateBank

_CLEAR = 4.0  # standard errors by which drift, or an excess under the pulses, must stand out
_VARIETY_MODES = 8  # real pulses differ from each other in about this many ways, which share the excess
_LEAST_QUIET = 0.1  # of the points; with fewer, the noise is learned from all


def drawn_pulses(bank: TemplateBank, found: Posterior, rng: np.random.Generator) -> np.ndarray:
    """For each row, a pulse from its posterior, on the working grid."""
    count, window = len(found.members), bank.windows[found.number]
    chosen, pulses = (
        np.sum(np.cumsum(found.shares, axis=0) < rng.random(count), axis=0),
        np.zeros((count, bank.points)),
    )
    for k, (shape, templates) in enumerate(zip(found.shapes, window.templates, strict=True)):
        rows = np.flatnonzero(chosen == k)
        index = kernel.draw(shape.moments[0], shape.starts, shape.total * rng.random(count))[rows]
        weight, first, second = shape.moments.reshape(3, -1)[:, index].astype(float)
        deviation = np.sqrt(np.maximum(second / weight - (first / weight) ** 2, 0))
        heights = first / weight + deviation * rng.standard_normal(len(rows))
        patch, copy = np.divmod(index, shape.moments.shape[2])
        pulses[rows] = placed(bank, templates.copies.T[copy] * heights[:, None], shape.places[patch])
    return pulses.astype(np.float32)


def placed(bank: TemplateBank, patches: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Rows of the working grid that hold each patch at its place."""
    if isinstance(bank.windows[0].precision, CyclicPrecision):
        return patches
    width = patches.shape[1]
    rows = np.zeros((len(patches), bank.points + width), np.float32)
    np.put_along_axis(rows, places[:, None] + np.arange(width), patches, axis=1)
    return rows[:, width // 2 :][:, : bank.points]


@dataclass(frozen=True, eq=False)
class Residuals:
    """What `pulses` leave of rows from which their `levels` were taken. Row j has `lengths[j]` points."""

    values: np.ndarray
    pulses: np.ndarray
    levels: np.ndarray
    lengths: np.ndarray

    def noise(self, before: Noise, rng: np.random.Generator) -> tuple[Noise, float]:
        """The noise with the floor that the pulses' own variety calls for, and the mean baseline."""
        if not before.is_learned:  # another stage's spectrum holds drift and hum, and would keep them
            before = Noise(burg_density(self.values[:, :1], np.ones((len(self.values), 1))), before.drift)
            before = self.noise(before, rng)[0]
        drift, baseline = self._drift(before)
        lines = hum_lines(self.values[:, : self.lengths.min()])
        steady = self.steady(replace(before, drift=drift, lines=lines), rng)
        recorded = np.arange(steady.shape[1]) < self.lengths[:, None]
        weights, excess = _quiet(steady, self.pulses, recorded)
        return Noise(burg_density(steady, weights), drift, excess / _VARIETY_MODES, lines), baseline

    def steady(self, noise: Noise, rng: np.random.Generator | None = None) -> np.ndarray:
        """The residuals less their drift: a draw of it, or without `rng` the likeliest."""
        steady = self.values + self.levels[:, None].astype(np.float32) * (not noise.drift[0])
        for rows, precision in self._by_length(noise):
            if len(precision.trends):
                scores = steady[rows, : precision.length] @ precision.drift.T
                scores += rng.standard_normal(scores.shape, np.float32) if rng else 0
                drift = solve_triangular(precision.trend_root.T, scores.T).T.astype(np.float32)
                steady[rows] -= drift @ noise.effects(steady.shape[1])[0].astype(np.float32)
        return steady

    def _drift(self, noise: Noise) -> tuple[tuple[float, ...], float]:
        """The variance of each trend beyond what stationary noise explains. An offset is absent or free."""
        fits, chance = np.empty((2, len(self.values), TRENDS))
        for rows, precision in self._by_length(replace(noise, drift=(np.inf,) * TRENDS)):
            scores = self.values[rows, : precision.length] @ precision.drift.T
            fits[rows] = solve_triangular(precision.trend_root.T, scores.T).T[:, :TRENDS]
            chance[rows] = np.diag(cho_solve((precision.trend_root, True), np.eye(len(precision.trends))))[
                :TRENDS
            ]
        fits[:, 0] += self.levels
        count, ratio = len(fits), np.mean(fits**2 / chance, axis=0)
        clear = ratio > 1.05 + _CLEAR * np.sqrt(2 / count)
        baseline = float(np.average(fits[:, 0], weights=1 / chance[:, 0]))
        free = clear[0] or baseline**2 * np.sum(1 / chance[:, 0]) > _CLEAR**2 / 2
        variances = (ratio - 1) / np.mean(1 / chance, axis=0) * clear
        return (np.inf if free else 0.0, *np.abs(variances[1:]).tolist()), baseline * free

    def _by_length(self, noise: Noise) -> list[tuple[np.ndarray, Precision]]:
        noise, points = replace(noise, floor=1e-3 * noise.density.mean()), self.values.shape[1]
        lengths = np.unique(self.lengths).tolist()
        return [(self.lengths == length, Precision(noise, 1.0, points, length)) for length in lengths]


def _quiet(steady: np.ndarray, pulses: np.ndarray, recorded: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that favour the points where noise is alone, and the excess energy of a row elsewhere.

    Both come from a line through the squared residuals against the pulses' envelope.
    """
    energy = pulses**2
    if not energy.any():
        return recorded, 0.0
    duration = float(np.sum(energy, dtype=float) / np.sum(energy.max(axis=1), dtype=float))
    envelope = np.maximum(uniform_filter1d(energy, 2 * round(duration) + 1, mode="nearest"), 0) * recorded
    centred, squares = (envelope - envelope.sum() / recorded.sum()) * recorded, steady**2 * recorded
    by_row = np.einsum("ij,ij->i", centred, squares - squares.sum() / recorded.sum()).astype(float)
    if not by_row.sum() > min(_CLEAR, np.sqrt(len(by_row)) / 4) * np.sqrt(len(by_row)) * by_row.std():
        return recorded, 0.0
    slope = by_row.sum() / np.sum(centred**2, dtype=float)
    quietest = recorded & (envelope <= np.quantile(envelope[recorded][::7], _LEAST_QUIET))
    level = float(np.mean(squares[quietest], dtype=float)) + 1e-30
    if slope * np.average(envelope, weights=envelope) < level / 2:  # the noise still outweighs it
        return recorded, 0.0
    limit = max(level / slope / 4, float(envelope[quietest].max()))  # adds a quarter to the noise, at most
    return recorded & (envelope <= limit), float(slope * envelope.sum() / len(envelope))
