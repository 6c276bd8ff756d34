"""The store, the tables and the figures that a sweep's folder receives."""

import io
import math
import threading
from functools import partial
from typing import Any

import xarray as xr

from ..api.save import save
from ..datasets.attributes import grid_of
from ..parallel.mapreduce import MapReduce
from ..store import files
from ..store.spreadsheets import as_text

STORE, TABLE, SLOPES = "sweep.zarr", "sweep.csv", "slopes.csv"
_FIGURES = ("signal_error", "bispectrum_error", "eta_error", "recovered_signal")
OUTPUTS = (STORE, TABLE, SLOPES, *(f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "pdf")))
_MOST_PANELS = 48
_CREATOR = "dask-mra sweep"
_drawing = threading.Lock()  # matplotlib's text layout is not safe on several threads


def write_outputs(errors: xr.Dataset, location: str, client: Any) -> None:
    """The table goes first and comes back last, so that an equal one vouches for the other outputs."""
    dims = tuple(map(str, errors["signal_error"].dims))
    table, figures = _table(errors, dims), _figure_data(errors)
    drawn = {f"{name}.{suffix}" for name in figures for suffix in ("png", "pdf")}
    present = {STORE, SLOPES, *drawn} <= set(files.names(location))
    current = files.read(f"{location}/{STORE}/estimator/zarr.json")  # the first release wrote none
    if present and current and files.read(f"{location}/{TABLE}") == table:
        return
    files.remove(f"{location}/{TABLE}")
    for name in _FIGURES:
        files.remove(f"{location}/{name}.png")
        # Earlier releases wrote no PDF, so one that lacks our mark is the user's, and stays.
        if _CREATOR.encode() in (files.read(f"{location}/{name}.pdf") or b""):
            files.remove(f"{location}/{name}.pdf")
    save(errors, f"{location}/{STORE}")
    files.write(f"{location}/{SLOPES}", _table(errors, dims[:-2]))
    drawing: MapReduce = MapReduce(partial(_draw, location), name="draw", client=client)
    drawing.each(list(figures.items()), lambda figure, done: None)
    files.write(f"{location}/{TABLE}", table)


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
    errors = _few_panels(errors)
    curves = errors.drop_dims(list(grid_of(errors).positions))
    data = {"signal_error": curves, "recovered_signal": errors.isel(samples=[-1], repeat=[0])}
    if curves["bispectrum_error"].notnull().any():  # turned images have none
        data["bispectrum_error"] = curves
    if "learned" in errors["parameters"] and curves["eta_error"].sel(parameters="learned").notnull().any():
        data["eta_error"] = curves.sel(parameters=["learned"])
    return data


def _few_panels(errors: xr.Dataset) -> xr.Dataset:
    """Beyond what a page can show, the later lists give only their first value."""
    panels = errors["signal_error"].dims[:-3]
    for dim in reversed(panels[1:-1]):
        if math.prod(errors.sizes[each] for each in panels) > _MOST_PANELS:
            errors = errors.isel({dim: [0]})
    return errors


def _draw(location: str, figure_data: tuple[str, xr.Dataset]) -> None:
    name, errors = figure_data
    png, pdf = io.BytesIO(), io.BytesIO()
    with _drawing:
        import matplotlib

        from .. import plot

        figure = plot.recoveries(errors) if name == "recovered_signal" else plot.errors(errors, name)
        figure.savefig(png, format="png")
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
            figure.savefig(pdf, format="pdf", metadata={"Creator": _CREATOR, "CreationDate": None})
    files.write(f"{location}/{name}.png", png.getvalue())
    if files.read(f"{location}/{name}.pdf") is None:
        files.write(f"{location}/{name}.pdf", pdf.getvalue())
