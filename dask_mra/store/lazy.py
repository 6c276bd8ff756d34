"""A finished store as a dataset of Dask arrays, which check each file as they read it."""

import uuid
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from ..datasets.sums import sums_dataset
from .chunk_files import ChunkFiles
from .store import Store, batch_size


def lazy_dataset(store: Store, truth: np.ndarray | None) -> xr.Dataset:
    """Each Dask block holds many chunks, which keeps graphs small; a selection reads only its own."""
    columns = {}
    for name, array in store.contents.arrays.items():
        shape = (len(store.chunks), *array.shape)
        columns[name] = dask.array.from_array(
            _Column(store.chunk_files, name, shape, np.dtype(array.dtype), len(shape)),
            chunks=(batch_size(store.contents), *array.shape),
            name=f"{name}-{uuid.uuid4().hex}",
            meta=np.empty((0,) * len(shape), array.dtype),
        )
    sums = sums_dataset(columns, store.contents, store.settings, truth)
    return sums.assign_attrs(format_version=store.version)


@dataclass(frozen=True)
class _Column:
    """One variable of a store, as much of an array as `dask.array.from_array` needs."""

    chunk_files: ChunkFiles
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim: int

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        chosen = np.arange(self.shape[0])[first]
        found = self.chunk_files.intact_column(self.name, np.ravel(chosen).tolist())
        block = np.array(found, self.dtype).reshape(-1, *self.shape[1:])
        return block[(slice(None) if np.ndim(chosen) else 0, *rest)]
