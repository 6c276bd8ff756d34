"""The table of the observations' likeliest poses, and whether those mean anything.

Aligned noise looks like the template, so a height that is fitted at the likeliest pose is too large. The true
pose is a draw from the posterior, so one that is fitted over the whole posterior is not. The difference
between the two is a table's `inflation`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ....model.blocks import Block
from ....model.fitted import Model
from ....model.significance import LARGE_ERROR
from .units import as_modelled

_JUDGED = 256  # observations; the mean inflation of so many is good to about a hundredth


@dataclass(frozen=True, eq=False, kw_only=True)
class Aligner(ABC):
    """Gives a line of a table for each observation. The poses of the shapes `guessed` are mostly chance."""

    dtype: ClassVar[np.dtype]
    model: Model
    guessed: tuple[int, ...] = ()

    @abstractmethod
    def poses(self, block: Block) -> np.ndarray:
        """The table of observations that are `as_modelled`, with a height for each."""

    @abstractmethod
    def _undone(self, block: Block) -> np.ndarray: ...

    def aligned(self, block: Block) -> np.ndarray:
        """Each observation without any fixed pattern, and with its pose undone."""
        return self._undone(as_modelled(block, self.model))

    def table(self, block: Block) -> np.ndarray:
        table = self.poses(as_modelled(block, self.model))
        table["height"][np.isin(table["component"], self.guessed)] = np.nan
        return table

    def judged_on(self, sample: Block) -> Self:
        table = self.poses(sample[:: -(-len(sample) // _JUDGED)])
        table = table[~table["outlier"] & (table["component"] >= 0)]
        by_shape = {int(k): table[table["component"] == k] for k in np.unique(table["component"])}
        return replace(self, guessed=tuple(k for k, lines in by_shape.items() if _is_inflated(lines)))


def _is_inflated(lines: np.ndarray) -> bool:
    inflation, weights = lines["inflation"], lines["probability"]
    return bool(weights @ inflation > LARGE_ERROR * weights @ (lines["height"] - inflation))
