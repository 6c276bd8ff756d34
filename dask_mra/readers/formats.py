"""From paths and globs to tables and sweeps, with each file's format told by its first bytes."""

import glob
import os
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .access import reading
from .encoding import is_binary
from .request import Request
from .table import Table
from .trace import Trace, sweeps_table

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
    b"ATF\t": "atf",
    b"ATF 1": "atf",
    b"ABF ": "neo_formats",
    b"ABF2": "neo_formats",
    b"\xffBIOSEMI": "edf",
    b"RIFF": "wav",
    b"RF64": "wav",
    b"fLaC": "wav",
}
# These may begin with anything, or with text.
READERS_BY_SUFFIX = {".mat": "matlab", ".h5": "hdf5", ".hdf5": "hdf5", ".hea": "wfdb_record", ".edf": "edf"}
READERS_BY_SUFFIX |= dict.fromkeys((".vhdr", ".ncs", ".wcp", ".edr", ".oebin"), "neo_formats")
EXTRAS = {"hdf5": "hdf5"} | dict.fromkeys(("neo_formats", "edf", "wav", "wfdb_record"), "instruments")
PACKAGES = {"hdf5": "h5py h5netcdf", "instruments": "neo wfdb edfio soundfile"}
SESSION_SUFFIXES = (".ncs", ".continuous", ".oebin", ".meta", ".tsq")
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
    return [_as_table(name, read_file(name, request)) for name in file_names(data)]


def _as_table(name: str, content: Table | list[Trace]) -> Table:
    return content if isinstance(content, Table) else sweeps_table(name, content)


def file_names(data: Any) -> list[str]:
    patterns = data if isinstance(data, list | tuple) else [data]
    names = [name for pattern in patterns for name in _expand(os.fspath(pattern))]
    places = Counter(name if "://" in name else _header_of(Path(name)).resolve() for name in names)
    ((place, count),) = places.most_common(1)
    if count > 1:
        raise InputError(f"{place} is named {count} times, which would count its rows again; name it once")
    return names


def _header_of(path: Path) -> Path:
    """A WFDB record may be named by its samples as well as by its header."""
    return path.with_suffix(".hea") if path.suffix == ".dat" and path.with_suffix(".hea").is_file() else path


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


def read_file(name: str, request: Request) -> Table | list[Trace]:
    """A table, or the sweeps of an instrument's file."""
    with reading(name):
        module = _format(name, request)
        try:
            reader = import_module(f".{module}", __package__)
        except ImportError as error:
            raise _needs_extra(name, module) from error
        content = reader.read(name, request)
    if not isinstance(content, Table):
        request.refuse_variable(name)
        if request.transpose:
            raise InputError(f"{name} says itself which way time runs; drop transpose (--transpose)")
    return content


def _needs_extra(name: str, module: str) -> InputError:
    extra = EXTRAS[module]
    other = "; or, if it holds raw samples, give their type as dtype (--dtype)" * (module == "neo_formats")
    return InputError(f"reading {name} needs the {extra} extra; pip install {PACKAGES[extra]}{other}")


def _format(name: str, request: Request) -> str:
    path = Path(name)
    if "://" in name or path.is_dir():
        return "zarr_store" if "://" in name or not _holds_a_session(path) else "neo_formats"
    if not path.is_file():
        raise InputError(f"{name} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(max(map(len, READERS)))
    if not head:
        raise InputError(f"{name} is empty; give a file with a row per observation, or a recording")
    marked = next((reader for mark, reader in READERS.items() if head.startswith(mark)), None)
    known = marked or READERS_BY_SUFFIX.get(path.suffix.lower())
    if request.dtype is not None:
        if known:
            raise InputError(f"{name} has a header that gives its type; drop dtype (--dtype)")
        return "binary"
    for marks, kind in REFUSED.items():
        if head.startswith(marks):
            raise InputError(f"{name} is {kind}; save the array as .npy, HDF5 or CSV")
    if known or not is_binary(path, request.encoding):
        return known or "text"
    return "neo_formats" if _header_of(path) == path else "wfdb_record"


def _holds_a_session(folder: Path) -> bool:
    """Whether it is one of the folders in which Neuralynx, Open Ephys, SpikeGLX or TDT keep a recording."""
    return any(path.suffix.lower() in SESSION_SUFFIXES for path in folder.iterdir())
