"""A sweep's errors against the number of observations, another of its dimensions, or the time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError, check_choice
from ..datasets.sweeps import found_nothing, has_failed
from ..model.trends import log_slope, logarithm, mean_and_error
from .facets import draw_facets, with_all_dims
from .legends import (
    FAILED,
    NO_SIGNAL,
    SLOPES_A_LINE,
    legend_in_panel,
    legend_of_figure,
    list_slopes,
    slope_text,
)
from .scales import draw_reference, mark_x, mark_y
from .style import BAND_OPACITY, DATA, TRUTH, checked, finish, mark_drawn, method_looks, plain, position_dims

_LABELS = {
    "signal_error": "relative error of the signal",
    "bispectrum_error": "relative error of the bispectrum",
    "eta_error": "absolute error of η",
}
_X_LABELS = {
    "samples": "observations M",
    "seconds": "processor time (s)",
    "sigma": "noise level σ",
    "true_eta": "spread of the scale η",
    "band_limit": "band limit",
}
_BOUNDS: dict[str, tuple[str, dict[str, Any]]] = {
    "cramer_rao_bound": ("bound: Cramér–Rao", {"color": TRUTH, "marker": "", "ls": "-", "lw": 1}),
    "known_alignment_bound": ("bound: alignment known", {"color": DATA, "marker": "_", "ls": ":"}),
}


def errors(
    sweep: xr.Dataset,
    variable: str = "signal_error",
    *,
    x: str = "samples",
    slopes: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A sweep's "signal_error", "bispectrum_error" or "eta_error", with a curve for each method.

    Curves are means over the repeats, with one standard error either way: geometric means on log axes
    with their slopes, but plain ones for η, which can be exactly right. Recoveries that failed or found
    no signal are marked, and left out of both. Each combination of the other dimensions has a panel, all
    with the same ranges. Select from the sweep to draw less.

    Parameters
    ----------
    x
        Any numeric dimension, or "seconds".
    slopes
        Of grey reference lines on log axes; by default −1/2 against `samples`. An empty list also leaves
        out the slopes of the curves, for an error that follows no power law.
    ax
        Where to draw a selection that needs one panel.
    """
    check_choice("variable", variable, _LABELS)
    sweep = checked(sweep, variable, "sweep").drop_dims(position_dims(sweep), errors="ignore")
    along = _dimension_along(with_all_dims(sweep), x)
    sweep = with_all_dims(sweep, along).sortby(along)
    panels = _Panels(variable, x, along, method_looks(sweep["method"].values.tolist()), [])
    figure, axes = draw_facets(sweep, panels.draw, ax, [along])
    panels.finish(figure, axes, sweep, slopes)
    return figure


def _dimension_along(sweep: xr.Dataset, x: str) -> str:
    numeric = [
        str(name)
        for name, values in sweep.coords.items()
        if values.dtype.kind in "iuf" and values.dims in ((), (name,)) and name not in ("repeat", "seed")
    ]
    if check_choice("x", x, [*numeric, "seconds"]) != "seconds":
        return x
    if "seconds" not in sweep or sweep["seconds"].isnull().all():
        raise InputError(
            "this sweep holds no seconds, as an earlier release summed it; run it in a new folder"
        )
    return "samples"


@dataclass(frozen=True, eq=False)
class _Curve:
    """`values` has a row for each x and a column for each repeat. The others are masks of that shape."""

    names: list[str]
    look: dict[str, Any]
    x: np.ndarray
    values: np.ndarray
    nothing: np.ndarray
    failed: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return np.where(self.nothing, np.nan, self.values)

    @property
    def slope(self) -> str:
        return slope_text(*log_slope(self.x, self.kept)) if not (self.x <= 0).any() else ""


@dataclass(frozen=True, eq=False)
class _Panels:
    """Draws `variable` against `x`, whose points lie `along` a dimension, and keeps each panel's curves."""

    variable: str
    x: str
    along: str
    looks: dict[str, dict[str, Any]]
    curves: list[list[_Curve]]

    @property
    def in_logs(self) -> bool:
        return self.variable != "eta_error"

    def draw(self, cell: xr.Dataset, ax: Axes) -> None:
        curves = [self._curve(cell.sel({"method": method}), method) for method in self.looks]
        for name, (words, look) in _BOUNDS.items():
            if self.variable == "signal_error" and name in cell and self.x != "seconds":
                bound = self._table(cell[name].broadcast_like(cell[self.variable]).isel(method=0))
                never = np.zeros(bound.shape, bool)
                curves.append(_Curve([words], look, curves[0].x, bound, never, never))
        if self.x != "seconds":  # drawn sums have none
            mark_drawn(ax, cell, self.x)
        self.curves.append([curve for curve in curves if np.isfinite(curve.kept).any()])
        for curve in self.curves[-1]:
            (_draw_band if self.in_logs else _draw_bars)(ax, curve)
        for number, curve in enumerate(curves):
            _mark_misses(ax, curve, number)

    def finish(
        self, figure: Figure, axes: list[Axes], sweep: xr.Dataset, slopes: Sequence[float] | None
    ) -> None:
        """Scales and legends come last, since all panels share them."""
        alone, sloped = len(axes) == 1, self.in_logs and (slopes is None or len(slopes) > 0)
        references = [-0.5] * (self.x == "samples") if slopes is None else slopes
        named = [_merged(curves) if alone else curves for curves in self.curves]
        mark_x(axes, None if self.x == "seconds" else sweep[self.x].values, counts=self.x == "samples")
        rows = max(len(curves) for curves in named)
        mark_y(axes, in_logs=self.in_logs, room=rows if alone else math.ceil(rows / SLOPES_A_LINE))
        for ax, curves in zip(axes, named, strict=True):
            finish(ax, xlabel=plain(_X_LABELS.get(self.x, self.x)), ylabel=_LABELS[self.variable])
            entries = [(", ".join(each.names), each.look, each.slope * sloped) for each in curves]
            if alone:
                legend_in_panel(ax, entries, "lower left" if self.in_logs else "upper center")
            else:
                list_slopes(ax, entries)
            for slope in references if self.in_logs else ():
                draw_reference(ax, slope)
        if not alone:
            legend_of_figure(figure, axes, {each.names[0]: each.look for curves in named for each in curves})

    def _curve(self, cell: xr.Dataset, method: str) -> _Curve:
        values = self._table(cell[self.variable])
        failed = self._table(has_failed(cell)) if "failure" in cell else np.zeros(values.shape, bool)
        x = cell[self.along].values.astype(float)
        x = _geometric_means(self._table(cell["seconds"])) if self.x == "seconds" else x
        nothing = self._table(found_nothing(cell, self.variable))
        return _Curve([method], self.looks[method], np.where(np.isinf(x), np.nan, x), values, nothing, failed)

    def _table(self, values: xr.DataArray) -> np.ndarray:
        return values.transpose(self.along, "repeat").to_numpy()


def _merged(curves: list[_Curve]) -> list[_Curve]:
    """Methods that share a stage share its error, and then one line of the legend."""
    merged: dict[bytes, _Curve] = {}
    for curve in curves:
        first = merged.setdefault(curve.x.tobytes() + curve.kept.tobytes(), curve)
        first.names.extend(curve.names if first is not curve else [])
    return list(merged.values())


def _geometric_means(values: np.ndarray) -> np.ndarray:
    return np.exp([mean_and_error(repeats)[0] for repeats in logarithm(values)])


def _draw_band(ax: Axes, curve: _Curve) -> None:
    mean, reach = np.transpose([mean_and_error(repeats) for repeats in logarithm(curve.kept)])
    ax.plot(curve.x, np.exp(mean), **curve.look)
    low, high = np.exp(mean - reach), np.exp(mean + reach)
    ax.fill_between(curve.x, low, high, color=curve.look["color"], alpha=BAND_OPACITY, lw=0)


def _draw_bars(ax: Axes, curve: _Curve) -> None:
    mean, reach = np.transpose([mean_and_error(repeats) for repeats in curve.kept])
    ax.errorbar(curve.x, mean, reach if np.isfinite(reach).any() else None, capsize=3, **curve.look)


def _mark_misses(ax: Axes, curve: _Curve, number: int) -> None:
    """A recovery without a signal stands at its error. A failed one has none, and stands at the top."""
    colour, x = curve.look["color"], np.broadcast_to(curve.x[:, None], curve.values.shape)
    if (shown := curve.nothing & np.isfinite(curve.values)).any():
        ax.plot(x[shown], curve.values[shown], color=colour, **NO_SIGNAL)
    if (failed := curve.failed.any(axis=1) & np.isfinite(curve.x)).any():
        top = np.full(failed.sum(), 1 - 0.012 * number)
        ax.plot(
            curve.x[failed], top, color=colour, transform=ax.get_xaxis_transform(), clip_on=False, **FAILED
        )
