"""A finished store as a dataset of Dask arrays, which check each file as they read it."""

import uuid
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from ..datasets.sums import labelled
from ..datasets.variables import SUMS
from .rows import RowFiles
from .store import Store, batch_size


def lazy_dataset(store: Store, truth: np.ndarray | None) -> xr.Dataset:
    """Each Dask block holds many rows, which keeps graphs small; a selection reads only its own."""
    columns = {}
    for name, variable in SUMS.items():
        shape = (len(store.chunks), *variable.row_shape(store.grid))
        columns[name] = dask.array.from_array(
            _Column(store.rows, name, shape, np.dtype(variable.dtype), len(shape)),
            chunks=(batch_size(store.grid), *shape[1:]),
            name=f"{name}-{uuid.uuid4().hex}",
            meta=np.empty((0,) * len(shape), variable.dtype),
        )
    return labelled(columns, store.grid, store.settings, truth).assign_attrs(format_version=store.version)


@dataclass(frozen=True)
class _Column:
    """One variable of a store, as much of an array as `dask.array.from_array` needs."""

    rows: RowFiles
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim: int

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        chosen = np.arange(self.shape[0])[first]
        rows = self.rows.intact_column(self.name, np.ravel(chosen).tolist())
        block = np.array(rows, self.dtype).reshape(-1, *self.shape[1:])
        return block[(slice(None) if np.ndim(chosen) else 0, *rest)]
