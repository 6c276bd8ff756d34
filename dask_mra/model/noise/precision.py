"""The noise's precision Q on a row, and on a pulse at any place in it, cut by the ends or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve, convolution_matrix, solve_triangular

from .filters import correlate


class Precision(Protocol):
    """Q for rows of `length` points, in float32."""

    @property
    def length(self) -> int: ...

    @property
    def places(self) -> np.ndarray:
        """Where the middle of a patch may lie, in points of the full row from its middle."""

    @property
    def log_determinant(self) -> float:
        """That of the covariance, but for a constant for each free trend."""

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Q times each row."""

    def padded(self, rows: np.ndarray, margin: int, spare: int) -> np.ndarray:
        """Rows that hold a patch of 2·`margin` points for each place, and `spare` points more."""

    def placed(self, patches: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Rows that hold each patch at the place of that number."""

    def on_patches(self, width: int) -> "PatchPrecision": ...


@dataclass(frozen=True, eq=False)
class LinePrecision:
    """Q = WᵀW − RᵀR. W is the `whitener`, and R takes out what the curves of drift and hum can explain.

    `curves` span the row's working points, which lie `spacing` apart, and have amounts of some `variances`.
    """

    whitener: np.ndarray
    curves: np.ndarray
    variances: np.ndarray
    spacing: float
    length: int

    @property
    def points(self) -> int:
        return self.curves.shape[1]

    @property
    def places(self) -> np.ndarray:
        return (np.arange(self.points) + 0.5) * self.spacing - 0.5 - round(self.points * self.spacing) // 2

    @cached_property
    def trend_root(self) -> np.ndarray:
        """The Cholesky factor of the posterior precision of a row's amounts."""
        gram = self._stationary(self._trends).astype(float) @ self._trends.T
        return np.linalg.cholesky((gram + gram.T) / 2 + np.diag(1 / self.variances))

    @cached_property
    def drift(self) -> np.ndarray:
        """R."""
        return solve_triangular(self.trend_root, self._stationary(self._trends), lower=True).astype("f4")

    @cached_property
    def log_determinant(self) -> float:
        steps, drift = np.log(np.diag(self.whitener)), self.variances[np.isfinite(self.variances)]
        whitening = steps.sum() + steps[-1] * (self.length - len(steps))
        return float(2 * np.log(np.diag(self.trend_root)).sum() + np.log(drift).sum() - 2 * whitening)

    @property
    def amount_variances(self) -> np.ndarray:
        return np.diag(cho_solve((self.trend_root, True), np.eye(len(self.curves))))

    def amounts(self, rows: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """How much of each curve each row holds: a draw from the posterior, or without `rng` its mean."""
        scores = rows[:, : self.length] @ self.drift.T
        scores += rng.standard_normal(scores.shape, np.float32) if rng else 0
        return solve_triangular(self.trend_root.T, scores.T).T

    def apply(self, rows: np.ndarray) -> np.ndarray:
        weighted = self._stationary(rows)
        if len(self.curves):
            weighted -= rows @ self.drift.T @ self.drift
        return weighted

    def padded(self, rows: np.ndarray, margin: int, spare: int = 0) -> np.ndarray:
        padded = np.zeros((len(rows), self.points + 2 * margin + spare), np.float32)
        padded[:, margin : margin + self.length] = rows
        return padded

    def placed(self, patches: np.ndarray, places: np.ndarray) -> np.ndarray:
        width = patches.shape[1]
        rows = np.zeros((len(patches), self.points + width), np.float32)
        np.put_along_axis(rows, places[:, None] + np.arange(width), patches, axis=1)
        return rows[:, width // 2 :][:, : self.points]

    def on_patches(self, width: int) -> "PatchPrecision":
        order, taps = len(self.whitener) - 1, self.whitener[-1, ::-1]
        reached = np.arange(self.points)[:, None] - width // 2 + np.arange(width + order)
        head = np.pad(self.whitener[:-1, :-1], ((0, 0), (0, self.length - order)))
        near = np.arange(min(self.points, order + width // 2))  # places from which a patch reaches the head
        return PatchPrecision(
            convolution_matrix(taps, width),
            ((reached >= order) & (reached < self.length)).astype(np.float32),
            ((1.0, self.patches(head, width)[near]), (-1.0, self.patches(self.drift, width))),
        )

    @property
    def _trends(self) -> np.ndarray:
        return self.curves[:, : self.length]

    def _stationary(self, rows: np.ndarray) -> np.ndarray:
        """WᵀW times each row."""
        rows, order = np.ascontiguousarray(rows, np.float32), len(self.whitener) - 1
        taps, head = self.whitener[-1].astype(np.float32), self.whitener[:-1, :-1].astype(np.float32)
        if not order:
            return rows * taps[0] ** 2
        white = np.pad(correlate(rows, taps), ((0, 0), (order, order)))
        weighted = correlate(white, taps[::-1].copy())
        weighted[:, :order] += rows[:, :order] @ (head.T @ head)
        return weighted

    def patches(self, vectors: np.ndarray, width: int) -> np.ndarray:
        """[place, vector, point in the patch]."""
        windows = sliding_window_view(self.padded(vectors, width // 2, 1), width, axis=1)[:, : self.points]
        return np.ascontiguousarray(windows.swapaxes(0, 1))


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
