"""A recording's result and events on one page."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import resample

from ..datasets.estimates import shapes_of
from ..datasets.events import check_recording, events_dataset, train_of
from ..datasets.variables import BAND_STDS
from ..estimators.likelihood.events.posterior import Posterior
from ..estimators.likelihood.events.table import joined, tabulate
from ..model.drift import remove_drift
from ..sources.recording import Recording
from .style import BAND_OPACITY, DATA, LEGEND, SHAPE_COLOURS, checked, finish, label, new_page, plain

_SIZE = (12, 8.4)  # inches, without the warnings
_SHOWN_EVENTS = 12  # about so many in the trace
_SHOWN_PULSES = (6, 40)  # its least and greatest length, in pulse lengths
_OWN_SPANS = 32  # that a report searches itself, where it is given no events
_RATE_BINS, _EVENTS_PER_BIN, _BINS = 60, 30, 40
_TAIL = 0.002  # of the values at either end, which would squeeze a histogram
_FINE = 8  # oversampling, so that a pulse shows no corners


def events(result: xr.Dataset, recording: Recording, found: xr.Dataset | None = None) -> Figure:
    """A stretch of the trace under its fitted events, the pulse, the rate, and heights, widths and intervals.

    `found` is what `detect` returned. Without it, the events are those of the first million points or so.
    """
    check_recording(recording, result)
    result, lengths = result.compute(scheduler="synchronous"), recording.lengths
    if found is None:
        found, lengths = _first_events(result, recording)
    found = checked(found, "probability", "detect").compute(scheduler="synchronous")
    figure = new_page(result, *_SIZE)
    axes = figure.subplot_mosaic([["trace"] * 3, ["pulse", "rate", "rate"], ["height", "scale", "interval"]])
    _draw_trace(axes["trace"], result, recording, found)
    _draw_pulse(axes["pulse"], result)
    _draw_rate(axes["rate"], found, np.cumsum([0, *lengths]) * recording.grid.spacing)
    component = found["component"].values
    for name, title in {"height": "Heights", "scale": "Widths"}.items():
        _draw_histogram(axes[name], found[name].values, component, title, f"{name}, relative to the pulse")
    same, since = np.diff(found["sweep"].values) == 0, label("time since the last event", found["time"])
    intervals = np.diff(found["time"].values)[same]
    _draw_histogram(axes["interval"], intervals, component[1:][same], "Intervals", since)
    return figure


def _first_events(result: xr.Dataset, recording: Recording) -> tuple[xr.Dataset, list[int]]:
    """The events of the first spans, and how far those reach into each sweep."""
    spans = recording.spans.some(np.arange(min(len(recording.spans), _OWN_SPANS)))
    table = joined([], 0)
    if train := train_of(result):
        posterior = Posterior(train)
        table = joined(tabulate(posterior, 0.5, spans), posterior.resolution)
    return events_dataset(table, recording, 0), [*recording.lengths[: spans[-1].sweep], spans[-1].stop]


def _draw_trace(ax: Axes, result: xr.Dataset, recording: Recording, found: xr.Dataset) -> None:
    """Around the middle event, so that the stretch is not picked for its looks."""
    count, pulse = found.sizes["event"], recording.pulse_points
    points = int(
        np.clip(_SHOWN_EVENTS * sum(recording.lengths) / max(count, 1), *np.multiply(_SHOWN_PULSES, pulse))
    )
    sweep = int(found["sweep"][count // 2]) if count else int(np.argmax(recording.lengths))
    middle = int(found["time"][count // 2] / recording.grid.spacing) if count else 0
    start = max(min(middle - points // 2, recording.lengths[sweep] - points), 0)
    values = recording.stretch(sweep, start, min(start + points, recording.lengths[sweep]))()
    x, reach = recording.time_of(start + np.arange(len(values))), 2 * pulse * recording.grid.spacing
    near = found.isel(
        event=(
            (found["sweep"] == sweep) & (found["time"] > x[0] - reach) & (found["time"] < x[-1] + reach)
        ).values
    )
    fitted = _fitted(result, near, x)
    rest = np.nan_to_num(values - fitted)
    remove_drift(rest, np.isnan(values), pulse)
    ax.plot(x, fitted + rest + 0 * values, color=DATA, lw=0.6, label="recorded, less its drift")
    ax.plot(x, fitted, color="black", lw=1, label="fitted")
    for k in np.unique(near["component"]):
        times = near["time"].values[near["component"].values == k]
        ax.plot(
            times, np.full(len(times), 1.0), "v", color=_colour(k), transform=ax.get_xaxis_transform(), ms=9
        )
    where = f"time in sweep {sweep}" if len(recording.lengths) > 1 else "time"
    finish(
        ax, xlim=(x[0], x[-1]), xlabel=label(where, found["time"]), ylabel=label("value", result["signal"])
    )
    ax.set_title(
        f"A stretch of the trace, with some of its {count:,} events"
        if count
        else "A stretch of the trace: no events"
    )
    ax.margins(y=0.15)
    ax.legend(loc="lower right", ncols=2, borderaxespad=0, **LEGEND)


def _fitted(result: xr.Dataset, found: xr.Dataset, x: np.ndarray) -> np.ndarray:
    shapes, total = [_about_its_peak(shape) for shape in shapes_of(result)], np.zeros(len(x))
    for time, height, scale, k in zip(
        *(found[name].values for name in ("time", "height", "scale", "component")), strict=True
    ):
        total += height * np.interp((x - time) / scale, *shapes[min(k, len(shapes) - 1)], 0, 0)
    return total


def _about_its_peak(shape: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    signal, x = resample(shape["signal"].values, _FINE * shape["x"].size), shape["x"].values
    return (np.arange(len(signal)) - np.argmax(np.abs(signal))) * (x[1] - x[0]) / _FINE, signal


def _draw_pulse(ax: Axes, result: xr.Dataset) -> None:
    for k, shape in enumerate(shapes_of(result)):
        x, signal = _about_its_peak(shape)
        name = f"shape {k}, {float(shape['proportion']):.0%}" if "proportion" in shape else None
        ax.plot(x, signal, color=_colour(k), label=name)
        reach = BAND_STDS * np.repeat(shape["signal_std"].values, _FINE)
        ax.fill_between(x, signal - reach, signal + reach, color=_colour(k), alpha=BAND_OPACITY, lw=0)
    finish(
        ax,
        title="Pulse, with its 95 % band",
        xlabel=label("time from the peak", result["x"]),
        ylabel=label("value", result["signal"]),
    )
    if "proportion" in result:
        ax.legend(**LEGEND)


def _draw_rate(ax: Axes, found: xr.Dataset, starts: np.ndarray) -> None:
    """`starts` are those of the sweeps, laid end to end, and their end."""
    bins = int(np.clip(found.sizes["event"] // _EVENTS_PER_BIN, 1, _RATE_BINS))
    times, edges = found["time"].values + starts[found["sweep"].values], np.linspace(0, starts[-1], bins + 1)
    for k in np.unique(found["component"]):
        counts = np.histogram(times[found["component"].values == k], edges)[0]
        ax.stairs(counts / edges[1], edges, baseline=None, color=_colour(k), lw=1.5)
    units, where = (
        found["time"].attrs.get("units", "unit of time"),
        "time, over all sweeps" if len(starts) > 2 else "time",
    )
    finish(
        ax,
        title="Rate",
        xlim=(0, starts[-1]),
        xlabel=label(where, found["time"]),
        ylabel=plain(f"events per {units}"),
    )
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])


def _draw_histogram(ax: Axes, values: np.ndarray, component: np.ndarray, title: str, xlabel: str) -> None:
    if len(values):
        tail = int(_TAIL * len(values))
        low, high = np.sort(values)[[tail, -1 - tail]]
        edges = np.histogram_bin_edges(values, min(_BINS, max(int(np.sqrt(len(values))), 5)), (low, high))
        for k in np.unique(component):
            counts = np.histogram(values[component == k], edges)[0]
            ax.stairs(counts, edges, fill=True, color=_colour(k), alpha=0.7)
        if beyond := np.count_nonzero((values < edges[0]) | (values > edges[-1])):
            title += f" ({beyond:,} beyond the axis)"
    finish(ax, title=title, xlabel=xlabel, ylabel="events")


def _colour(component: int) -> str:
    return SHAPE_COLOURS[component % len(SHAPE_COLOURS)]
