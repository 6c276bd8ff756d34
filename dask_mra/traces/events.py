"""A recording's events as a labelled dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import grid_of, make_attrs, settings_of
from ..datasets.variables import ALIGNMENTS, POSITION, VALUE, Variable, label
from .sources.recording import Recording

_MOST_STRETCHES = 2000  # the longest, which an attribute keeps

EVENTS = {
    "time": Variable(("event",), "time of the largest excursion, from the start of the sweep", POSITION),
    "sweep": Variable(("event",), "sweep or file that holds the event"),
    "height": Variable(("event",), ALIGNMENTS["height"].long_name),
    "scale": Variable(("event",), ALIGNMENTS["scale"].long_name),
    "probability": Variable(("event",), "probability that the event is real"),
    "component": Variable(("event",), ALIGNMENTS["component"].long_name),
    "residual": Variable(("event",), "mean square of what the model leaves, over that of the median event"),
    "amplitude": Variable(("event",), "largest excursion from the baseline", VALUE),
    "onset": Variable(("event",), "time at which a tenth of the peak is first reached", POSITION),
    "duration": Variable(("event",), "time from the onset until a tenth of the peak is last left", POSITION),
    "area": Variable(("event",), "integral of the event", "{y} {x}"),
}


def events_dataset(
    table: np.ndarray, recording: Recording, missing: int, unexplained: np.ndarray
) -> xr.Dataset:
    """`table` has the fields of `EVENTS`, and `unexplained` rows of sweep, start and stop; all in points."""
    values, spacing = {name: table[name] for name in EVENTS}, recording.grid.spacing
    values |= {name: recording.time_of(table[name]) for name in ("time", "onset")}
    values |= {name: table[name] * spacing for name in ("duration", "area")}
    if len(table):
        values["residual"] = table["residual"] / (np.median(table["residual"]) or 1.0)
    lengths = unexplained[:, 2] - unexplained[:, 1]
    longest = unexplained[np.sort(np.argsort(-lengths, kind="stable")[:_MOST_STRETCHES])].tolist()
    attrs = make_attrs("events", recording.grid, recording.settings) | {
        "missing_points": missing * recording.binning,
        "unexplained_points": int(lengths.sum()) * recording.binning,
        "unexplained": json.dumps(
            [[sweep, start * spacing, stop * spacing] for sweep, start, stop in longest]
        ),
    }
    return xr.Dataset(label(EVENTS, values, recording.grid), attrs=attrs)


def check_recording(recording: Any, result: Any) -> None:
    """Refuse all but a recording and a result that fits it."""
    if not isinstance(recording, Recording):
        raise InputError(
            f"events are found in a Recording, not in a {type(recording).__name__}; wrap a trace in "
            "Recording(data, pulse_length=...), or call align for rows that hold a pulse each"
        )
    if not (isinstance(result, xr.Dataset) and result.attrs.get("kind") == "result" and "rate" in result):
        raise InputError("this needs the result of a recording; give what recover(recording) returned")
    grid, own = grid_of(result), recording.grid
    if grid.points != 2 * recording.pulse_points or not np.isclose(
        grid.spacing, own.spacing, rtol=1e-6, atol=0
    ):
        raise InputError(
            f"the recording has pulses of up to {recording.pulse_points} points at spacing {own.spacing:g}, "
            f"but the result has {grid.points // 2} at {grid.spacing:g}; "
            "give the same pulse_length and spacing"
        )
    if (envelope := settings_of(result).get("envelope", False)) != recording.envelope:
        learned = "an envelope" if envelope else "a waveform, not an envelope"
        raise InputError(
            f"the result's pulse is {learned}; give the recording envelope={envelope} (--envelope)"
        )


def unexplained_of(events: xr.Dataset) -> np.ndarray:
    """The sweep, start and stop of each stretch that the model left unexplained."""
    return np.array(json.loads(events.attrs.get("unexplained", "[]")), float).reshape(-1, 3)
