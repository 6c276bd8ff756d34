"""A sweep as a grid of panels, one for each signal, σ and kind of parameters."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..model.scores import relative_error
from .signals import signal
from .style import PANEL, axes_or_new, checked, count_label, new_figure, plain

_FACETS = ("sigma", "parameters", "signal")
_DIMS = (*_FACETS, "method", "samples", "repeat")


def recoveries(sweep: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Each method's signal over the truth, from a sweep's first repeat at its largest M.

    Each shape of a mixture counts as a signal. Select from the sweep to draw less.
    With `ax`, it must hold one signal, σ and kind of parameters.
    """

    def draw(cell: xr.Dataset, ax: Axes) -> None:
        cell = cell.isel(samples=0, repeat=0)
        found = cell.drop_vars("signal")[["recovered_signal", "true_signal", "signal_error"]]
        results = [
            found.sel({"method": method}).rename(recovered_signal="signal").assign_attrs(method=method)
            for method in cell["method"].values[cell["signal_error"].notnull().values].tolist()
        ]
        if results:
            signal(*results, ax=ax)
        ax.set_title(f"{ax.get_title()}, M = {count_label(int(cell['samples']))}")

    sweep = _with_all_dims(checked(sweep, "recovered_signal", "sweep"))
    last = sweep.isel(samples=[int(np.argmax(sweep["samples"].values))], repeat=[0])
    return draw_facets(_a_signal_a_shape(last) if "component" in last.dims else last, draw, ax)


def _a_signal_a_shape(sweep: xr.Dataset) -> xr.Dataset:
    """Each shape of a mixture as a signal of its own, with its own error, or NaN where it was not found."""
    sweep = sweep[["recovered_signal", "true_signal"]].compute(scheduler="synchronous")
    score, signals = partial(relative_error, cyclic=grid_of(sweep).cyclic), []
    for place, name in enumerate(sweep["signal"].values):
        shapes = sweep.isel(signal=[place]).dropna("component", subset=["true_signal"])
        for number in range(count := shapes.sizes["component"]):
            shape = shapes.isel(component=number, drop=True)
            pair = shape["recovered_signal"], shape["true_signal"]
            shape["signal_error"] = xr.apply_ufunc(score, *pair, input_core_dims=[["x"]] * 2, vectorize=True)
            signals.append(shape.assign_coords(signal=[f"{name}, shape {number}" if count > 1 else name]))
    return xr.concat(signals, "signal")


def draw_facets(sweep: xr.Dataset, draw: Callable[[xr.Dataset, Axes], None], ax: Axes | None) -> Figure:
    """Call `draw` with each panel's part of the sweep, which keeps method, samples and repeat."""
    sweep = _with_all_dims(sweep).compute(scheduler="synchronous")
    places = list(itertools.product(*(range(sweep.sizes[dim]) for dim in _FACETS)))
    if len(places) == 1:
        figure, ax = axes_or_new(ax)
        axes = [ax]
    elif ax is None:
        figure, axes = _grid(sweep.sizes["sigma"] * sweep.sizes["parameters"], sweep.sizes["signal"])
    else:
        raise InputError(
            f"this sweep needs {len(places)} panels and ax is one; leave ax out, or select one signal, "
            "sigma and parameters with .sel()"
        )
    for place, panel in zip(places, axes, strict=True):
        cell = sweep.isel(dict(zip(_FACETS, place, strict=True)))
        panel.set_title(
            plain(f"{cell['signal'].item()}, σ = {cell['sigma'].item():.4g}, {cell['parameters'].item()}")
        )
        draw(cell, panel)
        if not panel.has_data():
            panel.text(0.5, 0.5, "no values", ha="center", transform=panel.transAxes)
    return figure


def _with_all_dims(sweep: xr.Dataset) -> xr.Dataset:
    """Selecting one label turns a dimension into a scalar, which this undoes."""
    if lost := [dim for dim in _DIMS if dim not in sweep.coords or not sweep[dim].size]:
        raise InputError(f"the dataset has no {lost[0]} to plot; give what sweep returns, or a .sel() of it")
    return sweep.expand_dims([dim for dim in _DIMS if dim not in sweep.dims])


def _grid(settings: int, signals: int) -> tuple[Figure, list[Axes]]:
    """Axes for each setting and signal in turn. The longer side runs downwards, as pages do."""
    count, short = settings * signals, min(settings, signals)
    columns = short if short > 1 else 2 + count % 2
    rows = -(-count // columns)
    figure = new_figure(PANEL[0] * columns, PANEL[1] * rows)
    places = np.arange(1, count + 1)
    if settings < signals:
        places = places.reshape(signals, settings).T.ravel()
    return figure, [figure.add_subplot(rows, columns, place) for place in places.tolist()]
