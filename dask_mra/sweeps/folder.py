"""A sweep's folder: whose it is, and the store, tables and figures that it receives."""

import io
import json
import threading
from dataclasses import asdict
from functools import partial
from typing import Any

import xarray as xr

from ..api.save import save
from ..base.errors import InputError
from ..datasets.attributes import make_attrs, parse_attrs
from ..datasets.variables import SWEEP_DIMS
from ..parallel.mapreduce import MapReduce
from ..store import files
from ..store.exports import check_target
from ..store.spreadsheets import as_text
from .collecting import fixed_settings
from .config import Config
from .streams import CACHE

SETTINGS, STORE, TABLE, SLOPES = "sweep.json", "sweep.zarr", "sweep.csv", "slopes.csv"
_FIGURES = ("signal_error.png", "bispectrum_error.png", "eta_error.png", "recovered_signal.png")
_OF_OTHER_RUNS = ("sums.zarr", "result.zarr")
_drawing = threading.Lock()  # matplotlib's text layout is not safe on several threads


def check_folder(location: str, config: Config) -> None:
    """Refuse a folder whose outputs are not those of this sweep, or of one with other lists."""
    files.check_writable(location)
    if (stored := files.read(f"{location}/{SETTINGS}")) is None:
        ours = {STORE, TABLE, SLOPES, CACHE, *_FIGURES, *_OF_OTHER_RUNS}
        if taken := sorted(ours.intersection(files.names(location))):
            raise InputError(f"{location} holds {taken[0]} from another run; choose another folder")
        return
    before, now = _flat(stored, f"{location}/{SETTINGS}"), _flat(_settings(config), "the sweep")
    if changed := [f"{key} {before.get(key)}, not {now[key]}" for key in now if before.get(key) != now[key]]:
        raise InputError(f"{location} holds a sweep with {changed[0]}; choose another folder")
    check_target(f"{location}/{STORE}")


def claim_folder(location: str, config: Config) -> None:
    check_folder(location, config)  # another driver may have just left
    if SETTINGS not in files.names(location):
        files.write(f"{location}/{SETTINGS}", _settings(config))


def write_outputs(errors: xr.Dataset, location: str, client: Any) -> None:
    """The table goes first and comes back last, so that an equal one vouches for the other outputs."""
    table, figures = _table(errors, SWEEP_DIMS), _figure_data(errors)
    present = {STORE, SLOPES, *figures} <= set(files.names(location))
    current = files.read(f"{location}/{STORE}/estimator/zarr.json")  # the first release wrote none
    if present and current and files.read(f"{location}/{TABLE}") == table:
        return
    for name in (TABLE, *_FIGURES):
        files.remove(f"{location}/{name}")
    save(errors, f"{location}/{STORE}")
    files.write(f"{location}/{SLOPES}", _table(errors, SWEEP_DIMS[:-2]))
    drawing: MapReduce = MapReduce(partial(_draw, location), name="draw", client=client)
    drawing.each(list(figures.items()), lambda figure, done: None)
    files.write(f"{location}/{TABLE}", table)


def _settings(config: Config) -> bytes:
    return json.dumps(make_attrs("sweep", config.grid, fixed_settings(config))).encode()


def _flat(contents: bytes, what: str) -> dict[str, Any]:
    try:
        grid, settings = parse_attrs(json.loads(contents), what)
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise InputError(f"{what} is not a sweep's settings; choose another folder") from None
    return settings | asdict(grid)


def _table(errors: xr.Dataset, dims: tuple[str, ...]) -> bytes:
    """A row for each combination of `dims`, with the variables that vary by repeat or else with the rest."""
    names = [name for name, values in errors.data_vars.items() if _belongs(values, dims)]
    frame = errors[names].drop_vars("estimator").to_dataframe(dims).reset_index()
    texts = frame.select_dtypes(exclude="number").map(as_text)
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n").encode()


def _belongs(values: xr.DataArray, dims: tuple[str, ...]) -> bool:
    return set(values.dims) <= set(dims) and ("repeat" in values.dims) == ("repeat" in dims)


def _figure_data(errors: xr.Dataset) -> dict[str, xr.Dataset]:
    """For each figure that has something to show, the little that a worker needs to draw it."""
    curves = errors.drop_dims("x")
    data = dict.fromkeys(_FIGURES[:2], curves) | {
        "recovered_signal.png": errors.isel(samples=[-1], repeat=[0])
    }
    if "learned" in errors["parameters"] and curves["eta_error"].sel(parameters="learned").notnull().any():
        data["eta_error.png"] = curves.sel(parameters=["learned"])
    return data


def _draw(location: str, figure_data: tuple[str, xr.Dataset]) -> None:
    name, errors = figure_data
    picture, variable = io.BytesIO(), name.removesuffix(".png")
    with _drawing:
        from .. import plot

        figure = plot.recoveries(errors) if variable == "recovered_signal" else plot.errors(errors, variable)
        figure.savefig(picture, format="png")
    files.write(f"{location}/{name}", picture.getvalue())
