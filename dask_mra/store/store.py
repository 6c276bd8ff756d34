"""A store of sums: what run it holds, and how far that has come."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.padding import unpadded, unpadded_values
from ..datasets.attributes import FORMAT_VERSION, parse_attrs
from ..datasets.sums import contents_of
from ..datasets.variables import SINCE_FORMAT_2
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..parallel.tree import FAN_IN
from ..sources.chunks import Chunks
from ..sums.contents import Contents
from ..sums.statistic import Statistic
from . import files
from .chunk_files import DAMAGED, MARKER, ROOT, UNFINISHED, ChunkFiles, damage, decode
from .lease import LOCK
from .provenance import source_settings

PENDING = "pending_statistics"  # an attribute of the root
BATCH_BYTES = 2**25  # of chunks that one task reads
MAX_BATCH = FAN_IN**4  # chunks
_EXTENDED = ("simulation", "simulated images", "generated")  # sources that can grow, and skip no rows


@dataclass(frozen=True)
class Store:
    """The run that `location` holds, or is to hold. `source` is the source's settings.

    Every finished chunk holds the `contents`. The statistics that are `pending` join those once all do.
    """

    location: str
    contents: Contents
    chunks: Chunks
    source: dict[str, Any]
    version: int = FORMAT_VERSION  # a store keeps the format in which it was begun
    pending: tuple[Statistic, ...] = ()

    @property
    def grid(self) -> Any:
        return self.contents.grid

    @property
    def settings(self) -> dict[str, Any]:
        return self.source | self.chunks.settings

    @property
    def description(self) -> dict[str, Any]:
        """The settings of the source and the grid, as JSON gives them back."""
        grid = asdict(self.grid)
        full = grid.pop("band") == self.grid.points // 2
        grid["band_limit"] = None if full else self.grid.band * self.grid.step
        return json.loads(json.dumps(self.source | grid))

    @property
    def chunk_files(self) -> ChunkFiles:
        return ChunkFiles(self.location, self.contents.arrays, SINCE_FORMAT_2 if self.version < 2 else ())

    def holding(self, statistics: Iterable[Statistic]) -> "Store":
        """With these among its contents, and so no longer pending."""
        contents = self.contents.plus(statistics)
        return replace(
            self,
            contents=contents,
            pending=tuple(each for each in self.pending if each.name not in contents.names),
        )

    def files_of(self, statistics: Iterable[Statistic], marker: bool = False) -> ChunkFiles:
        """Theirs alone, or with the `marker`."""
        arrays = {name: array for each in statistics for name, array in each.arrays.items()}
        return ChunkFiles(self.location, arrays | ({MARKER: self.contents.arrays[MARKER]} if marker else {}))

    def counts(self) -> np.ndarray:
        """The number of observations in each chunk, or UNFINISHED or DAMAGED, going by the markers alone."""
        counts, marked = np.full(len(self.chunks), UNFINISHED), self.chunk_files.marked(len(self.chunks))
        for batch in batches(marked, 16 * MAX_BATCH):
            counts[batch] = self.chunk_files.counts(batch)
        return self._without_short_chunks(counts)

    def checked_counts(self, client: Any, progress: bool, only: Statistic | None = None) -> np.ndarray:
        """As `counts`, but the workers read and check every file of the finished chunks, or `only` some."""
        checked = self.files_of([only], marker=True) if only else self.chunk_files
        counts, marked = np.full(len(self.chunks), UNFINISHED), self.chunk_files.marked(len(self.chunks))

        def keep(batch: list[int], found: np.ndarray) -> None:
            counts[batch] = found
            advance(len(batch))

        if marked:
            with track("Checking", len(marked), progress, "chunks") as advance:
                checking: MapReduce = MapReduce(checked.check, name="check", client=client)
                checking.each(batches(marked, batch_size(self.holding(self.pending).contents)), keep)
        return self._without_short_chunks(counts)

    def _without_short_chunks(self, counts: np.ndarray) -> np.ndarray:
        """A power cut or a restored backup can bring back a last chunk from before an extension."""
        if self.source.get("source") in _EXTENDED:
            lengths = np.fromiter(map(self.chunks.length, range(len(counts))), int)
            counts[(counts >= 0) & (counts != lengths)] = DAMAGED
        return counts

    def truth(self) -> np.ndarray | None:
        shapes = self.source.get("shapes") or len(self.source.get("proportions", ()))
        shape = (shapes, *self.grid.shape) if shapes else self.grid.shape
        contents = files.read(f"{self.location}/true_signal/c" + ".0" * len(shape))
        if contents is None and files.read(f"{self.location}/true_signal/{ROOT}") is None:
            return None
        if (truth := decode(contents, "<f8", shape)) is None:
            raise damage(f"the true signal in {self.location}")
        return truth


def open_store(path: Any) -> Store:
    """The store of sums at a path or URL."""
    if (store := find_store(location := files.locate(path))) is None:
        raise InputError(f"there is no store of sums at {location}; check the path, and that you may read it")
    return store


def find_store(location: str) -> Store | None:
    """The store at a location, or None where that is free for one. Refuses anything else."""
    attrs = stored_attrs(location)
    if attrs is None and _is_free(location):
        return None
    if attrs and "format_version" in attrs:
        grid, settings = parse_attrs(attrs, location)
        if attrs.get("kind") == "sums" and not is_resaved(location):
            chunks = Chunks.from_settings(settings)
            # Release 0.2 kept the NULs that pad an instrument's units and channel names.
            grid = replace(grid, units=unpadded(grid.units))
            source = unpadded_values(source_settings(settings))
            pending = Contents.from_json(grid, attrs.get(PENDING, "[]")).statistics
            return Store(location, contents_of(attrs, grid), chunks, source, attrs["format_version"], pending)
    raise InputError(f"{location} holds something other than a store from `accumulate`; give another path")


def _is_free(location: str) -> bool:
    if not files.is_remote(location) and Path(location).is_file():
        return False
    return all(name == LOCK or name.endswith(files.PARTIAL) for name in files.names(location))


def is_resaved(location: str) -> bool:
    """Whether xarray wrote the sums here. Its copies keep our attributes, but name their files otherwise."""
    try:
        metadata = json.loads(files.read(f"{location}/{MARKER}/{ROOT}") or b"")
        return metadata["chunk_key_encoding"]["configuration"]["separator"] == "/"
    except (KeyError, TypeError, ValueError):  # a layout of ours that is unfinished or damaged
        return False


def stored_attrs(location: str) -> dict[str, Any] | None:
    """The attributes at the root of a Zarr store, or None where there is no root."""
    if (contents := files.read(f"{location}/{ROOT}")) is None:
        return None
    try:
        return dict(json.loads(contents).get("attributes", {}))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{location}/{ROOT} is damaged; restore it from a copy, or start anew elsewhere"
        ) from None


def batch_size(contents: Contents) -> int:
    """The chunks that one task reads: a power of FAN_IN, so that their sum is a node of the tree."""
    size, most = 1, min(MAX_BATCH, BATCH_BYTES // contents.nbytes)
    while size * FAN_IN <= most:
        size *= FAN_IN
    return size


def batches(indices: Any, size: int) -> list[Any]:
    return [indices[first : first + size] for first in range(0, len(indices), size)]
