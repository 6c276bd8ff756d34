"""From a result and its observations to the maximum of the likelihood."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.attributes import grid_of, settings_of
from ..datasets.estimates import check_pair, diagnostics_of, estimates_of
from ..datasets.events import check_recording
from ..datasets.pilots import read_pilot
from ..datasets.results import stray_settings, warn_about, with_estimates
from ..estimators.likelihood.estimator import likelihood_estimates
from ..estimators.likelihood.posterior import TemplateBank
from ..estimators.likelihood.statistics import Statistics, expect
from ..estimators.shared.diagnostics import ABOUT_THE_DATA
from ..model.blocks import Blocks
from ..sources.protocol import Source
from ..sources.recording import Recording
from ..store.checkpoint import Checkpoint
from .likelihood import Passes
from .options import check_shapes, plain_shapes
from .recordings import refined_recording

# Adds up a function of blocks over the observations.
Reduce = Callable[[Callable[[Blocks], Statistics]], Statistics]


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
    check_shapes(shapes, "likelihood")
    if isinstance(source, Recording):
        check_recording(source, result)
        improved = refined_recording(source, result, shapes, client, progress, store)
        warn_about(improved)
        return improved
    check_pair(source, result)
    passes = Passes.over(source, chunk_size, client, progress)
    improved = refined(source, result, passes.total, shapes, Checkpoint(store, passes.settings))
    warn_about(improved)
    return improved


def refined(
    source: Source,
    result: xr.Dataset,
    reduce: Reduce,
    shapes: int | str | None = None,
    checkpoint: Checkpoint | None = None,
    samples: int | None = None,
) -> xr.Dataset:
    """`refine` with the passes left to `reduce`, and the diagnostics recorded but not raised.

    `samples` is the number of rows that `reduce` covers, if not all.
    """
    options, passes = settings_of(result)["recovery"], checkpoint or Checkpoint(None, {})
    shapes, pilot = plain_shapes(shapes) or options.get("shapes"), read_pilot(source, options)

    def run(bank: TemplateBank) -> Statistics:
        return Statistics.from_arrays(
            passes.replay(bank.summary(), lambda: reduce(partial(_expect, bank)).arrays())
        )

    with threadpool_limits(1):
        found = likelihood_estimates(
            estimates_of(result, pilot.unit), pilot, samples or source.samples, run, shapes
        )
    kept = tuple(each for each in diagnostics_of(result) if each.kind in ABOUT_THE_DATA)
    moments = {name: float(result[name]) for name in ("misfit", "mismatch")}
    estimates = [replace(each, diagnostics=kept + each.diagnostics, **moments) for each in found.estimates]  # type: ignore[arg-type]
    options |= {"method": "likelihood", "shapes": shapes, "strays": stray_settings(found.strays, pilot.unit)}
    outliers = round(found.outliers * source.samples / (samples or source.samples))
    counts = {"samples": found.used, "outliers": outliers}
    return with_estimates(
        result.compute(), estimates, pilot.unit * grid_of(result).spacing, options, source.truth, counts
    )


def _expect(bank: TemplateBank, blocks: Blocks) -> Statistics:
    return expect(bank, blocks())
