"""Zarr arrays and groups, local or behind a URL, with the labels that xarray gives them."""

import base64
import posixpath
import struct
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import zarr

from ..base.errors import InputError, ResultWarning
from .access import InFile, Stamp
from .conventions import Conventions
from .coordinates import Coordinate
from .request import Request
from .table import Table, check_array
from .variables import choose_variable


def read(name: str, request: Request) -> Table:
    remote = "://" in name
    store = name if remote else str(Path(name).resolve())
    root = _open_root(name, store)
    if isinstance(root, zarr.Array):
        request.refuse_variable(name)
        check_array(name, root.shape, root.dtype)
        arrays, variable = {"": root}, ""
    else:
        arrays = {
            key: node for key, node in sorted(root.members(max_depth=None)) if isinstance(node, zarr.Array)
        }
        variable = choose_variable(name, arrays, request.variable)
    array, conventions = arrays[variable], _conventions(arrays[variable])
    _warn_of_gaps(name, array)
    stamp = None if remote else Stamp.of(Path(store, variable))
    return Table(
        name,
        array.shape,
        InFile(name, stamp, partial(_open, store, variable), conventions.decode).cut,
        tuple(_coordinate(arrays, posixpath.dirname(variable), label) for label in _dimensions(array)),
        conventions.units,
        {"variable": variable} if variable else {},
        partial(_version, store, variable),
    )


def _open_root(name: str, store: str) -> zarr.Array | zarr.Group:
    if "://" in name and ".zarr" not in name.lower():
        raise InputError(f"only .zarr stores are read from a URL; download {name} first")
    try:
        return zarr.open(store, mode="r")
    except ImportError as error:
        raise InputError(f"cannot reach {name} ({error}); for S3, pip install s3fs") from error
    except FileNotFoundError as error:
        raise InputError(
            f"{name} is not a Zarr store; check the path, or name a folder's files, as in '{name}/*.npy'"
        ) from error


def _open(store: str, variable: str) -> AbstractContextManager[zarr.Array]:
    return nullcontext(zarr.open_array(store, path=variable, mode="r"))


def _version(store: str, variable: str) -> str:
    files, place = fsspec.url_to_fs(posixpath.join(store, variable))
    details = files.find(place, detail=True)
    return str([[details[key].get(fact) for fact in ("size", "mtime", "ETag")] for key in sorted(details)])


def _warn_of_gaps(name: str, array: zarr.Array) -> None:
    """Zarr leaves out chunks that hold only the fill value, so a lost one cannot be told from those."""
    missing = array.nchunks - array.nchunks_initialized
    if missing > 0 and np.isfinite(array.fill_value or 0):
        message = (
            f"{name} lacks {missing:,} of its {array.nchunks:,} chunks, read as {array.fill_value or 0}; "
            "unless that is what they held, copy or save it again"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)


def _dimensions(array: zarr.Array) -> Any:
    named = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return named or (None, None)


def _conventions(array: zarr.Array) -> Conventions:
    """xarray keeps _FillValue as the fill value in format 2, and a float one in base64 in format 3."""
    attributes: dict[str, Any] = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None:
        attributes["_FillValue"] = array.fill_value
    elif isinstance(attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(attributes["_FillValue"]))
    return Conventions.of(attributes)


def _coordinate(arrays: dict[str, zarr.Array], group: str, dimension: str | None) -> Coordinate | None:
    array = arrays.get(posixpath.join(group, dimension)) if dimension else None
    if array is None or array.ndim != 1:
        return None
    return _conventions(array).coordinate(str(dimension), np.asarray(array[:]))
