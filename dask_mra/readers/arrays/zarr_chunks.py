"""The files of a Zarr array: whether all are there, and whether they stay as they were.

A folder's time of change says nothing of the chunks below it, so each chunk is stamped. Zarr offers no
such stamps, and its `nchunks_initialized` counts a half-filled shard as full (8 of 8 chunks, with 4 written).
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import fsspec
import numpy as np
import xxhash
import zarr

from ..shared.access import changed, reading
from ..shared.planes import ArrayPlane
from ..shared.table import ALL, Cut, InputTable, Slabs, span
from .unwritten import count_chunks, warn_of_gaps

STATUS_KEYS = ("size", "mtime", "ETag")  # of a file, by which a change shows
REQUESTS = 16  # in flight at once, to hide a server's latency
NO_CHUNK = 2**64 - 1  # in a shard's index

FileStatus = list[Any] | None


def is_absent(error: BaseException) -> bool:
    """Whether the answer was "not found" or "forbidden". fsspec calls any failure over HTTP the first."""
    if type(error.__cause__).__module__.startswith("aiohttp"):
        return is_absent(error.__cause__ or error)
    return isinstance(error, FileNotFoundError | PermissionError) or getattr(error, "status", None) in (
        403,
        404,
    )


@dataclass(frozen=True)
class _ChunkFiles:
    """The files that hold `ranges` of the grid of chunks, or of shards, of the array at `place`."""

    place: str
    template: str
    ranges: Sequence[range]

    def keys(self) -> Iterator[str]:
        return itertools.starmap(self.template.format, itertools.product(*self.ranges))

    def look_up(self) -> list[FileStatus]:
        files, root = _file_system(self.place)
        paths = [f"{root}/{key}" for key in self.keys()]
        if "://" not in self.place:
            return [_status(files, path) for path in paths]
        with ThreadPoolExecutor(REQUESTS) as pool:
            return list(pool.map(partial(_status, files), paths))


def with_chunk_checks(table: InputTable, array: zarr.Array, place: str, plane: ArrayPlane) -> InputTable:
    """The table, with a warning now if chunks are missing, and an error later if those read have changed."""
    file_shape = array.shards or array.chunks
    template = array.metadata.encode_chunk_key((0,) * array.ndim).replace("0", "{}")
    files = _ChunkFiles(
        place, template, [range(-(-size // step)) for size, step in zip(array.shape, file_shape, strict=True)]
    )
    statuses = _listed(place) or dict(zip(files.keys(), files.look_up(), strict=True))
    fill = array.fill_value or 0
    # Zarr leaves out chunks that hold only the fill value, so a lost one cannot be told from those.
    if array.dtype.kind in "biuf" and np.isfinite(fill):
        present = [key for key in files.keys() if statuses.get(key)]  # noqa: SIM118
        stored = _count_in_shards(array, place, present) if array.shards else len(present)
        warn_of_gaps(table.name, array, fill, stored, count_chunks(array.shape, array.chunks))
    cut = _CheckedCut(table.name, table.cut, files, statuses, file_shape, plane)
    return replace(table, cut=cut, version=lambda: str([statuses[key] for key in sorted(statuses)]))


@dataclass(frozen=True)
class _CheckedCut:
    """A cut that sends along the digest of just the files that it will read."""

    name: str
    cut: Cut
    files: _ChunkFiles
    statuses: dict[str, FileStatus]
    file_shape: tuple[int, ...]
    plane: ArrayPlane

    def __call__(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
        index = self.plane.index(*span(axis, start, stop, across))
        parts = [
            range(size)[at if isinstance(at, slice) else slice(at, at + 1)]
            for size, at in zip(self.plane.whole, index, strict=True)
        ]
        ranges = [
            range(part.start // step, -(-part.stop // step))
            for part, step in zip(parts, self.file_shape, strict=True)
        ]
        files = replace(self.files, ranges=ranges)
        digest = _digest(map(self.statuses.get, files.keys()))
        return partial(_checked, self.name, self.cut(axis, start, stop, across), files, digest)


def _checked(name: str, slabs: Slabs, files: _ChunkFiles, digest: str) -> Iterator[np.ndarray]:
    yield from slabs()
    with reading(name):
        if _digest(files.look_up()) != digest:
            raise changed(name)


def _digest(statuses: Iterable[FileStatus]) -> str:
    return xxhash.xxh3_64_hexdigest(str(list(statuses)).encode())


def _file_system(place: str) -> tuple[fsspec.AbstractFileSystem, str]:
    files, root = fsspec.url_to_fs(place, use_listings_cache=False)
    return files, root.rstrip("/")


def _listed(place: str) -> dict[str, FileStatus]:
    """Empty where there is no listing. A web server's, if it has one, is a page without sizes and times."""
    if place.startswith(("http://", "https://")):
        return {}
    files, root = _file_system(place)
    try:
        details = files.find(root, detail=True)
    except PermissionError:
        return {}
    linked = [path for path, detail in details.items() if detail.get("islink")]
    if any(details[path]["type"] != "file" for path in linked):  # a listing does not follow links
        return {}
    return {
        path[len(root) + 1 :]: [detail.get(key) for key in STATUS_KEYS] for path, detail in details.items()
    }


def _status(files: fsspec.AbstractFileSystem, path: str) -> FileStatus:
    try:
        detail = files.info(path)
    except Exception as error:
        if is_absent(error):
            return None
        raise
    return [detail.get(key) for key in STATUS_KEYS]


def _count_in_shards(array: Any, place: str, keys: Sequence[str]) -> int:
    """A shard's index has an offset and a length for each of its chunks, and then a checksum if any."""
    codec = array.metadata.codecs[0]
    size = 16 * math.prod(shard // chunk for shard, chunk in zip(array.shards, array.chunks, strict=True))
    checksum = 4 * (len(codec.index_codecs) - 1)
    at_start = codec.to_dict()["configuration"]["index_location"] == "start"
    start, end = (0, size) if at_start else (-size - checksum, None)
    files, root = _file_system(place)

    def count(key: str) -> int:
        """A plain web server ignores the range and sends the whole shard."""
        index = files.cat_file(f"{root}/{key}", start, end)
        index = (index[start:end] if len(index) > size + checksum else index)[:size]
        return int(np.count_nonzero(np.frombuffer(index, np.uint64)[::2] != NO_CHUNK))

    with ThreadPoolExecutor(REQUESTS) as pool:
        return sum(pool.map(count, keys))
