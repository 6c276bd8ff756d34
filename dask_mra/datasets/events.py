"""A recording's events as a labelled dataset, and its result read back as the train that finds them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..estimators.likelihood.events.starts import START_LAW, START_SPREAD
from ..estimators.likelihood.events.train import Shape, Train
from ..estimators.shared.diagnostics import Kind
from ..sources.recording import Recording
from .attributes import grid_of, make_attrs, settings_of
from .estimates import diagnostics_of, estimates_of
from .variables import EVENTS, label

_TRAIN = ("inflation", "dead_time", "leak")


def events_dataset(table: np.ndarray, recording: Recording, missing: int) -> xr.Dataset:
    """`table` has the fields of `EVENTS`, with times in points."""
    values = {name: table[name] for name in EVENTS} | {"time": recording.time_of(table["time"])}
    if len(table):
        values["residual"] = table["residual"] / (np.median(table["residual"]) or 1.0)
    attrs = make_attrs("events", recording.grid, recording.settings) | {"missing_points": missing}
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
    if grid.units != own.units:
        raise InputError(
            f"the recording is in {own.units!r} but the result in {grid.units!r}; recover it again"
        )


def has_signal(result: xr.Dataset) -> bool:
    return bool(result["signal"].any()) and all(
        each.kind is not Kind.NO_SIGNAL for each in diagnostics_of(result)
    )


def shapes_in(result: xr.Dataset) -> tuple[Shape, ...]:
    """The shapes that a result believes in. The moments know little of the laws, which then start wide."""
    shapes = [
        Shape(each.signal, each.rate or np.nan, each.law, each.height_spread)
        for each in (estimates_of(result, 1.0) if has_signal(result) else [])
    ]
    if result.attrs["method"] != "likelihood":
        shapes = [replace(shape, law=START_LAW, height_spread=START_SPREAD) for shape in shapes]
    return tuple(shape for shape in shapes if 0 < shape.rate < 1)


def train_settings(train: Train) -> dict[str, Any]:
    """What a result's variables do not hold of a train."""
    return {name: getattr(train, name) for name in _TRAIN} | {"autocovariance": train.autocovariance.tolist()}


def train_of(result: xr.Dataset) -> Train | None:
    """None unless the likelihood has found one."""
    stored: Mapping[str, Any] = settings_of(result)["recovery"].get("train")
    if not (stored and has_signal(result)):
        return None
    return Train(shapes_in(result), np.array(stored["autocovariance"]), *(stored[name] for name in _TRAIN))
