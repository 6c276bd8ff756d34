"""How the likelihood reads a source: a pilot on the driver, and passes on the workers."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..base.errors import InputError
from ..estimators.likelihood.parameters import Given
from ..estimators.likelihood.pilot import Pilot
from ..model.blocks import Block, Blocks
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..parallel.tasks import guarded
from ..sources.chunks import chunk_ranges
from ..sources.protocol import Source

Term = TypeVar("Term")

_PILOT_VALUES, _LEAST_PILOT, _MOST_PILOT, _PILOT_RUNS = 2**20, 128, 2**13, 16
_CHUNKS, _LEAST_CHUNK, _GREATEST_CHUNK = 16, 2**8, 2**15  # a pass costs several times the sums
AFFORDABLE_VALUES = 2**26  # that the method "auto" passes over; beyond, the moments of all gain on it


def read_pilot(source: Source, options: Mapping[str, Any]) -> Pilot:
    """Runs of rows spread evenly over the source. `options` are those that a result records."""
    count = min(int(np.clip(_PILOT_VALUES // source.grid.points, _LEAST_PILOT, _MOST_PILOT)), source.samples)
    edges = np.linspace(0, source.samples, _PILOT_RUNS + 1).astype(int).tolist()
    runs = [(start, min(stop, start - (-count // _PILOT_RUNS))) for start, stop in itertools.pairwise(edges)]
    blocks = [block for run in runs if run[1] > run[0] for block in source.blocks(*run)()]
    block = Block(
        *(np.concatenate(column) for column in zip(*(vars(each).values() for each in blocks), strict=True))
    )
    if not block.lengths.any():
        raise InputError(f"all {len(block):,} observations that were sampled are invalid; check the input")
    unscreened = source.settings["source"] == "simulation" or bool(source.settings.get("keep_all"))
    given = Given(options["law"], options["eta"] is not None, options["noise"] is not None, unscreened)
    return Pilot.of(block, source.grid.cyclic, given)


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
        chunks = chunk_ranges(source.grid, source.samples, default if chunk_size is None else chunk_size)
        return cls(source, list(chunks), client, progress)

    @property
    def samples(self) -> int:
        return sum(stop - start for start, stop in self.chunks)

    @property
    def settings(self) -> dict[str, Any]:
        """What tells these passes from others in a checkpoint."""
        return {**self.source.settings, "samples": self.samples}

    def affordable(self) -> "Passes":
        """The same over an even spread of the rows, if all would be too many."""
        rows = max(AFFORDABLE_VALUES // self.source.grid.points, _LEAST_PILOT)
        if self.samples <= rows:
            return self
        size = rows // (2 * _CHUNKS)
        starts = np.linspace(0, self.source.samples - size, 2 * _CHUNKS).astype(int).tolist()
        return replace(self, chunks=[(start, start + size) for start in starts])

    def total(self, function: Callable[[Blocks], Term]) -> Term:
        """The sum of `function(blocks)` over the chunks."""
        work: MapReduce[tuple[int, int], Term] = MapReduce(
            function, lambda chunk: guarded(self.source.blocks(*chunk)), client=self.client
        )
        with track(f"Pass {next(self._numbers)}", self.samples, self.progress) as advance:
            return work.total(self.chunks, lambda chunk: advance(chunk[1] - chunk[0]))
