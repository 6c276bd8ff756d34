"""Zarr arrays and groups, local or behind a URL, with the labels that xarray gives them."""

import base64
import posixpath
import struct
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store, SuffixByteRequest
from zarr.core.buffer import Buffer
from zarr.storage import FsspecStore, WrapperStore

from ...base.errors import InputError
from ..shared.access import InFile, Stamp
from ..shared.planes import ArrayPlane, choose_plane
from ..shared.request import ReadRequest
from ..shared.table import InputTable, corrected
from .conventions import Conventions
from .variables import Variables, variable_table
from .zarr_chunks import is_absent, with_chunk_checks


class _PlainServerStore(WrapperStore):
    """A store on a web server that answers "forbidden" for a missing key, or ignores byte ranges.

    The first is taken as "not found". The second sends a whole shard, from which the range is cut here.
    """

    # Newer Zarr reads parts of shards by this. The base class goes through `get`, and the wrapper past it.
    get_ranges: Any = getattr(Store, "get_ranges", None)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Buffer | None:
        try:
            reply = await self._store.get(key, prototype, byte_range)
        except Exception as error:
            if is_absent(error):
                return None
            raise
        if reply is None or byte_range is None:
            return reply
        if isinstance(byte_range, SuffixByteRequest):
            return reply[-byte_range.suffix :]
        whole = len(reply) > byte_range.end - byte_range.start
        return reply[byte_range.start : byte_range.end] if whole else reply


def read(name: str, request: ReadRequest) -> InputTable:
    place = name if "://" in name else str(Path(name).resolve())
    root = _open_root(name, place, "tif" if request.images else "npy")
    if isinstance(root, zarr.Array):
        request.refuse_variable(name)
        return _table(name, place, {"": root}, "", choose_plane(name, root, request))
    arrays = _arrays(name, root, request.variable)
    table, scales = partial(_table, name, place, arrays), partial(_scales, arrays)
    return variable_table(Variables(name, arrays, table, scales, partial(_words, arrays)), request)


def _table(name: str, place: str, arrays: dict[str, zarr.Array], key: str, plane: ArrayPlane) -> InputTable:
    conventions = _conventions(arrays[key])
    stamps = [] if "://" in place else [Stamp.of(Path(place, key))]
    cells = InFile(name, stamps, partial(_open, place, key), plane, conventions.decode)
    table = InputTable(name, plane.shape, cells.cut, units=conventions.units, reading=plane.reading)
    table = with_chunk_checks(table, arrays[key], posixpath.join(place, key), plane)
    return (
        corrected(table, "with zeros", partial(_holds_zeros, table))
        if _has_default_fill(arrays[key])
        else table
    )


def _holds_zeros(table: InputTable) -> bool:
    axis = int(table.shape[0] == 1)
    return any(np.any(slab == 0) for slab in table.cut(axis, 0, table.shape[axis])())


def check_opened_array(table: InputTable, array: zarr.Array, plane: ArrayPlane) -> InputTable:
    """The table of an array that the user opened, checked as a file is if it lies in a folder."""
    if not isinstance(array.store, zarr.storage.LocalStore):
        return table
    return replace(
        with_chunk_checks(table, array, str(Path(array.store.root, array.path).resolve()), plane),
        version=None,
    )


def _store(place: str) -> Store | str:
    return _PlainServerStore(FsspecStore.from_url(place, read_only=True)) if "://" in place else place


def _open_root(name: str, place: str, usual_suffix: str) -> zarr.Array | zarr.Group:
    if "://" in name and ".zarr" not in name.lower():
        raise InputError(f"only .zarr stores are read from a URL; download {name} first")
    try:
        return zarr.open(_store(place), mode="r")
    except ImportError as error:
        raise InputError(f"cannot reach {name} ({error}); for S3, pip install s3fs") from error
    except FileNotFoundError as error:
        remedy = (
            "and that you may read it"
            if "://" in name
            else f"or name a folder's files, as in '{name}/*.{usual_suffix}'"
        )
        raise InputError(f"{name} is not a Zarr store; check the path, {remedy}") from error


def _open(place: str, variable: str) -> AbstractContextManager[zarr.Array]:
    return nullcontext(zarr.open_array(_store(place), path=variable, mode="r"))


def _arrays(name: str, root: zarr.Group, wanted: str | None) -> dict[str, zarr.Array]:
    """Without a listing or consolidated metadata, only the wanted array and its coordinates can be found."""
    nodes: dict[str, Any] = {}
    try:
        nodes = dict(sorted(root.members(max_depth=None)))
    except Exception as error:
        if not is_absent(error):
            raise
    if not nodes and "://" in name:
        if wanted is None:
            raise InputError(f"the arrays of {name} cannot be listed; name one with variable (--variable)")
        with suppress(KeyError):
            array = nodes[wanted.lstrip("/")] = root[wanted.lstrip("/")]
            nodes |= {key: root.get(key) for key in _dimensions(array, wanted.lstrip("/")) if key}
    return {key: node for key, node in nodes.items() if isinstance(node, zarr.Array)}


def _dimensions(array: Any, key: str) -> list[str | None]:
    """Where the coordinate of each axis would be."""
    named = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    return [posixpath.join(posixpath.dirname(key), label) if label else None for label in named]


def _scales(arrays: dict[str, zarr.Array], key: str) -> list[str | None]:
    return [
        each if each in arrays and arrays[each].ndim == 1 else None for each in _dimensions(arrays[key], key)
    ]


def _words(arrays: dict[str, zarr.Array], key: str) -> list[str]:
    return [
        word.decode(errors="replace") if isinstance(word, bytes) else str(word)
        for word in np.asarray(arrays[key][:])
    ]


def _conventions(array: zarr.Array) -> Conventions:
    """xarray keeps _FillValue as the fill value in format 2, and a float one in base64 in format 3."""
    attributes: dict[str, Any] = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None and not _has_default_fill(array):
        attributes["_FillValue"] = array.fill_value
    elif isinstance(attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(attributes["_FillValue"]))
    return Conventions.of(attributes)


def _has_default_fill(array: zarr.Array) -> bool:
    """Zarr's own fill value is 0, which marks nothing. Only packed values may reserve 0 for gaps."""
    packed = "scale_factor" in array.attrs or "add_offset" in array.attrs
    return "_ARRAY_DIMENSIONS" in array.attrs and array.fill_value == 0 and not packed
