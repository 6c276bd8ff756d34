"""A recording's result and events on one page."""

import itertools
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.errors import ResultWarning
from ...datasets.estimates import shapes_of
from ...datasets.variables import BAND_STDS
from ...plot.style import BAND_OPACITY, LEGEND, checked, finish, label, new_page, plain
from ..detection import events_in
from ..events import check_recording
from ..sources.recording import Recording
from .stretches import FINE, Traces, about_its_peak, colour_of

_SIZE = (13, 11)  # inches, without the warnings
_SHOWN_EVENTS = 10  # about so many in a stretch
_SHOWN_PULSES = (4, 30)  # its least and greatest length, in pulse lengths
_OWN_SPANS = 32  # that a report searches itself, where it is given no events
_RATE_BINS, _EVENTS_PER_BIN, _BINS = 60, 30, 40
_TAIL = 0.002  # of the values at either end, which would squeeze a histogram
_DOUBTFUL = ("doubt 0", "doubt 1", "doubt 2")
_PANELS = [
    ["whole"] * 4,
    ["typical", "typical", "worst", "worst"],
    ["pulse", *_DOUBTFUL],
    ["rate", "height", "scale", "interval"],
]


def report(result: xr.Dataset, recording: Recording, found: xr.Dataset | None) -> Figure:
    check_recording(recording, result)
    result, searched = result.compute(scheduler="synchronous"), 1.0
    if found is None:
        numbers = np.arange(min(len(recording.spans), _OWN_SPANS))
        searched = recording.spans.points(numbers) / sum(recording.lengths)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # the page shows the result's own
            found = events_in(recording, result, numbers, 0.5)
    found = checked(found, "probability", "detect").compute(scheduler="synchronous")
    figure, traces = new_page(result, *_SIZE), Traces(result, recording, found)
    axes = figure.subplot_mosaic(_PANELS)  # type: ignore[arg-type]
    traces.draw_whole(axes["whole"])
    if searched < 1:
        axes["whole"].set_title(
            f"The whole record, with the {found.sizes['event']:,} events of its first {searched:.0%}"
        )
    _draw_stretches(axes, traces, searched)
    _draw_pulse(axes["pulse"], result)
    _draw_rate(axes["rate"], traces, searched * traces.starts[-1])
    component = found["component"].values
    for name, title in {"height": "Heights", "scale": "Widths"}.items():
        _draw_histogram(axes[name], found[name].values, component, title, f"{name}, relative to the pulse")
    same, since = np.diff(found["sweep"].values) == 0, label("time since the last event", found["time"])
    intervals = np.diff(found["time"].values)[same]
    _draw_histogram(axes["interval"], intervals, component[1:][same], "Intervals", since)
    return figure


def _draw_stretches(axes: Mapping[str, Axes], traces: Traces, searched: float) -> None:
    """The typical one lies about the event of median residual, so that it is not picked for its looks."""
    times, pulse, found = traces.times, traces.recording.pulse_points, traces.found
    points = int(
        np.clip(
            _SHOWN_EVENTS * searched * sum(traces.recording.lengths) / max(len(times), 1),
            *np.multiply(_SHOWN_PULSES, pulse),
        )
    )
    by_fit = np.argsort(found["residual"].values) if "residual" in found else np.arange(len(times))
    typical, worst = times[by_fit[[len(times) // 2, -1]]] if len(times) else (0, traces.starts[-1] / 2)
    worst = worst if traces.worst is None else traces.worst
    traces.draw_stretch(
        axes["typical"],
        typical,
        points,
        "A typical stretch" if len(times) else "The first stretch: no events",
    )
    traces.draw_stretch(
        axes["worst"], worst, points, "The worst stretch" if len(times) else "The middle stretch"
    )
    axes["typical"].set_ylabel(label("value", traces.result["signal"]))
    axes["typical"].legend(loc="lower right", ncols=3, borderaxespad=0, **LEGEND)
    doubtful = by_fit[::-1][np.argsort(found["probability"].values[by_fit[::-1]], kind="stable")]
    for name, k in itertools.zip_longest(_DOUBTFUL, doubtful[: len(_DOUBTFUL)]):
        if k is None:
            axes[name].set_axis_off()
        else:
            probability = found["probability"].values[k]
            title = (
                f"Doubtful: probability {probability:.2f}" if probability < 1 else "Certain, but fits worst"
            )
            traces.draw_stretch(axes[name], times[k], 2 * pulse, title)
            axes[name].locator_params("x", nbins=3)
            axes[name].ticklabel_format(axis="x", useOffset=False)


def _draw_pulse(ax: Axes, result: xr.Dataset) -> None:
    for k, shape in enumerate(shapes_of(result)):
        x, signal = about_its_peak(shape)
        name = f"shape {k}, {float(shape['proportion']):.0%}" if "proportion" in shape else None
        ax.plot(x, signal, color=colour_of(k), label=name)
        reach = BAND_STDS * np.repeat(shape["signal_std"].values, FINE)
        ax.fill_between(x, signal - reach, signal + reach, color=colour_of(k), alpha=BAND_OPACITY, lw=0)
    finish(
        ax,
        title="Pulse, with its 95 % band",
        xlabel=label("time from the peak", result["x"]),
        ylabel=label("value", result["signal"]),
    )
    if "proportion" in result:
        ax.legend(**LEGEND)


def _draw_rate(ax: Axes, traces: Traces, end: float) -> None:
    component = traces.found["component"].values
    edges = np.linspace(0, end, int(np.clip(len(component) // _EVENTS_PER_BIN, 1, _RATE_BINS)) + 1)
    for k in np.unique(component):
        counts = np.histogram(traces.times[component == k], edges)[0]
        ax.stairs(counts / edges[1], edges, baseline=None, color=colour_of(k), lw=1.5)
    units = traces.found["time"].attrs.get("units", "unit of time")
    finish(ax, title="Rate", xlim=(0, end), xlabel=traces.time_label, ylabel=plain(f"events per {units}"))
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])


def _draw_histogram(ax: Axes, values: np.ndarray, component: np.ndarray, title: str, xlabel: str) -> None:
    if len(values):
        tail = int(_TAIL * len(values))
        low, high = np.sort(values)[[tail, -1 - tail]]
        edges = np.histogram_bin_edges(values, min(_BINS, max(int(np.sqrt(len(values))), 5)), (low, high))
        for k in np.unique(component):
            counts = np.histogram(values[component == k], edges)[0]
            ax.stairs(counts, edges, fill=True, color=colour_of(k), alpha=0.7)
        if beyond := np.count_nonzero((values < edges[0]) | (values > edges[-1])):
            title += f" ({beyond:,} beyond the axis)"
    finish(ax, title=title, xlabel=xlabel, ylabel="events")
