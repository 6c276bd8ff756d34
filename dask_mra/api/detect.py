"""From a recording and its pulse to a line per event."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError, ResultWarning, check_size
from ..datasets.events import check_recording, events_dataset, has_signal, train_of
from ..estimators.likelihood.events.posterior import Posterior
from ..estimators.likelihood.events.table import Listing, count_missing, joined, tabulate
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..sources.recording import Recording
from .recordings import refined_recording

_TASK_POINTS = 2**17  # work enough to hide the cost of a task


def detect(
    recording: Recording,
    result: xr.Dataset,
    *,
    min_probability: float = 0.5,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Find every event of a recording, overlapping ones included.

    Parameters
    ----------
    recording, result
        The recording, and what `recover` made of it, or of another like it. A result that the moments
        alone gave is refined first, and heights and shapes are then those of the refined one.
    min_probability
        Leave out events that are less likely than this to be real. Of those listed at about 0.8,
        about 80 % are real.

    Returns
    -------
    A dataset along `event`, in order of time: the `time` of the pulse's largest excursion from the start
    of its `sweep`, its `height` and `scale` relative to `result.signal`, its `probability`, and its shape,
    `component`. The attribute "missing_points" counts the points in gaps and artefacts.
    No signal gives no events.
    """
    check_recording(recording, result)
    check_probability(min_probability)
    if train_of(result) is None and has_signal(result):
        result = refined_recording(recording, result, None, client, progress)
    spans = recording.spans
    bundles = spans.bundles(np.arange(len(spans)), _TASK_POINTS)
    if (train := train_of(result)) is None:
        warnings.warn("the result holds no signal, so there are no events", ResultWarning, stacklevel=2)
        missing = MapReduce(count_missing, spans.some, "gaps", client).total(bundles)
        return events_dataset(joined([], 0), recording, missing * recording.binning)
    posterior, listings = Posterior(train), dict[int, list[Listing]]()

    def keep(bundle: np.ndarray, found: list[Listing]) -> None:
        listings[bundle[0]] = found
        advance(spans.points(bundle))

    work = MapReduce(partial(tabulate, posterior, min_probability), spans.some, "events", client)
    with threadpool_limits(1), track("Detecting", sum(recording.lengths), progress, unit="points") as advance:
        work.each(bundles, keep)
        ordered = [listing for first in sorted(listings) for listing in listings[first]]
        table = joined(ordered, posterior.resolution)
    return events_dataset(table, recording, sum(each.missing for each in ordered) * recording.binning)


def check_probability(min_probability: float) -> None:
    if check_size("min_probability", min_probability, zero=True) > 1:
        raise InputError(f"min_probability is {min_probability}; give a number from 0 to 1")
