"""From a recording and its pulse to a line per event."""

import os
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError, check_size
from ..datasets.diagnostics import has_signal
from ..recovery.likelihood import refined
from ..recovery.request import Request
from ..traces.detection import events_in
from ..traces.events import check_recording
from ..traces.sources.recording import Recording


def detect(
    recording: Recording,
    result: xr.Dataset,
    store: str | os.PathLike[str] | None = None,
    *,
    min_probability: float = 0.5,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Find every event of a recording, overlapping ones included.

    Parameters
    ----------
    recording, result
        The recording, and what `recover` made of it. Of another recording's result only the shapes are
        kept: the noise and the gain are learned afresh. A result that the moments alone gave is refined
        first, and heights and shapes are then those of the refined one.
    store
        A folder that keeps the events as they are found. The same call again goes on from there, and
        any other starts afresh.
    min_probability
        Leave out events that are less likely than this to be real. Of those listed at about 0.8,
        about 80 % are real.

    Returns
    -------
    A dataset along `event`, in order of time: the `time` of the pulse's largest excursion from the start
    of its `sweep`, its `height` and `scale` relative to `result.signal`, its `probability`, and its shape,
    `component`. Its `amplitude`, `onset`, `duration` and `area` are in the data's units. The attributes
    "missing_points" and "unexplained_points" count those in gaps, and those that the model does not explain.
    No signal gives no events.
    """
    check_recording(recording, result)
    check_probability(min_probability)
    if result.attrs["method"] != "likelihood" and has_signal(result):
        result = refined(result, Request(source=recording, client=client, progress=progress))
    numbers = np.arange(len(recording.spans))
    return events_in(recording, result, numbers, min_probability, client, progress, store)


def check_probability(min_probability: float) -> None:
    if check_size("min_probability", min_probability, zero=True) > 1:
        raise InputError(f"min_probability is {min_probability}; give a number from 0 to 1")
