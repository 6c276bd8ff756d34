"""From a recording and its pulse to a line per event."""

import os
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError, ResultWarning, check_size
from ..datasets.diagnostics import has_signal
from ..datasets.events import check_recording, events_dataset
from ..datasets.models import is_result_of, stored_model
from ..estimators.checks.traces import check_unexplained
from ..estimators.likelihood.grids import FINE
from ..estimators.likelihood.sampling.statistics import PARTS
from ..estimators.likelihood.sampling.table import Listing, count_missing, joined, tabulate
from ..estimators.likelihood.sampling.templates import Templates
from ..estimators.likelihood.sampling.transfer import transferred
from ..model.fitted import Model
from ..model.records import model_record
from ..model.spans import Spans
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..sources.recording import Recording
from ..store.journal import Journal
from .recordings import components_of, refined_recording

_TASK_POINTS = 2**17  # work enough to hide the cost of a task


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
        result = refined_recording(recording, result, None, client, progress)
    numbers = np.arange(len(recording.spans))
    return events_in(recording, result, numbers, min_probability, client, progress, store)


def events_in(
    recording: Recording,
    result: xr.Dataset,
    numbers: np.ndarray,
    least: float,
    client: Any = None,
    progress: bool = False,
    store: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Those of the spans with these numbers."""
    spans = recording.spans
    bundles, (model, gain) = spans.bundles(numbers, _TASK_POINTS), _model_for(recording, result)
    if model is None:
        reason = (
            "no event like the pulse stands out from the noise"
            if has_signal(result)
            else "the result holds no signal"
        )
        warnings.warn(f"{reason}, so there are no events", ResultWarning, stacklevel=3)
        missing = MapReduce(count_missing, spans.some, "gaps", client).total(bundles)
        return events_dataset(joined([], 0), recording, missing, np.empty((0, 3), int))
    templates, spans = Templates(model, FINE), spans.without(model.noise.lines)
    work = MapReduce(partial(tabulate, templates, least), spans.some, "events", client)
    journal = None if store is None else Journal(store, _run(recording, model, least, bundles))
    with threadpool_limits(1), journal or nullcontext():
        ordered = _listings(work, spans, bundles, journal, progress)
        table = joined(ordered, templates.separation)
    table["height"] *= gain
    unexplained = np.concatenate([each.unexplained for each in ordered])
    if not is_result_of(recording, result):  # else the result has said it
        _warn_of_unexplained(recording, unexplained, len(table), templates.length)
    return events_dataset(table, recording, sum(each.missing for each in ordered), unexplained)


def _run(recording: Recording, model: Model, least: float, bundles: list[np.ndarray]) -> dict[str, Any]:
    """All that the listings depend on. The input counts by its values, not by its name."""
    source = {key: value for key, value in recording.settings.items() if key != "label"}
    cutting = {"lengths": recording.lengths, "binning": recording.binning, "bundles": bundles}
    return {"source": source, "model": model_record(model), "least": least} | cutting


def _listings(
    work: MapReduce, spans: Spans, bundles: list[np.ndarray], journal: Journal | None, progress: bool
) -> list[Listing]:
    """Those of the bundles' spans in order: from the journal, or else made and entered there."""
    kept = journal.finished() if journal else {}
    listings = {first: [Listing(**each) for each in records] for first, records in kept.items()}
    todo = [bundle for bundle in bundles if bundle[0] not in listings]
    points, left = (sum(map(spans.points, each)) for each in (bundles, todo))

    def keep(bundle: np.ndarray, found: list[Listing]) -> None:
        listings[bundle[0]] = found
        if journal:
            journal.add(bundle[0], [vars(each) for each in found])
        advance(spans.points(bundle))

    with track("Detecting", points, progress, unit="points", done=points - left) as advance:
        work.each(todo, keep)
    return [listing for first in sorted(listings) for listing in listings[first]]


def _model_for(recording: Recording, result: xr.Dataset) -> tuple[Model | None, float]:
    """The model of this recording, and the height of its shapes over the result's."""
    if (stored := stored_model(result)) and is_result_of(recording, result):
        return stored, 1.0
    with threadpool_limits(1):
        components, least_height = components_of(result), stored.least_height if stored else 0.0
        model = transferred(components, recording.spans, least_height) if components else None
    if model is None:
        return None, 1.0
    gain = model.unit * np.linalg.norm(model.components[0].signal) / np.linalg.norm(components[0].signal)
    return replace(model, strays=stored.strays if stored else 0), float(gain)


def _warn_of_unexplained(recording: Recording, stretches: np.ndarray, events: int, length: int) -> None:
    sweep, start, stop = stretches.T
    starts = np.cumsum([0, *recording.lengths])
    by_part = np.bincount((starts[sweep] + start) * PARTS // starts[-1], stop - start, PARTS)
    for doubt in check_unexplained(by_part, starts[-1], events, length, recording.place):
        warnings.warn(str(doubt), ResultWarning, stacklevel=4)


def check_probability(min_probability: float) -> None:
    if check_size("min_probability", min_probability, zero=True) > 1:
        raise InputError(f"min_probability is {min_probability}; give a number from 0 to 1")
