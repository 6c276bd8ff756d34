"""From a result and its observations to the maximum of the likelihood."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.attributes import grid_of, settings_of
from ..datasets.parameters import parameters_of
from ..datasets.results import diagnostics_of, warn_about, with_estimate
from ..estimators.likelihood.estimator import likelihood_estimate
from ..estimators.likelihood.parameters import Parameters
from ..estimators.likelihood.posterior import Statistics, TemplateBank, expect
from ..estimators.likelihood.rounds import maximise
from ..model.blocks import Part
from ..parallel.progress import track
from ..sources.chunks import chunk_ranges
from ..sources.protocol import Source
from ..store.checkpoint import Checkpoint
from .passes import reduce_parts

# Adds up a function of a part over all the observations.
Reduce = Callable[[Callable[[Part], Statistics]], Statistics]

_CHUNKS, _LEAST_CHUNK, _GREATEST_CHUNK = 16, 2**8, 2**15  # a pass costs many times the sums


def refine(
    source: Source,
    result: xr.Dataset,
    store: str | os.PathLike[str] | None = None,
    *,
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Improve a result by maximising the likelihood over every observation's shift and scale.

    Each pass reads all the observations again. The noise stays that of `result`, and so does a law that
    was given. A learned one changes only where the observations clearly call for it.

    Parameters
    ----------
    source, result
        The observations, and what `recover` made of their sums.
    store
        A file that keeps the finished passes. The same call again goes on from the last.

    Returns
    -------
    A result of the same form. `misfit` and `mismatch` stay those of the moment fit.
    """
    start = parameters_of(result, source)
    default = int(np.clip(2 ** np.ceil(np.log2(source.samples / _CHUNKS)), _LEAST_CHUNK, _GREATEST_CHUNK))
    ranges = chunk_ranges(source.grid, source.samples, default if chunk_size is None else chunk_size)
    checkpoint = Checkpoint(store, {**source.settings, "samples": source.samples})

    def reduce(function: Callable[[Part], Statistics]) -> Statistics:
        with track(f"Pass {checkpoint.position + 1}", source.samples, progress) as advance:
            return reduce_parts(function, source, ranges, client, advance)

    improved = refined(start, result, source.samples, reduce, checkpoint)
    warn_about(improved)
    return improved


def refined(
    start: tuple[Parameters, float],
    result: xr.Dataset,
    samples: int,
    reduce: Reduce,
    checkpoint: Checkpoint | None = None,
) -> xr.Dataset:
    """`refine` with the passes left to `reduce`, and the diagnostics recorded but not raised."""
    parameters, height = start
    passes, options = checkpoint or Checkpoint(None, {}), settings_of(result)["recovery"]

    def run(bank: TemplateBank) -> Statistics:
        work = partial(_expect_part, replace(bank, whitener=bank.whitener / height))
        return Statistics(**passes.answer(bank.summary(), lambda: asdict(reduce(work))))

    learn_law = options["law"] in ("auto", "learn") and options["eta"] is None
    with threadpool_limits(1):
        optimum = maximise(parameters, samples, run, learn_law=learn_law)
    estimate = replace(
        likelihood_estimate(optimum, diagnostics_of(result)),
        misfit=float(result["misfit"]),
        mismatch=float(result["mismatch"]),
        baseline=float(result["baseline"]) / height,
    )
    unit = height * grid_of(result).spacing
    return with_estimate(result.compute(), estimate, unit, options | {"method": "likelihood"})


def _expect_part(bank: TemplateBank, part: Part) -> Statistics:
    return expect(bank, part())
