"""A recording under its events: the whole of it, and stretches of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes

from ...datasets.estimates import shapes_of
from ...datasets.models import is_result_of, stored_model
from ...model.fitted import Model
from ...model.noise.hum import Lines
from ...plot.style import DATA, LEGEND, SHAPE_COLOURS, finish, label
from ..drift import remove_drift
from ..events import unexplained_of
from ..likelihood.statistics import PARTS
from ..sources.recording import Recording
from ..spans import STEADY

FINE = 8  # oversampling, so that a pulse shows no corners
_COLUMNS, _MOST_POINTS = 2400, 2**24  # in which the whole record is drawn; and that are read for it
_UNEXPLAINED: dict[str, Any] = {"color": "tab:red", "alpha": 0.25, "lw": 0}


@dataclass(frozen=True, eq=False)
class Traces:
    """Times run on through the sweeps, which are laid end to end."""

    result: xr.Dataset
    recording: Recording
    found: xr.Dataset

    @cached_property
    def starts(self) -> np.ndarray:
        """Those of the sweeps, and their end."""
        return np.cumsum([0, *self.recording.lengths]) * self.recording.grid.spacing

    @cached_property
    def times(self) -> np.ndarray:
        return self.found["time"].values + self.starts[self.found["sweep"].values]

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The start and the stop of each stretch."""
        stretches = unexplained_of(self.found)
        return stretches[:, 1:] + self.starts[stretches[:, :1].astype(int)]

    @cached_property
    def worst(self) -> float | None:
        """The middle of the longest unexplained stretch, in the part of the record that a warning names."""
        stretches, part = self.unexplained, self._model.worst_part if self._model else -1
        if "unexplained" in self.result.attrs.get("warning_codes", "").split() and part >= 0:
            start, stop = np.array([part, part + 1]) / PARTS * self.starts[-1]
            stretches = stretches.clip(start, stop)
            if not np.diff(stretches).any():
                return (start + stop) / 2
        return float(stretches[np.argmax(np.diff(stretches))].mean()) if len(stretches) else None

    @property
    def hum(self) -> Lines:
        return self._model.noise.lines if self._model else ()

    @cached_property
    def _model(self) -> Model | None:
        """The result's, if it is of this very recording."""
        return stored_model(self.result) if is_result_of(self.recording, self.result) else None

    @property
    def time_label(self) -> str:
        return label("time, over all sweeps" if len(self.starts) > 2 else "time", self.found["time"])

    def draw_whole(self, ax: Axes) -> None:
        spans, end = self.recording.spans, self.starts[-1]
        low, high = np.full((2, _COLUMNS), np.nan)
        for span in spans.some(spans.spread(_MOST_POINTS)):
            column = (_COLUMNS * span.share_before(np.arange(len(span)))).astype(int)
            values = span.read()[span.core]
            columns, firsts = np.unique(column, return_index=True)
            low[columns] = np.fmin(low[columns], np.fmin.reduceat(values, firsts))
            high[columns] = np.fmax(high[columns], np.fmax.reduceat(values, firsts))
        x = (np.arange(_COLUMNS) + 0.5) * end / _COLUMNS
        seen = np.isfinite(low) | (sum(spans.lengths) > _COLUMNS)
        ax.fill_between(x[seen], low[seen], high[seen], color=DATA, lw=0.5, label="recorded, less its drift")
        if "amplitude" in self.found and len(self.times):
            colours = [colour_of(k) for k in self.found["component"].values]
            ax.scatter(self.times, self.found["amplitude"], 5, colours, lw=0, label="events", rasterized=True)
        self._shade(ax, 0, end, end / _COLUMNS)
        share = self.found.attrs.get("unexplained_points", 0) / self.recording.binning / sum(spans.lengths)
        title = f"The whole record: {len(self.times):,} events, and {share:.1%} left unexplained"
        finish(
            ax,
            title=title,
            xlim=(0, end),
            xlabel=self.time_label,
            ylabel=label("value", self.result["signal"]),
        )
        ax.margins(y=0.15)
        ax.legend(loc="lower right", ncols=3, borderaxespad=0, **LEGEND)

    def draw_stretch(self, ax: Axes, middle: float, points: int, title: str) -> None:
        """So many points about a time, within one sweep."""
        recording, spacing = self.recording, self.recording.grid.spacing
        sweep = int(np.clip(np.searchsorted(self.starts, middle, "right") - 1, 0, len(recording.lengths) - 1))
        length = recording.lengths[sweep]
        start = max(min(int((middle - self.starts[sweep]) / spacing) - points // 2, length - points), 0)
        margin = (STEADY if self.hum else 4) * recording.pulse_points
        first, last = max(start - margin, 0), min(start + points + margin, length)
        values = recording.spans.without(self.hum).stretch(sweep, first, last)()
        x = recording.time_of(np.arange(first, last)) + self.starts[sweep]
        reach = 2 * recording.pulse_points * spacing
        near = (
            (self.found["sweep"].values == sweep) & (self.times > x[0] - reach) & (self.times < x[-1] + reach)
        )
        fitted = self._fitted(near, x)
        rest, shown = np.nan_to_num(values - fitted), slice(start - first, start - first + points)
        remove_drift(rest, np.isnan(values), recording.pulse_points)
        x, recorded, fitted = x[shown], (fitted + rest + 0 * values)[shown], fitted[shown]
        ax.plot(
            x, recorded, color=DATA, lw=0.8, label="recorded, less its drift" + " and hum" * bool(self.hum)
        )
        ax.plot(x, fitted, color="black", lw=0.9, label="fitted")
        for k in np.unique(component := self.found["component"].values[near]):
            times = self.times[near][component == k]
            ax.plot(
                times, np.ones(len(times)), "v", color=colour_of(k), transform=ax.get_xaxis_transform(), ms=9
            )
        self._shade(ax, x[0], x[-1], 0)
        finish(ax, title=title, xlim=(x[0], x[-1]), xlabel=self.time_label)
        ax.margins(y=0.15)

    def _shade(self, ax: Axes, start: float, stop: float, least: float) -> None:
        """A stretch is drawn no narrower than `least`, or it would not show."""
        inside = self.unexplained[(self.unexplained[:, 1] > start) & (self.unexplained[:, 0] < stop)]
        if len(inside):
            bars = [(low, max(high - low, least)) for low, high in inside]
            ax.broken_barh(
                bars, (0, 1), transform=ax.get_xaxis_transform(), label="unexplained", **_UNEXPLAINED
            )

    def _fitted(self, near: np.ndarray, x: np.ndarray) -> np.ndarray:
        shapes, total = [about_its_peak(shape) for shape in shapes_of(self.result)], np.zeros(len(x))
        columns = (self.found[name].values[near] for name in ("height", "scale", "component"))
        for time, height, scale, k in zip(self.times[near], *columns, strict=True):
            total += height * np.interp((x - time) / scale, *shapes[min(k, len(shapes) - 1)], 0, 0)
        return total


def about_its_peak(shape: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    signal, x = scipy.signal.resample(shape["signal"].values, FINE * shape["x"].size), shape["x"].values
    return (np.arange(len(signal)) - np.argmax(np.abs(signal))) * (x[1] - x[0]) / FINE, signal


def colour_of(component: int) -> str:
    return SHAPE_COLOURS[component % len(SHAPE_COLOURS)]
