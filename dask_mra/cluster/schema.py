"""The variables, coordinates and attributes of the datasets."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.sums import Sums
from .rows import VARIABLES, empty_columns, fill_row

FORMAT_VERSION = 1


def make_attrs(kind: str, grid: Grid, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A dataset's attributes. The settings are one JSON string, which every file format can hold."""
    text = json.dumps({**settings, "grid": asdict(grid)}, allow_nan=False, default=lambda value: value.item())
    return {"kind": kind, "format_version": FORMAT_VERSION, "dask_mra_version": __version__, "settings": text}


def parse_attrs(attrs: Mapping[str, Any], what: str = "the dataset") -> tuple[Grid, dict[str, Any]]:
    """The grid and the other settings that `make_attrs` recorded. Refuses a newer format."""
    try:
        if attrs["format_version"] <= FORMAT_VERSION:
            settings = json.loads(attrs["settings"])
            return Grid(**settings.pop("grid")), settings
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{what} lacks the attributes that dask-mra writes; give a dataset or a store made by "
            "dask-mra, with its attributes kept"
        ) from None
    raise InputError(
        f"{what} has format {attrs['format_version']}, but dask-mra {__version__} reads only up to format "
        f"{FORMAT_VERSION}; upgrade dask-mra"
    )


def grid_of(dataset: xr.Dataset) -> Grid:
    return parse_attrs(dataset.attrs)[0]


def settings_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The source's settings and the run's, without the grid."""
    return parse_attrs(dataset.attrs)[1]


def sums_dataset(
    rows: Sequence[Sums], grid: Grid, source_settings: Mapping[str, Any], truth: np.ndarray | None = None
) -> xr.Dataset:
    """Sums in memory, a row per chunk."""
    columns = empty_columns(grid, len(rows))
    for index, row in enumerate(rows):
        fill_row(columns, index, row)
    return labelled(columns, grid, source_settings, truth)


def totals_dataset(
    sums: Sums, grid: Grid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    return sums_dataset([sums], grid, settings, truth).isel(chunk_id=0, drop=True)


def labelled(
    columns: Mapping[str, Any], grid: Grid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    """The dataset of sums around an array, lazy or not, for each variable."""
    variables = {
        name: (variable.dims, columns[name], {"long_name": variable.long_name})
        for name, variable in VARIABLES.items()
    }
    coordinates = _coordinates(grid, len(columns["observations"]), truth)
    return xr.Dataset(variables, coordinates, make_attrs("sums", grid, settings))


def _coordinates(grid: Grid, chunks: int, truth: np.ndarray | None) -> dict[str, Any]:
    a, b, per_x = grid.pairs.a, grid.pairs.b, grid.x_units and f"rad/{grid.x_units}"
    coordinates = {
        "chunk_id": ("chunk_id", np.arange(chunks), labels("chunk of observations")),
        "omega": ("omega", grid.omega, labels("angular frequency", per_x)),
        # The paper's B(ω1, ω2) = ŷ(ω1)·conj ŷ(ω2)·ŷ(ω2 − ω1) is T[a, b] at ω1 = ω_a and ω2 = ω_(a+b).
        "omega1": ("pair", a * grid.step, labels("first angular frequency of the pair", per_x)),
        "omega2": ("pair", (a + b) * grid.step, labels("second angular frequency of the pair", per_x)),
    }
    if truth is not None:
        coordinates["x"] = ("x", grid.x, labels("position", grid.x_units))
        coordinates["true_signal"] = ("x", np.array(truth, float), labels("true signal", grid.units))
    return coordinates


def labels(long_name: str, units: str = "") -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})
