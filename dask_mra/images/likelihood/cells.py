"""Nested grids of poses. Each level halves every cell of the one before, along each free axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.laws import Law

_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Cells:
    """`counts` cells along the scale, the angle, y and x. An axis with one cell is not free.

    Shifts cover a `window`, (low, high) in y and in x.
    `shifts` are their probabilities at each pixel.
    """

    counts: tuple[int, ...]
    law: Law
    shifts: np.ndarray
    window: np.ndarray

    @property
    def splits(self) -> tuple[int, ...]:
        return tuple(min(count, 2) for count in self.counts)

    def halved(self) -> "Cells":
        counts = tuple(count * split for count, split in zip(self.counts, self.splits, strict=True))
        return Cells(counts, self.law, self.shifts, self.window)

    @cached_property
    def scale_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The scales, and their probabilities."""
        if self.counts[0] == 1:
            return self.law.nodes(1)
        edges = np.geomspace(self.law.scales[0], self.law.scales[-1], self.counts[0] + 1)
        return (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, self.law.scales, self.law.cdf))

    @cached_property
    def angles(self) -> np.ndarray:
        return 2 * np.pi * ((np.arange(self.counts[1]) + 0.5) / self.counts[1] - 0.5)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """The shifts in y, and those in x."""
        return [(edges[1:] + edges[:-1]) / 2 for edges in self._edges]

    @cached_property
    def log_nodes(self) -> np.ndarray:
        """The log prior of each scale with any one angle."""
        return np.log(self.scale_nodes[1] / self.counts[1] + _TINY).astype(np.float32)

    @cached_property
    def log_places(self) -> np.ndarray:
        """That of each shift, [y, x]."""
        down, across = self._overlaps
        return np.log(down @ self.shifts @ across.T + _TINY).astype(np.float32)

    def by_pixel(self, mass: np.ndarray) -> np.ndarray:
        """The `mass` of the cells of shifts, [y, x], spread evenly over the pixels that each covers."""
        down, across = (each / each.sum(axis=1, keepdims=True) for each in self._overlaps)
        return down.T @ mass @ across

    @cached_property
    def _overlaps(self) -> list[np.ndarray]:
        """[cell, pixel], along y and along x."""
        return [
            np.diff(np.clip(edges[:, None] - (np.arange(side) - side // 2) + 0.5, 0, 1), axis=0)
            for edges, side in zip(self._edges, self.shifts.shape, strict=True)
        ]

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return [
            np.linspace(ends[0], ends[1], count + 1)
            for ends, count in zip(self.window, self.counts[2:], strict=True)
        ]
