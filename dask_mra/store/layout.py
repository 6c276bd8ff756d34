"""Everything in a store but its chunks of sums: Zarr's metadata and the coordinates."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec

from ..sums.contents import Contents
from . import files
from .chunk_files import ROOT
from .lazy import lazy_dataset
from .store import PENDING, Store

_IDS_PER_FILE = 2048  # fixed, so that the files of `chunk_id` stay valid while the store is extended


def write_layout(store: Store, truth: np.ndarray | None) -> None:
    """Create, extend or repair the layout, touching only the files that differ.

    The root goes first. It holds the settings and every shape, so the rest can always be made again.
    """
    location, sums = store.location, lazy_dataset(store, truth).drop_vars(store.chunk_files.absent)
    pending = {PENDING: Contents(store.grid, store.pending).to_json()} if store.pending else {}
    layout = _layout(sums.assign_attrs(pending))
    for key in sorted(layout, key=lambda key: key != ROOT):
        if files.read(f"{location}/{key}") != layout[key]:
            files.write(f"{location}/{key}", layout[key], durable=key == ROOT)


def _layout(sums: xr.Dataset) -> dict[str, bytes]:
    buffers: dict[str, Any] = {}
    group = zarr.create_group(zarr.storage.MemoryStore(buffers), zarr_format=3, attributes=dict(sums.attrs))
    for name, values in sums.data_vars.items():
        labels = [str(key) for key in values.coords if key not in (*values.dims, "true_signal")]
        attached = {"coordinates": " ".join(labels)} if labels else {}
        _create(group, values.assign_attrs(attached), str(name), (1, *values.shape[1:]))
    for name, values in sums.coords.items():
        chunks = (_IDS_PER_FILE,) if name == "chunk_id" else values.shape
        _create(group, values, str(name), chunks)[:] = values.to_numpy()
    if "true_signal" in sums.coords:
        group.attrs["coordinates"] = "true_signal"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # xarray warns where there is none
        zarr.consolidate_metadata(group.store)
    return {key: buffer.to_bytes() for key, buffer in buffers.items()}


def _create(group: zarr.Group, values: xr.DataArray, name: str, chunks: tuple[int, ...]) -> Any:
    is_text = values.dtype.kind == "U"
    return group.create_array(
        name,
        shape=values.shape,
        dtype=str if is_text else values.dtype,
        chunks=chunks,
        fill_value=np.nan if values.dtype.kind in "fc" else values.dtype.type(),
        serializer="auto" if is_text else BytesCodec(endian="little"),
        compressors=Crc32cCodec(),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=[str(dim) for dim in values.dims],
        attributes=values.attrs,
        config={"write_empty_chunks": True},
    )
