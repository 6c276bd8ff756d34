"""The noise's precision Q on a row, and on a pulse at any place in it, cut by the ends or not.

Q = WᵀW − RᵀR. W whitens the stationary noise, and R takes out what drift and hum can explain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import circulant, convolution_matrix, solve_triangular

from .filters import correlate
from .noise import MAX_ORDER, Noise
from .scan import TILE


@dataclass(frozen=True, eq=False)
class Precision:
    """Q for the first `length` of `points` working points, which lie `spacing` apart."""

    noise: Noise
    spacing: float
    points: int
    length: int

    @cached_property
    def whitener(self) -> np.ndarray:
        return self.noise.whitener(self.spacing, min(MAX_ORDER, self.length // 2))

    @cached_property
    def _effects(self) -> tuple[np.ndarray, np.ndarray]:
        return self.noise.effects(self.points, self.spacing)

    @property
    def trends(self) -> np.ndarray:
        """The curves of drift and hum."""
        return self._effects[0][:, : self.length]

    @cached_property
    def trend_root(self) -> np.ndarray:
        """The Cholesky factor of the posterior precision of a row's drift."""
        prior = np.diag(1 / self._effects[1])
        gram = self.stationary(self.trends).astype(float) @ self.trends.T
        return np.linalg.cholesky((gram + gram.T) / 2 + prior)

    @cached_property
    def drift(self) -> np.ndarray:
        """R."""
        return solve_triangular(self.trend_root, self.stationary(self.trends), lower=True).astype(np.float32)

    @cached_property
    def log_determinant(self) -> float:
        """That of the covariance, but for a constant for each free trend."""
        steps, drift = np.log(np.diag(self.whitener)), [v for v in self._effects[1] if v < np.inf]
        whitening = steps.sum() + steps[-1] * (self.length - len(steps))
        return float(2 * np.log(np.diag(self.trend_root)).sum() + np.log(drift).sum() - 2 * whitening)

    def stationary(self, rows: np.ndarray) -> np.ndarray:
        """WᵀW times each row."""
        rows, order = np.ascontiguousarray(rows, np.float32), len(self.whitener) - 1
        taps, head = self.whitener[-1].astype(np.float32), self.whitener[:-1, :-1].astype(np.float32)
        if not order:
            return rows * taps[0] ** 2
        white = np.pad(correlate(rows, taps), ((0, 0), (order, order)))
        weighted = correlate(white, taps[::-1].copy())
        weighted[:, :order] += rows[:, :order] @ (head.T @ head)
        return weighted

    def apply(self, rows: np.ndarray) -> np.ndarray:
        weighted = self.stationary(rows)
        if len(self.trends):
            weighted -= rows @ self.drift.T @ self.drift
        return weighted

    def padded(self, rows: np.ndarray, margin: int) -> np.ndarray:
        """Rows with room for a patch about each of the `points`."""
        padded = np.zeros((len(rows), self.points + 2 * margin + TILE), np.float32)
        padded[:, margin : margin + self.length] = rows
        return padded

    def on_patches(self, width: int) -> "PatchPrecision":
        order, taps = len(self.whitener) - 1, self.whitener[-1, ::-1]
        reached = np.arange(self.points)[:, None] - width // 2 + np.arange(width + order)
        head = np.pad(self.whitener[:-1, :-1], ((0, 0), (0, self.length - order)))
        near = np.arange(min(self.points, order + width // 2))  # places from which a patch reaches the head
        return PatchPrecision(
            convolution_matrix(taps, width),
            ((reached >= order) & (reached < self.length)).astype(np.float32),
            ((1.0, self._patches(head, width)[near]), (-1.0, self._patches(self.drift, width))),
        )

    def _patches(self, vectors: np.ndarray, width: int) -> np.ndarray:
        """[place, vector, point in the patch]."""
        windows = sliding_window_view(self.padded(vectors, width // 2), width, axis=1)[:, : self.points]
        return np.ascontiguousarray(windows.swapaxes(0, 1))


@dataclass(frozen=True, eq=False)
class CyclicPrecision:
    """Q where rows wrap around. A patch is the whole row, and its only place is the middle."""

    noise: Noise
    points: int

    @property
    def length(self) -> int:
        return self.points

    @cached_property
    def _gain(self) -> np.ndarray:
        return 1 / self.noise.floored(2 * np.pi * np.fft.rfftfreq(self.points))

    @cached_property
    def log_determinant(self) -> float:
        return -float(np.log(np.concatenate([self._gain, self._gain[1 : (self.points + 1) // 2]])).sum())

    def apply(self, rows: np.ndarray) -> np.ndarray:
        if np.ptp(self._gain) == 0:
            return rows * np.float32(self._gain[0])
        return scipy.fft.irfft(scipy.fft.rfft(rows) * self._gain.astype(np.float32), self.points)

    def padded(self, rows: np.ndarray, margin: int) -> np.ndarray:
        return np.pad(rows, ((0, 0), (0, TILE)))

    def on_patches(self, width: int) -> "PatchPrecision":
        return PatchPrecision(circulant(np.fft.irfft(np.sqrt(self._gain), width)), np.ones((1, width)), ())


@dataclass(frozen=True, eq=False)
class PatchPrecision:
    """gᵀQg = Σ inside[place]·(`whiten`·g)² + Σ ±(vectors[place]·g)², for a patch g at each place.

    The `corrections` are the row's first points, which have too few before them, and the drift.
    """

    whiten: np.ndarray
    inside: np.ndarray
    corrections: tuple[tuple[float, np.ndarray], ...]

    def energy(self, copies: np.ndarray) -> np.ndarray:
        """[place, copy]."""
        energy = self.inside @ (self.whiten @ copies.T) ** 2
        for sign, vectors in self.corrections:
            products = _products(vectors, copies)
            energy[: len(vectors)] += sign * np.einsum("pvc,pvc->pc", products, products)
        return np.maximum(energy, 0)

    def weighted(self, copies: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Σ over the places of exposure[place, copy]·Q·copy."""
        total = (exposure.T @ self.inside * (copies @ self.whiten.T)) @ self.whiten
        for sign, vectors in self.corrections:
            products = _products(vectors, copies) * exposure[: len(vectors), None].astype(np.float32)
            total += sign * (products.reshape(-1, len(copies)).T @ vectors.reshape(-1, copies.shape[1]))
        return total

    def matrix(self, weights: np.ndarray) -> np.ndarray:
        """Σ over the places of weights[place]·Q."""
        total = self.whiten.T * (weights @ self.inside) @ self.whiten
        for sign, vectors in self.corrections:
            rooted = vectors * np.sqrt(weights[: len(vectors), None, None]).astype(np.float32)
            rooted = rooted.reshape(-1, len(total))
            total += sign * (rooted.T @ rooted)
        return total


def _products(vectors: np.ndarray, copies: np.ndarray) -> np.ndarray:
    products = vectors.reshape(-1, copies.shape[1]) @ copies.T.astype(np.float32)
    return products.reshape(*vectors.shape[:2], len(copies))
