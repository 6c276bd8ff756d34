"""Where the chunks begin and end. Only the last boundary depends on the number of observations."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, check_count
from ..model.grid import AnyGrid

PER_SIZE = 8  # chunks of each size, and twice as many of the first: powers of two are then boundaries
LEAST_FIRST = 32  # so that a few hundred observations still give chunks to compare
VALUES_PER_CHUNK = 2**25  # work enough to hide the cost of a task and of its row
CAP_RANGE = (16, 19)  # as powers of two
_ROOT_FROM = 64  # growing chunks hold cap·2^j observations from the position 64·cap·4^j on
MAX_CHUNKS = 2**22  # the driver keeps a few numbers for each, and a folder holds a file for each


@dataclass(frozen=True)
class Chunks(Sequence[tuple[int, int]]):
    """The (start, stop) of chunks whose size doubles from `first` up to `cap`, cut at `samples`.

    If they `grow`, their size goes on doubling whenever their position has quadrupled, so as its root.
    """

    samples: int
    first: int
    cap: int
    grow: bool = False

    def __post_init__(self) -> None:
        if self._count() > MAX_CHUNKS:
            raise InputError(
                f"{self.samples:,} observations in chunks of {self.length(MAX_CHUNKS):,} exceed the limit of "
                f"{MAX_CHUNKS:,} chunks; ask for fewer, or sum in a new place with the default chunk size"
            )

    def __len__(self) -> int:
        return self._count()

    def _count(self) -> int:
        doublings = self._clip(((self.samples - 1) // (PER_SIZE * self.first)).bit_length() - 1)
        size, before = self.first << doublings, PER_SIZE * doublings
        if not self.grow or self.samples <= 4 * _ROOT_FROM * size:
            return before - (-self.samples // size)
        more = (((self.samples - 1) // (_ROOT_FROM * size)).bit_length() - 1) // 2
        return before + 2 * _ROOT_FROM * ((1 << more) - 1) - (-self.samples // (size << more))

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        return self.start(chosen), min(self.start(chosen + 1), self.samples)

    def start(self, index: int) -> int:
        """Where a chunk begins, or would begin in a longer run."""
        doublings = self._clip(index // PER_SIZE - 1)
        size, place = self.first << doublings, index - PER_SIZE * doublings
        if not self.grow or place <= 4 * _ROOT_FROM:
            return place * size
        more = ((place + 2 * _ROOT_FROM) // (3 * _ROOT_FROM)).bit_length() - 1
        return (place - 2 * _ROOT_FROM * ((1 << more) - 1)) * (size << more)

    def length(self, index: int) -> int:
        return min(self.start(index + 1), self.samples) - self.start(index)

    def bundles(self, indices: Iterable[int], most: int) -> Iterator[list[int]]:
        """The chunks of each task: one, or up to `most` small ones that add up to the run's largest."""
        largest = max(stop - start for start, stop in self[-2:])
        bundle: list[int] = []
        room = largest
        for index in indices:
            if self.length(index) > room or len(bundle) == most:
                yield bundle
                bundle, room = [], largest
            bundle.append(index)
            room -= self.length(index)
        if bundle:
            yield bundle

    @property
    def ragged(self) -> bool:
        """Whether a longer run would add to the last chunk."""
        return self.start(len(self)) != self.samples

    @property
    def settings(self) -> dict[str, int]:
        sizes = {"samples": self.samples, "first_chunk_size": self.first, "chunk_size": self.cap}
        return sizes | ({"chunks_grow": True} if self.grow else {})

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Chunks":
        return cls(
            settings["samples"],
            settings["first_chunk_size"],
            settings["chunk_size"],
            "chunks_grow" in settings,
        )

    def _clip(self, doublings: int) -> int:
        return max(0, min(doublings, (self.cap // self.first).bit_length() - 1))


def chunk_ranges(
    grid: AnyGrid, samples: int, chunk_size: int | None = None, default: tuple[int, int] | None = None
) -> Chunks:
    """Chunks of `chunk_size`, or else of sizes that grow: between the `default` two, or to suit rows."""
    if chunk_size is not None:
        first = cap = check_count("chunk_size", chunk_size)
    elif default:
        first, cap = default
    else:
        first = 1 << (max(LEAST_FIRST, grid.points // 16).bit_length() - 1)
        cap = 1 << min(max(round(math.log2(VALUES_PER_CHUNK / grid.points)), CAP_RANGE[0]), CAP_RANGE[1])
    return Chunks(samples, first, cap, grow=chunk_size is None)
