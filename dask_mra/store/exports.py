"""Ways out: a result as Zarr, netCDF, MATLAB or CSV."""

import json
import os
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from ..base.errors import InputError
from . import files, remote
from .replacing import UNFINISHED_SAVE, replace_local, replace_remote
from .rows import ROOT
from .spreadsheets import write_csv

MARK = {"saved_by": "dask-mra"}  # tells a store that may be replaced from a user's data or sums


def export(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write to a path that has passed `check_target`."""
    target = files.locate(path)
    write, result = _WRITERS[Path(target).suffix.lower()], _portable(result)
    try:
        if not files.is_remote(target):
            replace_local(lambda new: write(result, new), target)
        else:  # Zarr is written by the workers, which may not see the driver's temporary folder
            replace_remote(
                lambda new: write(result.compute() if write is _write_zarr else result, new), target
            )
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}); choose a place with room that you may write to"
        ) from error


def check_target(path: str | os.PathLike[str]) -> None:
    """Raise now what `save` would raise about this path after the work is done."""
    target = files.locate(path)
    suffix = Path(target).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot tell a format from the name {path}; end it in one of {', '.join(_WRITERS)}")
    if suffix == ".nc" and not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(f"writing {path} needs the hdf5 extra; pip install h5netcdf h5py")
    if suffix != ".zarr":
        if _is_folder(target):
            raise InputError(f"{path} is a folder; choose another name")
    elif not _replaceable(target):
        raise InputError(f"{path} exists and is not a saved result; move it away or choose another name")


def _is_folder(target: str) -> bool:
    return bool(remote.listing(target, deep=True)) if files.is_remote(target) else Path(target).is_dir()


def _replaceable(target: str) -> bool:
    if (contents := files.read(f"{target}/{ROOT}")) is None:
        return not (files.names(target) or Path(target).is_file())
    try:
        root = json.loads(contents)
        return UNFINISHED_SAVE in root or MARK.items() <= root["attributes"].items()
    except (ValueError, KeyError, TypeError):
        return False


def _portable(result: xr.Dataset) -> xr.Dataset:
    """Without the encoding of the file that it came from, and with text of variable length."""
    result = result.drop_encoding()
    texts = {
        name: values.astype(object) for name, values in result.variables.items() if values.dtype.kind in "UT"
    }
    return result.assign(texts)


def _write_zarr(result: xr.Dataset, path: Path) -> None:
    result = result.assign_attrs(MARK)
    for name, values in result.variables.items():
        if values.chunks:  # Zarr's chunks are all of one size
            result[name] = values.chunk({dim: max(sizes) for dim, sizes in values.chunksizes.items()})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        result.to_zarr(path, zarr_format=3, consolidated=True)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    for name, values in dict(result.data_vars).items():
        if values.dtype.kind == "c":
            label = values.attrs.get("long_name", name)
            parts = {
                f"{name}_real": values.real.assign_attrs(values.attrs, long_name=f"{label}, real part"),
                f"{name}_imag": values.imag.assign_attrs(values.attrs, long_name=f"{label}, imaginary part"),
            }
            result = result.drop_vars([name]).assign(parts)
    attributes = {
        key: int(value) if isinstance(value, bool) else value for key, value in result.attrs.items()
    }
    result.compute().assign_attrs(attributes).to_netcdf(path, engine="h5netcdf")


def _write_matlab(result: xr.Dataset, path: Path) -> None:
    """A MATLAB variable for each of ours, and structs for what MATLAB's arrays cannot carry."""
    import scipy.io  # slow to import, and seldom needed

    variables = {str(name): values for name, values in result.variables.items()}
    contents: dict[str, Any] = {name: values.to_numpy() for name, values in variables.items()}
    contents["labels"] = {
        name: values.attrs | {"dimensions": " ".join(map(str, values.dims))}
        for name, values in variables.items()
    }
    contents["attributes"] = result.attrs
    with path.open("wb") as file:
        scipy.io.savemat(file, contents, long_field_names=True, do_compression=True, oned_as="column")


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".zarr": _write_zarr,
    ".nc": _write_netcdf,
    ".mat": _write_matlab,
    ".csv": write_csv,
}
