"""How the likelihood reads a source: in passes on the workers."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..model.blocks import Blocks
from ..model.grid import AnyGrid
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..parallel.tasks import guarded
from ..sources.chunks import chunk_ranges
from ..sources.protocol import Source
from ..sources.subsample import LEAST_ROWS

Term = TypeVar("Term")

_CHUNKS, _LEAST_CHUNK, _GREATEST_CHUNK = 16, 2**8, 2**15  # a pass costs several times the sums
AFFORDABLE_VALUES = 2**26  # that the method "auto" passes over; beyond, the moments of all gain on it


@dataclass(frozen=True, eq=False)
class Passes:
    """Passes over some `chunks` of a source."""

    source: Source
    chunks: list[tuple[int, int]]
    client: Any
    progress: bool
    _numbers: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    @classmethod
    def over(cls, source: Source, chunk_size: int | None, client: Any, progress: bool) -> "Passes":
        default = int(np.clip(2 ** np.ceil(np.log2(source.samples / _CHUNKS)), _LEAST_CHUNK, _GREATEST_CHUNK))
        chunks = chunk_ranges(source.grid, source.samples, chunk_size, (default, default))
        return cls(source, list(chunks), client, progress)

    @classmethod
    def affordable(cls, source: Source, chunk_size: int | None, client: Any, progress: bool) -> "Passes":
        """The same over an even spread of the rows, if all would be too many."""
        rows = affordable_rows(source.grid)
        if source.samples <= rows:
            return cls.over(source, chunk_size, client, progress)
        size = rows // (2 * _CHUNKS)
        starts = np.linspace(0, source.samples - size, 2 * _CHUNKS).astype(int).tolist()
        return cls(source, [(start, start + size) for start in starts], client, progress)

    @property
    def samples(self) -> int:
        return sum(stop - start for start, stop in self.chunks)

    @property
    def settings(self) -> dict[str, Any]:
        """What tells these passes from others in a checkpoint."""
        return {**self.source.settings, "samples": self.samples}

    def total(self, function: Callable[[Blocks], Term]) -> Term:
        """The sum of `function(blocks)` over the chunks."""
        work: MapReduce[tuple[int, int], Term] = MapReduce(
            function, lambda chunk: guarded(self.source.blocks(*chunk)), client=self.client
        )
        with track(f"Pass {next(self._numbers)}", self.samples, self.progress) as advance:
            return work.total(self.chunks, lambda chunk: advance(chunk[1] - chunk[0]))


def affordable_rows(grid: AnyGrid) -> int:
    return max(AFFORDABLE_VALUES // grid.points, LEAST_ROWS)
