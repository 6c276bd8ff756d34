"""The inputs of a reduction, stores and datasets alike, as rows that a task can load."""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import parse_attrs
from ..datasets.variables import SINCE_FORMAT_2, SUMS, on_grid
from ..model.image_grid import AnyGrid
from ..model.sums import Sums
from . import files
from .provenance import Ranges, ranges_of
from .rows import DAMAGED, MARKER, UNFINISHED, damage
from .store import MAX_BATCH, batch_size, batches, is_resaved, open_store

Loader = Callable[[], Iterator[Sums]]


@dataclass(frozen=True)
class Table:
    """Rows of sums. `loader(positions)` gives what a task calls to read some of them."""

    name: str
    grid: AnyGrid
    settings: dict[str, Any]
    truth: np.ndarray | None
    counts: np.ndarray  # of observations in each row, or UNFINISHED
    ranges: Ranges
    loader: Callable[[np.ndarray], Loader]
    at_hand: bool  # in the driver's memory, or best reached from there

    def stray_outliers(self) -> int:
        """The outliers of rows that hold no observation, which a reduction passes over."""
        empty = np.flatnonzero(self.counts == 0)
        return sum(
            row.outliers for rows in batches(empty, batch_size(self.grid)) for row in self.loader(rows)()
        )


def open_table(sums: Any) -> Table:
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
    return _store_table(location)


def _store_table(location: str) -> Table:
    store = open_store(location)
    counts = store.counts()
    if (counts == DAMAGED).any():
        raise damage(f"chunk {np.argmax(counts == DAMAGED)} of {location}")
    finished = np.flatnonzero(counts != UNFINISHED).tolist()

    def loader(positions: np.ndarray) -> Loader:
        return partial(store.rows.read, positions.tolist(), counts[positions].tolist())

    truth, ranges = store.truth() if finished else None, ranges_of(store.settings, finished)
    return Table(location, store.grid, store.settings, truth, counts, ranges, loader, at_hand=False)


def _dataset_table(dataset: xr.Dataset) -> Table:
    grid, settings = parse_attrs(dataset.attrs)
    labelled = "chunk_id" in dataset.coords
    if "chunk_id" not in dataset.dims:
        dataset = dataset.expand_dims("chunk_id")
    zeros = ("chunk_id", np.zeros(dataset.sizes["chunk_id"], int))
    dataset = dataset.assign({name: zeros for name in SINCE_FORMAT_2 if name not in dataset.variables})
    columns = {name: _column(dataset, name, grid) for name in SUMS}
    holder = _holder(dataset)
    scheduler = holder or "synchronous"
    counts = _counts(columns, scheduler)
    ids = dataset["chunk_id"].to_numpy()[counts != UNFINISHED].tolist() if labelled else None
    truth = _load(dataset["true_signal"].variable, scheduler) if "true_signal" in dataset.variables else None

    def loader(positions: np.ndarray) -> Loader:
        return partial(_rows, [column[_indexer(positions)] for column in columns.values()], scheduler)

    at_hand = holder is not None or columns["bispectrum_sum"].chunks is None
    return Table("the dataset", grid, settings, truth, counts, ranges_of(settings, ids), loader, at_hand)


def _holder(dataset: xr.Dataset) -> Any:
    """The client on whose cluster the dataset is persisted, if it is."""
    distributed = sys.modules.get("distributed")
    futures = distributed and distributed.futures_of([v.data for v in dataset.variables.values() if v.chunks])
    return futures[0].client if futures else None


def _column(dataset: xr.Dataset, name: str, grid: AnyGrid) -> xr.Variable:
    dims, column = on_grid(SUMS[name], grid).dims, dataset.variables.get(name)
    if column is None:
        raise InputError(f"the dataset has no {name}; give what `accumulate` or `total` returns")
    if set(column.dims) != set(dims) or column.transpose(*dims).shape[1:] != SUMS[name].row_shape(grid):
        raise InputError(f"{name} does not have the shape of its grid; select along chunk_id only")
    return column.transpose(*dims).to_base_variable()


def _counts(columns: dict[str, xr.Variable], scheduler: Any) -> np.ndarray:
    """A count of 0 is an unwritten marker, unless the row is all zeros: its observations were skipped."""
    counts = np.nan_to_num(_load(columns[MARKER], scheduler)).astype(np.int64)
    for batch in batches(np.flatnonzero(counts == 0), MAX_BATCH):
        power = _load(columns["power_sum"][_indexer(batch)], scheduler)
        counts[batch[power.reshape(len(batch), -1).any(axis=1)]] = UNFINISHED
    return counts


def _indexer(positions: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do, since that copies nothing."""
    first, last = int(positions[0]), int(positions[-1])
    return slice(first, last + 1) if last - first + 1 == len(positions) else positions


def _rows(columns: list[xr.Variable], scheduler: Any) -> Iterator[Sums]:
    for *sums, outliers, count in zip(*(_load(column, scheduler) for column in columns), strict=True):
        if not all(np.isfinite(values).all() for values in sums):  # a deleted file reads as NaN
            raise damage("a row of the sums")
        spectrum, power, bispectrum = sums
        yield Sums(int(count), spectrum, power, bispectrum, int(outliers))


def _load(column: xr.Variable, scheduler: Any) -> np.ndarray:
    try:
        return column.data.compute(scheduler=scheduler) if column.chunks else column.to_numpy()
    except ValueError as error:
        if "checksum" not in str(error):
            raise
        raise damage("a row of the sums") from error
