"""The store, the tables and the figures that a sweep's folder receives."""

import io
import math
import threading
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..datasets.attributes import grid_of
from ..parallel.mapreduce import MapReduce
from ..store import files
from ..store.exports import writer_of
from ..store.ledger import digest_of_bytes
from ..store.likeness import PDF_CREATOR, SWEEP_FIGURES
from ..store.ownership import Ownership
from ..store.publishing import publish
from ..store.spreadsheets import as_text

STORE, TABLE, SLOPES = "sweep.zarr", "sweep.csv", "slopes.csv"
_FORMATS = ("png", "pdf")
_DERIVED = (TABLE, SLOPES, *(f"{name}.{suffix}" for name in SWEEP_FIGURES for suffix in _FORMATS))
_MOST_PANELS = 48
_drawing = threading.Lock()  # matplotlib's text layout is not safe on several threads


def check_outputs(location: str) -> None:
    """Refuse a folder whose store or tables may not be replaced. The sweep can do without a figure."""
    owner = Ownership(location)
    for name in (STORE, SLOPES, TABLE):
        owner.check(f"{location}/{name}", "folder")


def write_outputs(errors: xr.Dataset, location: str, client: Any) -> None:
    """The table goes first and comes back last, so that an equal one vouches for the other outputs."""
    dims, owner = tuple(map(str, errors["signal_error"].dims)), Ownership(location)
    table, figures = _table(errors, dims), _figure_data(errors)
    wanted = {STORE, SLOPES, TABLE, *(f"{name}.{suffix}" for name in figures for suffix in _FORMATS)}
    if owner.ledger.digests.get(TABLE) == [digest_of_bytes(table)] and wanted <= set(files.names(location)):
        return
    check_outputs(location)
    drawing: MapReduce = MapReduce(_draw, name="draw", client=client)
    drawn = {name: each for found in drawing.values(list(figures.items())) for name, each in found.items()}
    contents = {name: each for name, each in drawn.items() if not owner.objection(f"{location}/{name}")}
    contents |= {SLOPES: _table(errors, dims[:-2]), TABLE: table}
    writers = {name: partial(Path.write_bytes, data=each) for name, each in contents.items()}
    publish(Ownership(location), {STORE: writer_of(errors, f"{location}/{STORE}"), **writers}, _DERIVED)


def _table(errors: xr.Dataset, dims: tuple[str, ...]) -> bytes:
    """A row for each combination of `dims`, with the variables that vary by repeat or else with the rest."""
    names = [name for name, values in errors.data_vars.items() if _belongs(values, dims)]
    if "asymptotic" in errors.data_vars:  # of a slope: whether drawn sums went into it
        errors = errors if "samples" in dims else errors.assign(asymptotic=errors["asymptotic"].any())
        names = [*dict.fromkeys([*names, "asymptotic"])]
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


def _draw(figure_data: tuple[str, xr.Dataset]) -> dict[str, bytes]:
    """The files of one figure, by their names."""
    name, errors = figure_data
    png, pdf = io.BytesIO(), io.BytesIO()
    with _drawing:
        import matplotlib

        from .. import plot

        figure = plot.recoveries(errors) if name == "recovered_signal" else plot.errors(errors, name)
        figure.savefig(png, format="png")
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
            figure.savefig(pdf, format="pdf", metadata={"Creator": PDF_CREATOR, "CreationDate": None})
    return {f"{name}.png": png.getvalue(), f"{name}.pdf": pdf.getvalue()}
