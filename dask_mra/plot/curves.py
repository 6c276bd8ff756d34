"""A sweep's errors against the number of observations."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..base.errors import check_choice
from ..model.trends import log_slope, logarithm, mean_and_error
from .facets import draw_facets
from .style import BAND_OPACITY, COLOURS, LEGEND, TRUTH, checked, count_label, finish, legend_above

_LABELS = {
    "signal_error": "relative error of the signal",
    "bispectrum_error": "relative error of the bispectrum",
    "eta_error": "absolute error of η",
}
_MARKERS = {"fit": "o", "likelihood": "D", "aps": "s", "fm": "^", "aps-no-unbias": "s", "fm-no-unbias": "^"}
_MOST_TICKS = 9
_LEGEND_ROW = 0.075  # of a panel's height


def errors(sweep: xr.Dataset, variable: str = "signal_error", *, ax: Axes | None = None) -> Figure:
    """A sweep's "signal_error", "bispectrum_error" or "eta_error" against M, a curve for each method.

    Curves are means over the repeats, with one standard error either way: geometric means on log axes
    with their slopes in the legend, but plain ones for η, which can be exactly right. Select from the
    sweep to draw less. With `ax`, it must hold one signal, σ and kind of parameters.
    """
    check_choice("variable", variable, _LABELS)
    sweep = checked(sweep, variable, "sweep").drop_dims("x", errors="ignore")
    return draw_facets(sweep, partial(_draw_panel, variable), ax)


def _draw_panel(variable: str, cell: xr.Dataset, ax: Axes) -> None:
    samples, in_logs = cell["samples"].values, variable != "eta_error"
    for methods, values in _distinct_curves(cell[variable]):
        dashes = "--" if methods[0].endswith("-no-unbias") else "-"
        look = {"color": COLOURS[methods[0]], "marker": _MARKERS[methods[0]], "ms": 4, "ls": dashes}
        (_draw_power_law if in_logs else _draw_bars)(ax, samples, values, ", ".join(methods), look)
    if variable == "signal_error" and "known_alignment_bound" in cell:
        bound = cell["known_alignment_bound"].transpose(..., "samples", "repeat").values
        look = {"color": TRUTH, "marker": "_", "ls": ":"}
        _draw_power_law(ax, samples, bound.reshape(bound.shape[-2:]), "bound: alignment known", look)
    _mark_samples(ax, samples)
    finish(ax, xlabel="observations M", ylabel=_LABELS[variable])
    if not (rows := len(ax.get_legend_handles_labels()[0])):
        return
    if in_logs:
        _mark_decades(ax, rows)
        ax.legend(loc="lower left", labelspacing=0.2, borderaxespad=0.2, **LEGEND)
    else:
        ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])  # an error of zero would hide in the axis
        legend_above(ax)


def _distinct_curves(values: xr.DataArray) -> list[tuple[list[str], np.ndarray]]:
    """Methods that share a stage share its error, and one curve would hide the other."""
    curves: dict[bytes, tuple[list[str], np.ndarray]] = {}
    for method, curve in zip(
        values["method"].values, values.transpose("method", "samples", "repeat").values, strict=True
    ):
        if np.isfinite(curve).any():
            curves.setdefault(curve.tobytes(), ([], curve))[0].append(str(method))
    return list(curves.values())


def _draw_power_law(
    ax: Axes, samples: np.ndarray, values: np.ndarray, name: str, look: dict[str, Any]
) -> None:
    mean, reach = np.transpose([mean_and_error(repeats) for repeats in logarithm(values)])
    slope, std = log_slope(samples, values)
    if math.isfinite(slope):
        spread = f" ± {std:.2f}" if math.isfinite(std) else ""
        name += f" (slope {slope:z.2f}{spread})".replace("-", "−")
    ax.plot(samples, np.exp(mean), label=name, **look)
    ax.fill_between(
        samples, np.exp(mean - reach), np.exp(mean + reach), color=look["color"], alpha=BAND_OPACITY, lw=0
    )


def _draw_bars(ax: Axes, samples: np.ndarray, values: np.ndarray, name: str, look: dict[str, Any]) -> None:
    mean, reach = np.transpose([mean_and_error(repeats) for repeats in values])
    ax.errorbar(samples, mean, reach if np.isfinite(reach).any() else None, capsize=3, label=name, **look)


def _mark_samples(ax: Axes, samples: np.ndarray) -> None:
    ax.set_xscale("log")
    ax.set_xlim(samples.min() / 1.3, samples.max() * 1.3)
    ticks = np.sort(samples).tolist()
    gaps = np.diff(np.log(ticks))
    if gaps.size == 0 or gaps.min() * _MOST_TICKS > gaps.sum():  # else the labels would collide
        ax.set_xticks(ticks, [count_label(count) for count in ticks])
        ax.set_xticks([], minor=True)


def _mark_decades(ax: Axes, legend_rows: int) -> None:
    """A log axis with plain numbers, and room for the legend below the curves' left ends."""
    ax.set_yscale("log")
    low, high = np.log(ax.get_ylim())
    left = [each[: (len(each) + 1) // 2] for each in (np.log(line.get_ydata()) for line in ax.lines)]
    clear = np.nanmin(np.concatenate([*left, [high]]))
    low = min(low, high - (high - clear) / (0.9 - min(_LEGEND_ROW * legend_rows, 0.6)), high - math.log(4))
    ax.set_ylim(math.exp(low), math.exp(high))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high - low < math.log(300) else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
