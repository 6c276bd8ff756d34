"""From a result and its observations to the maximum of the likelihood."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.attributes import grid_of, settings_of
from ..datasets.diagnostics import diagnostics_of, has_signal
from ..datasets.estimates import check_pair
from ..datasets.events import check_recording
from ..datasets.results import warn_about, with_estimates, without_pulse
from ..estimators.likelihood.em import Fit
from ..estimators.likelihood.quadrature.estimator import Likelihood
from ..estimators.likelihood.quadrature.passes import Pass
from ..estimators.likelihood.quadrature.sums import PassSums
from ..estimators.shared.diagnostics import ABOUT_THE_DATA, Kind
from ..model.blocks import Blocks
from ..model.fitted import Model
from ..parallel.mapreduce import MapReduce
from ..sources.protocol import Source
from ..sources.recording import Recording
from ..store.checkpoint import Checkpoint
from .likelihood import Passes
from .options import check_shapes, plain_shapes
from .recordings import refined_recording
from .subsample import read_sample

_SCOUTING = threading.Lock()

# Adds up a function of blocks over the observations.
Reduce = Callable[[Callable[[Blocks], PassSums]], PassSums]


def refine(
    source: Source,
    result: xr.Dataset,
    store: str | os.PathLike[str] | None = None,
    *,
    shapes: int | str | None = None,
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Improve a result by maximising the likelihood over every observation's shift, scale and height.

    Each pass reads all the observations again. A noise level or a law that was given stays; all else is
    learned again, and `result` is only one of several starts.

    Parameters
    ----------
    source, result
        The observations, and what `recover` made of their sums.
    store
        A file that keeps the finished passes. The same call again goes on from the last.
    shapes
        How many shapes to separate, or "auto"; by default what `result` was asked for.

    Returns
    -------
    A result of the same form. `misfit` and `mismatch` stay those of the moment fit.
    """
    check_shapes(shapes)
    if isinstance(source, Recording):
        check_recording(source, result)
        improved = refined_recording(source, result, shapes, client, progress, store)
        warn_about(improved)
        return improved
    check_pair(source, result)
    passes = Passes.over(source, chunk_size, client, progress)
    improved = refined(
        source, result, passes.total, shapes, Checkpoint(store, passes.settings), client=client
    )
    warn_about(improved)
    return improved


def refined(
    source: Source,
    result: xr.Dataset,
    reduce: Reduce,
    shapes: int | str | None = None,
    checkpoint: Checkpoint | None = None,
    samples: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """`refine` with the passes left to `reduce`, and the diagnostics recorded but not raised.

    `samples` is the number of rows that `reduce` covers, if not all.
    """
    options, passes = settings_of(result)["recovery"], checkpoint or Checkpoint(None, {})
    shapes, sample = plain_shapes(shapes) or options.get("shapes"), read_sample(source, result)
    sample = replace(sample, workers=partial(_side_by_side, client))

    def run(plan: Pass) -> PassSums:
        return PassSums.from_arrays(passes.replay(plan.bank.summary(), lambda: reduce(plan.task).arrays()))

    with threadpool_limits(1):
        found = Likelihood(sample, samples or source.samples, run, shapes).outcome(has_signal(result))
    kept = tuple(each for each in diagnostics_of(result) if each.kind in ABOUT_THE_DATA)
    if found is None:
        return without_pulse(result, (*kept, Kind.NO_SIGNAL()))
    moments = {name: float(result[name]) for name in ("misfit", "mismatch")}
    estimates = [replace(each, diagnostics=kept + each.diagnostics, **moments) for each in found.estimates]  # type: ignore[arg-type]
    options = {name: value for name, value in options.items() if name != "strays"}
    options |= {"method": "likelihood", "shapes": shapes}
    counts = {
        "samples": found.used,
        "outliers": round(found.outliers * source.samples / (samples or source.samples)),
    }
    unit = found.model.unit * grid_of(result).cell
    return with_estimates(result.compute(), estimates, unit, options, source.truth, counts, found.model)


def _side_by_side(client: Any, scout: Callable[[Model], Fit], starts: list[Model]) -> list[Fit]:
    work: MapReduce[Model, Fit] = MapReduce(partial(_alone, scout), name="start", client=client)
    return work.values(starts)


def _alone(scout: Callable[[Model], Fit], start: Model) -> Fit:
    """One at a time in a process: its threads would share the subsample, and mostly hold the GIL."""
    with _SCOUTING:
        return scout(start)
