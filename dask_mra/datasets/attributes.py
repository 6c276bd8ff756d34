"""The attributes of every dataset: its kind, its format, and the settings that made it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..base.version import __version__
from ..kinds import stored_grid, stored_kind
from ..model.grid import AnyGrid

FORMAT_VERSION = 3


def make_attrs(kind: str, grid: AnyGrid, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A dataset's attributes. The settings are one JSON string, which every file format can hold.

    The η and the law of a simulation also stand on their own, and so does the mark of drawn sums.
    """
    text = json.dumps({**settings, "grid": asdict(grid)}, allow_nan=False, default=lambda value: value.item())
    attrs = {"kind": kind, "format_version": FORMAT_VERSION, "dask_mra_version": __version__}
    truth = {f"true_{key}": settings[key] for key in ("eta", "law") if settings.get(key) is not None}
    return attrs | {"settings": text} | truth | ({"asymptotic": 1} if settings.get("asymptotic") else {})


def parse_attrs(attrs: Mapping[str, Any], what: str = "the dataset") -> tuple[Any, dict[str, Any]]:
    """The grid and the other settings that `make_attrs` recorded. Refuses a newer format."""
    try:
        if attrs["format_version"] <= FORMAT_VERSION:
            settings = json.loads(attrs["settings"])
            grid = settings.pop("grid")
            return stored_grid(grid), settings
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{what} lacks the attributes that dask-mra writes; give a dataset or a store made by "
            "dask-mra, with its attributes kept"
        ) from None
    raise InputError(
        f"{what} has format {attrs['format_version']}, but dask-mra {__version__} reads only up to format "
        f"{FORMAT_VERSION}; upgrade dask-mra"
    )


def grid_of(dataset: xr.Dataset) -> Any:
    """A `Grid`, or for images an `ImageGrid`."""
    return parse_attrs(dataset.attrs)[0]


def settings_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The source's settings and the run's, without the grid."""
    return parse_attrs(dataset.attrs)[1]


def kind_of_data(dataset: xr.Dataset) -> Any:
    """The `Kind` of the observations behind a dataset."""
    return stored_kind(*parse_attrs(dataset.attrs))


def group_of_data(dataset: xr.Dataset) -> Any:
    """The group by which the observations behind a dataset differ."""
    return kind_of_data(dataset).group(*parse_attrs(dataset.attrs))
