"""The inputs of a reduction, stores and datasets alike, as chunks of sums that a task can load."""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import parse_attrs
from ..datasets.sums import STATISTICS, contents_of
from ..datasets.variables import SINCE_FORMAT_2
from ..model.sums import POWER, Sums
from ..sums.contents import Contents
from ..sums.statistic import Summed
from . import files
from .chunk_files import DAMAGED, MARKER, UNFINISHED, damage
from .provenance import Ranges, fingerprint, ranges_of
from .shelves import CACHE, SETTINGS, CachedSums, streams_folder
from .store import MAX_BATCH, batch_size, batches, is_resaved, open_store, stored_attrs

Loader = Callable[[], Iterator[Sums]]


@dataclass(frozen=True)
class SumsTable:
    """Chunks of sums. `loader(positions, contents)` gives what a task calls to read so much of some."""

    name: str
    contents: Contents
    settings: dict[str, Any]
    truth: np.ndarray | None
    counts: np.ndarray  # of observations in each chunk, or UNFINISHED
    ranges: Ranges
    loader: Callable[[np.ndarray, Contents], Loader]
    at_hand: bool  # in the driver's memory, or best reached from there

    def stray_outliers(self) -> int:
        """The outliers of chunks that hold no observation, which a reduction passes over."""
        empty, least = np.flatnonzero(self.counts == 0), self.contents.only(())
        return sum(
            sums.outliers
            for batch in batches(empty, batch_size(least))
            for sums in self.loader(batch, least)()
        )


def open_table(sums: Any) -> SumsTable:
    if isinstance(sums, xr.Dataset):
        return _dataset_table(sums)
    if not isinstance(sums, str | os.PathLike):
        raise InputError(
            f"expected sums, not {type(sums).__name__}; "
            "give what `accumulate` or `total` returns, or a store's path"
        )
    location = files.locate(sums)
    if is_resaved(location):
        return _dataset_table(xr.open_zarr(location, consolidated=False))
    if cached := _cached_sums(location):
        return _cached_table(cached)
    return _store_table(location)


def _cached_sums(location: str) -> CachedSums | None:
    """Those of a sweep: in the folder of one stream, or in its own if it has no other."""
    if stored_attrs(location) is not None:
        return None
    if files.read(f"{location}/{SETTINGS}") is not None:
        names = sorted(files.names(folder := streams_folder(location)))
        if len(names) != 1:
            raise InputError(
                f"the sweep in {location} holds the sums of {len(names)} sets of observations; give one of "
                f"the folders in {folder}, which dask-mra status lists"
            )
        location = f"{folder}/{names[0]}"
    if (
        (cached := CachedSums.find(location)) is None
        and f"/{CACHE}/sums/" in location
        and files.names(location)
    ):
        raise InputError(
            f"an earlier release left the sums in {location} without their labels; run its sweep once more"
        )
    return cached


def _cached_table(cached: CachedSums) -> SumsTable:
    def loader(positions: np.ndarray, contents: Contents) -> Loader:
        return partial(cached.read, [cached.spans[each] for each in positions], contents)

    counts = np.array([stop - start for start, stop in cached.spans], int)
    ranges = {fingerprint(cached.settings): [[0, cached.samples]]}
    return SumsTable(
        cached.location, cached.contents, cached.settings, cached.truth, counts, ranges, loader, False
    )


def _store_table(location: str) -> SumsTable:
    store = open_store(location)
    counts = store.counts()
    if (counts == DAMAGED).any():
        raise damage(f"chunk {np.argmax(counts == DAMAGED)} of {location}")
    finished = np.flatnonzero(counts != UNFINISHED).tolist()

    def loader(positions: np.ndarray, contents: Contents) -> Loader:
        read = replace(store, contents=contents).chunk_files.read
        return partial(read, positions.tolist(), counts[positions].tolist())

    truth, ranges = store.truth() if finished else None, ranges_of(store.settings, finished)
    return SumsTable(location, store.contents, store.settings, truth, counts, ranges, loader, at_hand=False)


def _dataset_table(dataset: xr.Dataset) -> SumsTable:
    grid, settings = parse_attrs(dataset.attrs)
    labelled = "chunk_id" in dataset.coords
    if "chunk_id" not in dataset.dims:
        dataset = dataset.expand_dims("chunk_id")
    zeros = ("chunk_id", np.zeros(dataset.sizes["chunk_id"], int))
    dataset = dataset.assign({name: zeros for name in SINCE_FORMAT_2 if name not in dataset.variables})
    contents = contents_of(dataset.attrs, grid)
    if STATISTICS in dataset.attrs:  # a user may drop any of several
        contents = contents.only(
            [each.name for each in contents.statistics if each.arrays.keys() <= set(dataset)]
        )
    columns = {name: _column(dataset, name, array) for name, array in contents.arrays.items()}
    holder = _holder(dataset)
    scheduler = holder or "synchronous"
    counts = _counts(columns, scheduler)
    ids = dataset["chunk_id"].to_numpy()[counts != UNFINISHED].tolist() if labelled else None
    truth = _load(dataset["true_signal"].variable, scheduler) if "true_signal" in dataset.variables else None

    def loader(positions: np.ndarray, contents: Contents) -> Loader:
        return partial(
            _chunks, {name: columns[name][_indexer(positions)] for name in contents.arrays}, scheduler
        )

    at_hand = holder is not None or max(columns.values(), key=lambda column: column.nbytes).chunks is None
    return SumsTable(
        "the dataset", contents, settings, truth, counts, ranges_of(settings, ids), loader, at_hand
    )


def _holder(dataset: xr.Dataset) -> Any:
    """The client on whose cluster the dataset is persisted, if it is."""
    distributed = sys.modules.get("distributed")
    futures = distributed and distributed.futures_of([v.data for v in dataset.variables.values() if v.chunks])
    return futures[0].client if futures else None


def _column(dataset: xr.Dataset, name: str, array: Summed) -> xr.Variable:
    dims, column = ("chunk_id", *array.dims), dataset.variables.get(name)
    if column is None:
        raise InputError(f"the dataset has no {name}; give what `accumulate` or `total` returns")
    if set(column.dims) != set(dims) or column.transpose(*dims).shape[1:] != array.shape:
        raise InputError(f"{name} does not have the shape of its grid; select along chunk_id only")
    return column.transpose(*dims).to_base_variable()


def _counts(columns: dict[str, xr.Variable], scheduler: Any) -> np.ndarray:
    """A count of 0 is an unwritten marker, unless the chunk is all zeros: its observations were skipped."""
    counts = np.nan_to_num(_load(columns[MARKER], scheduler)).astype(np.int64)
    for batch in batches(np.flatnonzero(counts == 0), MAX_BATCH):
        power = _load(columns[POWER][_indexer(batch)], scheduler)
        counts[batch[power.reshape(len(batch), -1).any(axis=1)]] = UNFINISHED
    return counts


def _indexer(positions: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do, since that copies nothing."""
    first, last = int(positions[0]), int(positions[-1])
    return slice(first, last + 1) if last - first + 1 == len(positions) else positions


def _chunks(columns: dict[str, xr.Variable], scheduler: Any) -> Iterator[Sums]:
    for values in zip(*(_load(column, scheduler) for column in columns.values()), strict=True):
        if not all(np.isfinite(each).all() for each in values):  # a deleted file reads as NaN
            raise damage("a row of the sums")
        yield Sums.of_variables(dict(zip(columns, values, strict=True)))


def _load(column: xr.Variable, scheduler: Any) -> np.ndarray:
    try:
        return column.data.compute(scheduler=scheduler) if column.chunks else column.to_numpy()
    except ValueError as error:
        if "checksum" not in str(error):
            raise
        raise damage("a row of the sums") from error
