"""Results and tables as CSV, with units in the headings and nothing that a spreadsheet would run."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.variables import BAND_STDS

Columns = dict[str, np.ndarray]  # by heading

_TABLE_DIMS = ("observation", "event")
_ROWS_AT_ONCE = 2**14  # as Python's objects, numbers take several times their own size
# Where a formula could begin: at the start, or after what some locale's spreadsheet takes to end a cell.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    columns = _columns(dataset)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, columns))
        for first in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
            slabs = (_cells(values[first : first + _ROWS_AT_ONCE]) for values in columns.values())
            writer.writerows(zip(*slabs, strict=True))


def as_text(cell: Any) -> Any:
    """Text with an apostrophe before whatever a spreadsheet would take for a formula. Numbers pass."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    return _FORMULA.sub(r"\1'", cell.replace("\r", "\n")) if isinstance(cell, str) else cell


def _columns(dataset: xr.Dataset) -> Columns:
    if "signal" in dataset.data_vars and set(dataset["signal"].dims) - {"component", "y"} == {"x"}:
        return _signal_columns(dataset)
    for dim in _TABLE_DIMS:
        if any(values.dims == (dim,) for values in dataset.data_vars.values()):
            return _table_columns(dataset, dim)
    raise InputError(
        "CSV holds a recovered signal, or a table along observation or event, and this Dataset has "
        "none; save it as .nc or .zarr"
    )


def _signal_columns(result: xr.Dataset) -> Columns:
    """Each shape with its standard error and its band. Several are numbered as `component` is.

    An image has a line for each pixel, row after row.
    """
    shapes = {"": result}
    if "component" in result["signal"].dims:
        numbers = result["component"].to_numpy()
        shapes = {f"_{number}": result.isel(component=place) for place, number in enumerate(numbers)}
    axes = [dim for dim in ("y", "x") if dim in result["signal"].dims]
    places = zip(axes, np.meshgrid(*(result[axis] for axis in axes), indexing="ij"), strict=True)
    columns = {_heading(axis, result[axis]): values.ravel() for axis, values in places}
    for suffix, shape in shapes.items():
        signal, std = (
            each.transpose(*axes).to_numpy().astype(float).ravel()
            for each in (shape["signal"], shape.get("signal_std", shape["signal"] * np.nan))
        )
        band = {"lower_95": signal - BAND_STDS * std, "upper_95": signal + BAND_STDS * std}
        for name, values in ({"signal": signal, "signal_std": std} | band).items():
            columns[_heading(name + suffix, result["signal"])] = values
    return columns


def _table_columns(table: xr.Dataset, dim: str) -> Columns:
    """The variables along `dim` alone, computed together since they share their tasks."""
    table = table.drop_vars([name for name, values in table.variables.items() if values.dims != (dim,)])
    table = table.compute()
    names = dict.fromkeys([dim, *table.coords, *table.data_vars])
    return {_heading(str(name), table[name]): table[name].to_numpy() for name in names}


def _heading(name: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units")
    return f"{name} ({units})" if units else name


def _cells(values: np.ndarray) -> list[Any]:
    if values.dtype.kind in "biu" or values.dtype == float:
        return values.tolist()
    if values.dtype.kind in "fM":  # a single's shortest digits, and dates as dates
        return values.astype(str).tolist()
    return [as_text(cell) for cell in values.tolist()]
