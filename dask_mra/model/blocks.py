"""How observations travel from a source to whatever reduces them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

BLOCK = 256  # observations handled at a time; at n = 512 their spectra fit the level-2 cache

# Yields a range of observations as finite, real arrays of `BLOCK` rows, or fewer where the range ends
# or rows were skipped, or the grid's `block` of large images. It pickles small, unless it holds its own
# slice of an array in memory.
Part = Callable[[], Iterator[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Block:
    """Up to `BLOCK` consecutive observations, none left out, with what the source knows of each.

    `values` are finite, with lone glitches mended. Row j holds `lengths[j]` recorded points from its
    first column on, which stood `leads[j]` columns further right; the rest is filling. An invalid row
    has length 0. `outlier` marks the rows that the screen keeps out of the sums.
    Images are [observation, y, x], and their length is that of all their pixels, or 0.

    `weights` are 0 at the points that were not measured, which hold a smooth filling. None is 1 throughout.
    """

    values: np.ndarray
    lengths: np.ndarray
    leads: np.ndarray
    outlier: np.ndarray
    weights: np.ndarray | None = None

    @classmethod
    def whole(cls, values: np.ndarray) -> "Block":
        """Rows that are all there and all good."""
        count, points = len(values), math.prod(values.shape[1:])
        return cls(values, np.full(count, points), np.zeros(count, int), np.zeros(count, bool))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> "Block":
        weights = None if self.weights is None else self.weights[rows]
        return Block(self.values[rows], self.lengths[rows], self.leads[rows], self.outlier[rows], weights)

    @property
    def all_weights(self) -> np.ndarray:
        return np.ones(self.values.shape, np.float32) if self.weights is None else self.weights

    @property
    def weighted(self) -> np.ndarray:
        """Which observations have a point whose weight is not 1."""
        if self.weights is None:
            return np.zeros(len(self), bool)
        return (self.weights != 1).any(axis=tuple(range(1, self.weights.ndim)))


# Yields every observation of a range, for the likelihood and the table of rows. It pickles as a `Part` does.
Blocks = Callable[[], Iterator[Block]]
