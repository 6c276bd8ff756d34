"""The noise's precision on rows whose points have weights of their own: 0 in a gap, and less where louder.

A point is predicted from the measured ones just before it, so the stretches between gaps count as
independent. Under white noise that is exact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import convolution_matrix

from .filters import correlate
from .precision import LinePrecision, PatchPrecision

_ORDERS = (0, 1, 2, 8)  # of the predictions just after a gap; each costs a product with all the copies
_RIDGE = 1e-6  # of a trend's precision in a whole row, for a row whose few points leave it open


@dataclass(frozen=True, eq=False)
class WeightedPrecision:
    """Row j has Q = Σ Wᵀ·diag(w[j])·W − R[j]ᵀ·R[j], over the `filters` (W, w). See `LinePrecision`."""

    plain: LinePrecision
    weights: np.ndarray

    @property
    def curves(self) -> np.ndarray:
        return self.plain.curves

    @cached_property
    def filters(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The taps of each order in use, with the weights of the points that it predicts."""
        whitener, index = self.plain.whitener, np.arange(self.plain.length)
        before = index - np.maximum.accumulate(np.where(self.weights > 0, -1, index), axis=1) - 1
        orders = [each for each in _ORDERS if each < len(whitener) - 1] + [len(whitener) - 1]
        chosen = np.searchsorted(orders, before, "right") - 1
        return [
            (whitener[order, : order + 1].astype(np.float32), self.weights * (chosen == k))
            for k, order in enumerate(orders)
            if k == 0 or (chosen == k).any()
        ]

    @cached_property
    def drift(self) -> np.ndarray:
        """R, as [row, curve, point]."""
        return np.linalg.solve(self._trend_root, self._weighted_trends).astype(np.float32)

    @property
    def amount_variances(self) -> np.ndarray:
        return np.sum(np.linalg.inv(self._trend_root) ** 2, axis=1)

    @property
    def log_determinant(self) -> np.ndarray:
        """For each row, but for what its weights alone decide."""
        whitening = sum(np.log(taps[-1]) * np.count_nonzero(each, axis=1) for taps, each in self.filters)
        drift = np.log(self.plain.variances[np.isfinite(self.plain.variances)]).sum()
        return 2 * np.log(np.diagonal(self._trend_root, 0, 1, 2)).sum(axis=1) + drift - 2 * whitening

    def amounts(self, rows: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        scores = self.drift @ rows[:, : self.plain.length, None]
        scores += rng.standard_normal(scores.shape, np.float32) if rng else 0
        return np.linalg.solve(self._trend_root.swapaxes(1, 2), scores)[..., 0]

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Each row times its own Q."""
        return self._stationary(rows) - ((self.drift @ rows[..., None]).swapaxes(1, 2) @ self.drift)[:, 0]

    def on_patches(self, width: int) -> PatchPrecision:
        """That of the average row. It overstates the information a little, by how the rows' drifts differ."""
        whiten = [convolution_matrix(taps[::-1].astype(float), width) for taps, _ in self.filters]
        means = np.array([weights.mean(axis=0) for _, weights in self.filters])
        padded = self.plain.padded(means, width // 2, len(whiten[-1]))
        places = np.arange(self.plain.points)[:, None]
        inside = [row[places + np.arange(len(each))] for row, each in zip(padded, whiten, strict=True)]
        drift = self.plain.patches(self.drift.mean(axis=0), width)
        return PatchPrecision(np.vstack(whiten), np.hstack(inside), ((-1.0, drift),))

    @cached_property
    def _trends(self) -> np.ndarray:
        return self.curves[:, : self.plain.length]

    @cached_property
    def _weighted_trends(self) -> np.ndarray:
        found = np.empty((len(self.weights), *self._trends.shape))
        for k, curve in enumerate(self._trends):
            found[:, k] = self._stationary(curve[None])
        return found

    @cached_property
    def _trend_root(self) -> np.ndarray:
        gram = self._weighted_trends @ self._trends.T
        least = _RIDGE * np.sum(self.plain.trend_root**2, axis=1) * self.weights.max(initial=1)
        return np.linalg.cholesky(
            (gram + gram.swapaxes(1, 2)) / 2 + np.diag(1 / self.plain.variances + least)
        )

    def _stationary(self, rows: np.ndarray) -> np.ndarray:
        total, rows = np.zeros(self.weights.shape, np.float32), rows.astype(np.float32)
        for taps, weights in self.filters:
            white = weights * correlate(np.pad(rows, ((0, 0), (len(taps) - 1, 0))), taps)
            total += correlate(np.pad(white, ((0, 0), (0, len(taps) - 1))), taps[::-1].copy())
        return total


def own_precision(plain: Any, weights: np.ndarray | None) -> Any:
    """That of rows with these weights, if they have any."""
    return plain if weights is None else WeightedPrecision(plain, weights[:, : plain.length])
