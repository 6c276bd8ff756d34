"""The events of a recording, listed on the workers."""

import os
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import ResultWarning
from ..datasets.diagnostics import diagnostic_attrs, has_signal
from ..datasets.models import is_result_of, stored_model
from ..estimators.likelihood.grids import FINE
from ..model.fitted import Model
from ..model.records import model_record
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from .checks import check_unexplained
from .events import events_dataset
from .journal import Journal
from .likelihood.statistics import PARTS
from .likelihood.table import Listing, count_missing, joined, tabulate
from .likelihood.templates import Templates
from .likelihood.transfer import transferred
from .maximiser import components_of
from .sources.recording import Recording
from .spans import Spans

_TASK_POINTS = 2**17  # work enough to hide the cost of a task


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
    spans, model, gain = _model_for(recording, result)
    bundles = spans.bundles(numbers, _TASK_POINTS)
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
        _warn_of_unexplained(recording, result, unexplained, len(table), templates.length)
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


def _model_for(recording: Recording, result: xr.Dataset) -> tuple[Spans, Model | None, float]:
    """The spans as it takes them, the model of this recording, and its shapes' height over the result's."""
    stored, spans = stored_model(result), recording.spans
    if stored and is_result_of(recording, result):
        return (
            spans.limited(spans.limiter if stored.limiter_gain > 1 else None),
            stored,
            1 / stored.limiter_gain,
        )
    with threadpool_limits(1):
        components, least_height = components_of(result), stored.least_height if stored else 0.0
        spans = spans.limited(spans.limiter)
        model = transferred(components, spans, least_height) if components else None
    if model is None:
        return spans, None, 1.0
    gain = model.unit * np.linalg.norm(model.components[0].signal) / np.linalg.norm(components[0].signal)
    gain /= stored.limiter_gain if stored else 1.0
    return spans, replace(model, strays=stored.strays if stored else 0), float(gain)


def _warn_of_unexplained(
    recording: Recording, result: xr.Dataset, stretches: np.ndarray, events: int, length: int
) -> None:
    sweep, start, stop = stretches.T
    starts = np.cumsum([0, *recording.lengths])
    by_part = np.bincount((starts[sweep] + start) * PARTS // starts[-1], stop - start, PARTS)
    for doubt in check_unexplained(by_part, starts[-1], events, length, recording.place):
        warnings.warn(diagnostic_attrs([doubt], result)["warnings"], ResultWarning, stacklevel=4)
