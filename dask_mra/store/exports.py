"""Ways out: a result as Zarr, netCDF, MATLAB, CSV, MRC or TIFF."""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask.config
import xarray as xr

from ..base.errors import InputError, write_failure
from ..base.padding import unpadded_values
from ..kinds import kind_named
from . import files, remote
from .chunk_files import ROOT
from .replacing import UNFINISHED_SAVE, Write, is_zarr, replace_local, replace_remote, strays_in
from .spreadsheets import write_csv

MARK = {"saved_by": "dask-mra"}  # tells a store that may be replaced from a user's data or sums
_IMAGE_PACKAGES = {".mrc": "mrcfile", ".mrcs": "mrcfile", ".tif": "tifffile", ".tiff": "tifffile"}


def export(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write to a path that has passed `check_target`."""
    target = files.locate(path)
    with writing(path):
        (replace_remote if files.is_remote(target) else replace_local)(writer_of(result, target), target)


def writer_of(result: xr.Dataset, target: str) -> Write:
    """What makes the local file or folder that is to move to `target`."""
    # Zarr is written by the workers, which may not see the temporary folder that a bucket's is made in.
    return partial(_write, result.compute() if files.is_remote(target) and is_zarr(target) else result)


def _write(result: xr.Dataset, path: Path) -> None:
    """Make a new local file, in the format that its suffix names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _WRITERS[path.suffix.lower()](_portable(result), path)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write there into one clear line."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        remedy = "choose a place with room that you may write to"
        raise write_failure(f"cannot write {path} ({error.strerror or error}); {remedy}", error) from error


def check_target(path: str | os.PathLike[str]) -> None:
    """Raise now what `save` would raise about this path after the work is done."""
    target = files.locate(path)
    suffix = Path(target).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot tell a format from the name {path}; end it in one of {', '.join(_WRITERS)}")
    if suffix == ".nc" and not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(f"writing {path} needs the hdf5 extra; pip install h5netcdf h5py")
    if suffix in _IMAGE_PACKAGES and not find_spec(_IMAGE_PACKAGES[suffix]):
        raise InputError(f"writing {path} needs the images extra; pip install mrcfile tifffile")
    if suffix != ".zarr":
        if _is_folder(target):
            raise InputError(f"{path} is a folder; choose another name")
    elif not _replaceable(target):
        raise InputError(f"{path} exists and is not a saved result; move it away or choose another name")
    else:
        _check_no_strays(path)


def _check_no_strays(path: str | os.PathLike[str]) -> None:
    with writing(path):
        if strays := strays_in(files.locate(path)):
            raise InputError(
                f"{path} holds {strays[0]}, which dask-mra did not write; move it or choose another name"
            )


def check_holds_rows(path: str) -> None:
    if Path(path).suffix.lower() in _IMAGE_PACKAGES:
        raise InputError(f"{path} names a format for images, and these data are none; use .csv, .nc or .zarr")


def _is_folder(target: str) -> bool:
    return bool(remote.listing(target, deep=True)) if files.is_remote(target) else Path(target).is_dir()


def _replaceable(target: str) -> bool:
    if (contents := files.read(f"{target}/{ROOT}")) is None:
        return not (files.names(target) or Path(target).is_file())
    return _is_marked(contents)


def is_saved_result(target: str) -> bool:
    """Whether `save` wrote this Zarr folder."""
    return _is_marked(files.read(f"{target}/{ROOT}") or b"")


def is_being_saved(target: str) -> bool:
    """Whether a save to this saved result is under way, or was cut off."""
    return UNFINISHED_SAVE in json.loads(files.read(f"{target}/{ROOT}") or b"{}")


def _is_marked(contents: bytes) -> bool:
    try:
        root = json.loads(contents)
        return UNFINISHED_SAVE in root or MARK.items() <= root["attributes"].items()
    except (ValueError, KeyError, TypeError):
        return False


def _portable(result: xr.Dataset) -> xr.Dataset:
    """Without the encoding of the file that it came from, and with unpadded text of variable length."""
    result = result.drop_encoding().copy()
    for values in result.variables.values():
        values.attrs = unpadded_values(values.attrs)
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
    result = result.compute().assign_attrs(attributes)
    # In memory first, since HDF5 does not recover from a full disk. Beside a current client, xarray would
    # take a lock on the cluster, which needs a file's name.
    with dask.config.set(scheduler="sync"):
        path.write_bytes(result.to_netcdf(engine="h5netcdf"))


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


def _write_images(package: str, dataset: xr.Dataset, path: Path) -> None:
    images: Any = kind_named("images")
    images.writers[package](dataset, path)


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".zarr": _write_zarr,
    ".nc": _write_netcdf,
    ".mat": _write_matlab,
    ".csv": write_csv,
    **{suffix: partial(_write_images, package) for suffix, package in _IMAGE_PACKAGES.items()},
}
