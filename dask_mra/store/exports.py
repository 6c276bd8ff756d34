"""Ways out: a result as Zarr, netCDF, MATLAB or CSV."""

import csv
import json
import os
import secrets
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import scipy.io
import xarray as xr

from ..base.errors import InputError
from ..datasets.variables import BAND_STDS

MARK = {"saved_by": "dask-mra"}  # tells a store that may be replaced from a user's data or sums


def export(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write to a path that has passed `check_target`."""
    target = _location(path)
    write = _WRITERS[Path(target).suffix.lower()]
    try:
        (_save_remote if "://" in target else _save_local)(write, _portable(result), target)
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror or error}); choose a place with room that you may write to"
        ) from error


def check_target(path: str | os.PathLike[str]) -> None:
    """Raise now what `save` would raise about this path after the work is done."""
    target = _location(path)
    suffix = Path(target).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot tell a format from the name {path}; end it in one of {', '.join(_WRITERS)}")
    if suffix == ".nc" and not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(f"writing {path} needs the hdf5 extra; pip install h5netcdf h5py")
    files, place = _file_system(target)
    if suffix != ".zarr":
        if files.isdir(place):
            raise InputError(f"{path} is a folder; choose another name")
    elif files.exists(place) and not _replaceable(files, place):
        raise InputError(f"{path} exists and is not a saved result; move it away or choose another name")


Writer = Callable[[xr.Dataset, Path], None]


def _location(path: str | os.PathLike[str]) -> str:
    """A URL, or an absolute local path."""
    name = os.fspath(path).removeprefix("file://")
    return name.rstrip("/") if "://" in name else str(Path(name).expanduser().resolve())


def _file_system(target: str) -> tuple[Any, str]:
    try:
        files, place = fsspec.url_to_fs(target)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot reach {target} ({error}); for S3, pip install s3fs") from error
    files.invalidate_cache()
    return files, place


def _replaceable(files: Any, place: str) -> bool:
    if not files.isdir(place):
        return False
    try:
        return MARK.items() <= json.loads(files.cat_file(f"{place}/zarr.json"))["attributes"].items()
    except (FileNotFoundError, ValueError, KeyError):
        return not files.ls(place)


def _save_local(write: Writer, result: xr.Dataset, target: str) -> None:
    path = Path(target)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as staging:
        new, old = Path(staging, path.name), Path(staging, "old")
        write(result, new)
        if path.is_dir():  # a rename replaces a file, but no folder
            path.rename(old)
        try:
            new.replace(path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)


def _save_remote(write: Writer, result: xr.Dataset, target: str) -> None:
    """Object stores cannot rename, so the earlier result goes only when the new one has arrived beside it."""
    files, place = _file_system(target)
    staging = f"{place}.{secrets.token_hex(4)}.new"
    with tempfile.TemporaryDirectory() as folder:
        new = Path(folder, Path(place).name)
        write(result.compute(), new)  # workers that hold a lazy result may not see this folder
        # File by file, since S3 has no folders, and asking for one would create a mistyped bucket.
        local = [path.as_posix() for path in (new, *new.rglob("*")) if path.is_file()]
        ends = [path.removeprefix(new.as_posix()) for path in local]
        files.put(local, [staging + end for end in ends])
    if files.exists(place):
        files.rm(place, recursive=True)
    files.copy([staging + end for end in ends], [place + end for end in ends])
    files.rm(staging, recursive=True)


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
    variables = {str(name): values for name, values in result.variables.items()}
    contents: dict[str, Any] = {name: values.to_numpy() for name, values in variables.items()}
    contents["labels"] = {
        name: values.attrs | {"dimensions": " ".join(map(str, values.dims))}
        for name, values in variables.items()
    }
    contents["attributes"] = result.attrs
    with path.open("wb") as file:
        scipy.io.savemat(file, contents, long_field_names=True, do_compression=True, oned_as="column")


def _write_csv(result: xr.Dataset, path: Path) -> None:
    if "signal" not in result.data_vars or result["signal"].dims != ("x",):
        raise InputError(
            "CSV holds a recovered signal(x), and this Dataset has none; save it as .nc or .zarr"
        )
    signal = result["signal"]
    std = result.get("signal_std", signal * np.nan)
    columns = {"signal": signal, "signal_std": std}
    columns |= {"lower_95": signal - BAND_STDS * std, "upper_95": signal + BAND_STDS * std}
    header = [_heading("x", result["x"]), *(_heading(name, signal) for name in columns)]
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = np.column_stack([result["x"], *columns.values()]).tolist()
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def _heading(name: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units")
    return f"{name} ({units})" if units else name


_WRITERS: dict[str, Writer] = {
    ".zarr": _write_zarr,
    ".nc": _write_netcdf,
    ".mat": _write_matlab,
    ".csv": _write_csv,
}
