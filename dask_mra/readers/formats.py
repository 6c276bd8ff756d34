"""From paths and globs to tables, with each file's format told by its first bytes."""

import glob
import os
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .access import reading
from .request import Request
from .table import Table

# The module that reads a file which begins so. They are imported on demand, since some need extras.
READERS = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x89HDF": "hdf5",
    b"MATLAB 7.": "hdf5",
    b"MATLAB 5.0": "matlab",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
}
READERS_BY_SUFFIX = {".mat": "matlab", ".h5": "hdf5", ".hdf5": "hdf5"}  # these may begin with anything
REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, and loading one can run any code",
    (b"CDF\x05",): "netCDF in the CDF-5 variant",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook",
    (b"PAR1",): "a Parquet file",
}


def names_files(data: Any) -> bool:
    paths = data if isinstance(data, list | tuple) else [data]
    return len(paths) > 0 and all(isinstance(path, str | os.PathLike) for path in paths)


def file_tables(data: Any, request: Request) -> list[Table]:
    patterns = data if isinstance(data, list | tuple) else [data]
    names = [name for pattern in patterns for name in _expand(os.fspath(pattern))]
    place, count = Counter(name if "://" in name else Path(name).resolve() for name in names).most_common(1)[
        0
    ]
    if count > 1:
        raise InputError(f"{place} is named {count} times, which would count its rows again; name it once")
    return [_read(name, request) for name in names]


def _expand(pattern: str) -> list[str]:
    pattern = pattern.removeprefix("file://")
    if "://" in pattern:
        return [pattern]
    pattern = os.path.expanduser(pattern)  # noqa: PTH111, as Path would turn "" into "."
    if os.path.exists(pattern):  # noqa: PTH110
        return [pattern]
    if names := glob.glob(pattern, recursive=True):  # noqa: PTH207, as Path.glob takes no absolute pattern
        return sorted(names, key=_natural_order)
    problem = "no file matches" if re.search(r"[*?[]", pattern) else "there is no file"
    raise InputError(f"{problem} {pattern!r}; check the path")


def _natural_order(name: str) -> tuple[list[Any], str]:
    """Puts run2 before run10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))], name


def _read(name: str, request: Request) -> Table:
    with reading(name):
        try:
            reader = import_module(f".{_format(name)}", __package__)
        except ImportError as error:
            raise InputError(f"reading {name} needs the hdf5 extra; pip install {error.name}") from error
        return reader.read(name, request)


def _format(name: str) -> str:
    path = Path(name)
    if "://" in name or path.is_dir():
        return "zarr_store"
    if not path.is_file():
        raise InputError(f"{name} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(max(map(len, READERS)))
    if not head:
        raise InputError(f"{name} is empty; give a file with a row per observation")
    for marks, kind in REFUSED.items():
        if head.startswith(marks):
            raise InputError(f"{name} is {kind}; save the array as .npy, HDF5 or CSV")
    marked = (reader for mark, reader in READERS.items() if head.startswith(mark))
    return next(marked, READERS_BY_SUFFIX.get(path.suffix.lower(), "text"))
