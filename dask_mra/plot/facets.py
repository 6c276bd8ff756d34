"""A sweep as a grid of panels, one for each combination of what its curves do not span."""

import itertools
import textwrap
from collections.abc import Callable, Collection

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..datasets.attributes import group_of_data
from .pages import signal
from .style import (
    PANEL,
    axes_or_new,
    checked,
    count_label,
    mark_drawn,
    method_looks,
    new_figure,
    plain,
    position_dims,
)

_WITHIN_A_PANEL = ("method", "estimator", "repeat", "seed", "component")
_ALWAYS = ("parameters", "signal", "method", "samples", "repeat")
_FIRST = ("signal", "sigma", "true_eta", "true_law", "points", "spacing", "band_limit")
_SYMBOLS = {"sigma": "σ", "true_eta": "η", "band_limit": "band limit"}
_TITLE_LETTERS = 44


def recoveries(sweep: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Each method's signal over the truth, from a sweep's first repeat at its largest M.

    Objects from images stand beside the truth, each moved onto it.
    Each shape of a mixture counts as a signal. Select from the sweep to draw less.
    With `ax`, it must hold one value of each dimension but `method`, `samples` and `repeat`.
    """

    def draw(cell: xr.Dataset, ax: Axes) -> None:
        cell = cell.isel(repeat=0)
        found = cell.drop_vars("signal")[["recovered_signal", "true_signal", "signal_error"]]
        results = [
            found.sel({"method": method})
            .rename(recovered_signal="signal")
            .assign_attrs(method=plain(method), colour=looks[method]["color"])
            for method in cell["method"].values[cell["signal_error"].notnull().values].tolist()
        ]
        if results:
            signal(*results, ax=ax)
            mark_drawn(ax, cell)

    sweep = with_all_dims(checked(sweep, "recovered_signal", "sweep"))
    looks = method_looks(sweep["method"].values.tolist())
    last = sweep.isel(samples=[int(np.argmax(sweep["samples"].values))], repeat=[0])
    return draw_facets(_a_signal_a_shape(last) if "component" in last.dims else last, draw, ax)[0]


def _a_signal_a_shape(sweep: xr.Dataset) -> xr.Dataset:
    """Each shape of a mixture as a signal of its own, with its own error, or NaN where it was not found."""
    marks = [name for name in sweep.data_vars if name == "asymptotic"]
    sweep = sweep[["recovered_signal", "true_signal", *marks]].compute(scheduler="synchronous")
    score, dims, signals = group_of_data(sweep).error, position_dims(sweep), []
    for place, name in enumerate(sweep["signal"].values):
        shapes = sweep.isel(signal=[place]).dropna("component", subset=["true_signal"])
        for number in range(count := shapes.sizes["component"]):
            shape = shapes.isel(component=number, drop=True)
            pair = shape["recovered_signal"], shape["true_signal"]
            shape["signal_error"] = xr.apply_ufunc(score, *pair, input_core_dims=[dims] * 2, vectorize=True)
            signals.append(shape.assign_coords(signal=[f"{name}, shape {number}" if count > 1 else name]))
    return xr.concat(signals, "signal", data_vars="all")


def draw_facets(
    sweep: xr.Dataset,
    draw: Callable[[xr.Dataset, Axes], None],
    ax: Axes | None,
    spanned: Collection[str] = (),
) -> tuple[Figure, list[Axes]]:
    """Call `draw` with each panel's part of the sweep, which keeps method, repeat and what is `spanned`."""
    sweep = sweep.compute(scheduler="synchronous")
    facets = [dim for dim in _labels(sweep) if dim not in spanned]
    dims = [dim for dim in facets[1:] + facets[:1] if dim in sweep.dims]  # the signal varies fastest
    places = list(itertools.product(*(range(sweep.sizes[dim]) for dim in dims)))
    if len(places) == 1:
        figure, ax = axes_or_new(ax)
        axes = [ax]
    elif ax is None:
        columns = [sweep.sizes[dim] for dim in dims if sweep.sizes[dim] > 1][-1]
        figure, axes = _grid(len(places) // columns, columns)
    else:
        several = ", ".join(dim for dim in dims if sweep.sizes[dim] > 1)
        raise InputError(
            f"this sweep needs {len(places)} panels and ax is one; leave ax out, or select one {several} "
            "with .sel()"
        )
    for place, panel in zip(places, axes, strict=True):
        cell = sweep.isel(dict(zip(dims, place, strict=True)))
        panel.set_title(_title(cell, facets))
        draw(cell, panel)
        if not panel.has_data():
            panel.text(0.5, 0.5, "no values", ha="center", transform=panel.transAxes)
    return figure, axes


def with_all_dims(sweep: xr.Dataset, *more: str) -> xr.Dataset:
    """Selecting one label turns a dimension into a scalar, which this undoes for those that curves span."""
    wanted = list(dict.fromkeys([*_ALWAYS, *more]))
    lost = [dim for dim in wanted if dim not in sweep.coords]
    if lost := lost + [str(dim) for dim, size in sweep.sizes.items() if not size]:
        raise InputError(f"the dataset has no {lost[0]} to plot; give what sweep returns, or a .sel() of it")
    return sweep.expand_dims([dim for dim in wanted if dim not in sweep.dims])


def _labels(sweep: xr.Dataset) -> list[str]:
    """The dimensions that tell panels apart, and those with one value selected, in a title's order."""
    names = [
        str(name)
        for name, values in sweep.coords.items()
        if name not in (*_WITHIN_A_PANEL, *position_dims(sweep)) and values.dims in ((), (name,))
    ]
    last = ("parameters", "samples")
    ordered = [*_FIRST, *(name for name in names if name not in last), *last]
    return [name for name in dict.fromkeys(ordered) if name in names]


def _title(cell: xr.Dataset, facets: list[str]) -> str:
    """Lines break only between the labels, whose own spaces are hard until then."""
    labels = (_label(dim, cell[dim].item()).replace(" ", "\N{NO-BREAK SPACE}") for dim in facets)
    title = textwrap.fill(", ".join(labels), _TITLE_LETTERS, break_long_words=False, break_on_hyphens=False)
    return title.replace("\N{NO-BREAK SPACE}", " ")


def _label(dim: str, value: object) -> str:
    if dim in ("signal", "parameters", "true_law"):
        return plain(str(value))
    if dim == "samples":
        return f"M = {count_label(int(value))}"  # type: ignore[call-overload]
    shown = f"{value:.4g}".replace("inf", "∞") if isinstance(value, float) else value
    return plain(f"{_SYMBOLS.get(dim, dim)} = {shown}")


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
