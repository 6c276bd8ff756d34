"""What the rest of the package asks of a source of observations."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..model.grid import Grid

BLOCK = 256  # observations handled at a time, so that they stay in the processor's cache

# Yields a range of observations as finite, real arrays of `BLOCK` rows, or fewer where the range ends
# or rows were skipped. It pickles small, unless it holds its own slice of an array in memory.
Part = Callable[[], Iterator[np.ndarray]]


@runtime_checkable
class Source(Protocol):
    """`samples` rows on a grid, any range of which can be had on any worker."""

    @property
    def grid(self) -> Grid: ...

    @property
    def samples(self) -> int: ...

    @property
    def settings(self) -> dict[str, Any]:
        """Flat JSON values that, with the grid, decide what row j holds. "source" names the kind."""

    @property
    def truth(self) -> np.ndarray | None:
        """The hidden signal on the grid where it is known, for scoring only."""

    def part(self, start: int, stop: int) -> Part: ...
