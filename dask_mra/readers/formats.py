"""From paths and globs to tables and sweeps, with each file's format told by its first bytes."""

import glob
import os
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .companions import header_of, holds_a_session, recordings_in
from .shared.access import reading
from .shared.request import ReadRequest
from .shared.stacks import needs_images
from .shared.table import InputTable
from .shared.trace import Trace, sweeps_table
from .text.encoding import is_binary

# The module that reads a file which begins so. They are imported on demand, since some need extras.
READERS = {
    b"\x93NUMPY": "arrays.npy",
    b"PK\x03\x04": "arrays.npz",
    b"PK\x05\x06": "arrays.npz",
    b"\x89HDF": "arrays.hdf5",
    b"MATLAB 7.": "arrays.hdf5",
    b"MATLAB 5.0": "arrays.matlab",
    b"CDF\x01": "arrays.netcdf3",
    b"CDF\x02": "arrays.netcdf3",
    b"II*\0": "images.tiff",
    b"MM\0*": "images.tiff",
    b"II+\0": "images.tiff",
    b"MM\0+": "images.tiff",
    b"ATF\t": "instruments.atf",
    b"ATF 1": "instruments.atf",
    b"ABF ": "instruments.neo_formats",
    b"ABF2": "instruments.neo_formats",
    b"\xffBIOSEMI": "instruments.edf",
    b"RIFF": "instruments.wav",
    b"RF64": "instruments.wav",
    b"fLaC": "instruments.wav",
}
# These may begin with anything, or with text.
READERS_BY_SUFFIX = {
    ".mat": "arrays.matlab",
    ".h5": "arrays.hdf5",
    ".hdf5": "arrays.hdf5",
    ".mrc": "images.mrc",
    ".mrcs": "images.mrc",
    ".hea": "instruments.wfdb_record",
    ".edf": "instruments.edf",
    ".vhdr": "instruments.brainvision",
    ".continuous": "instruments.open_ephys",
    ".meta": "instruments.spikeglx",
} | dict.fromkeys((".ncs", ".wcp", ".edr", ".oebin"), "instruments.neo_formats")
# EDF has no mark of its own but its version, 0. The start's date and time follow two fields of text.
EDF_START = re.compile(rb"0[ \0]{7}[^\n]{160}(?:[ \d]\d\D[ \d]\d\D[ \dy][\dy]){2}\d")
MRC_MARK = (b"MAP ", 208)  # and where it stands
HEAD_BYTES = 256
PACKAGES = {"hdf5": "h5py h5netcdf", "images": "mrcfile tifffile", "instruments": "neo wfdb edfio soundfile"}
REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, and loading one can run any code",
    (b"CDF\x05",): "netCDF in the CDF-5 variant",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook",
    (b"PAR1",): "a Parquet file",
}


def names_files(data: Any) -> bool:
    paths = data if isinstance(data, list | tuple) else [data]
    return len(paths) > 0 and all(isinstance(path, str | os.PathLike) for path in paths)


def file_tables(data: Any, request: ReadRequest) -> list[InputTable]:
    return [_as_table(name, read_file(name, request)) for name in file_names(data)]


def _as_table(name: str, content: InputTable | list[Trace]) -> InputTable:
    return content if isinstance(content, InputTable) else sweeps_table(name, content)


def file_names(data: Any) -> list[str]:
    patterns = data if isinstance(data, list | tuple) else [data]
    names = [name for pattern in patterns for name in _expand(os.fspath(pattern))]
    places = Counter(
        place for name in names for place in ([name] if "://" in name else recordings_in(Path(name)))
    )
    ((place, count),) = places.most_common(1)
    if count > 1:
        raise InputError(f"{place} is named {count} times (itself, or by its other files); name it once")
    return names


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


def read_file(name: str, request: ReadRequest) -> InputTable | list[Trace]:
    """A table, or the sweeps of an instrument's file."""
    with reading(name):
        module = _format(name, request)
        _check_kind(name, module, request)
        try:
            reader = import_module(f".{module}", __package__)
        except ImportError as error:
            raise _needs_extra(name, module) from error
        content = reader.read(name, request)
    if not isinstance(content, InputTable):
        request.refuse_variable(name)
        if request.transpose:
            raise InputError(f"{name} says itself which way time runs; drop transpose (--transpose)")
    return content


def _check_kind(name: str, module: str, request: ReadRequest) -> None:
    """The formats of arrays hold rows or images, and the others only one of the two."""
    if module.startswith("images.") and not request.images:
        raise needs_images(name)
    if request.images and not module.startswith(("images.", "arrays.")):
        raise InputError(
            f"{name} is in none of the formats that images are read from; convert it to TIFF, MRC, .npy, "
            ".npz, Zarr, HDF5, netCDF or MATLAB, unpack it if it is compressed, or drop --images for rows"
        )


def _needs_extra(name: str, module: str) -> InputError:
    extra = "hdf5" if module == "arrays.hdf5" else module.partition(".")[0]
    other = "; or, if it holds raw samples, give their type as dtype (--dtype)" * (
        module == "instruments.neo_formats"
    )
    return InputError(f"reading {name} needs the {extra} extra; pip install {PACKAGES[extra]}{other}")


def _format(name: str, request: ReadRequest) -> str:
    path = Path(name)
    if "://" in name or path.is_dir():
        return (
            "arrays.zarr_store" if "://" in name or not holds_a_session(path) else "instruments.neo_formats"
        )
    if not path.is_file():
        raise InputError(f"{name} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError(f"{name} is empty; give a file with a row per observation, images or a recording")
    marked = next((reader for mark, reader in READERS.items() if head.startswith(mark)), None)
    marked = marked or ("images.mrc" if head.startswith(*MRC_MARK) and b"\0" in head else None)
    known = marked or READERS_BY_SUFFIX.get(path.suffix.lower())
    if request.dtype is not None:
        if known:
            raise InputError(f"{name} has a header that gives its type; drop dtype (--dtype)")
        return "arrays.binary"
    for marks, kind in REFUSED.items():
        if head.startswith(marks):
            raise InputError(f"{name} is {kind}; save the array as .npy, HDF5 or CSV")
    if known or EDF_START.match(head):
        return known or "instruments.edf"
    binary, header = is_binary(path, request.encoding), header_of(path)
    if header != path and (binary or path.suffix != ".dat"):  # a .dat of text is a table of its own
        return READERS_BY_SUFFIX[header.suffix]
    return "instruments.neo_formats" if binary else "text.delimited"
