"""From a result and its observations to the maximum of the likelihood."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .beliefs import belief_of
from .cluster.chunks import chunk_ranges
from .cluster.journal import Journal
from .cluster.progress import track
from .cluster.schema import grid_of, settings_of
from .cluster.tree import reduce_parts
from .recovery import doubts
from .recovery.estimate import Estimate, centred_with_errors, dilated_power
from .recovery.likelihood.rounds import Summit, maximise
from .results import warn_about, with_estimate
from .sources.base import Part, Source
from .sums.posterior import Expectations, Question, expect

# Adds up a function of a part over all the observations.
Reduce = Callable[[Callable[[Part], Expectations]], Expectations]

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
    belief_of(result, source)  # refuses bad input before anything is written
    default = int(np.clip(2 ** np.ceil(np.log2(source.samples / _CHUNKS)), _LEAST_CHUNK, _GREATEST_CHUNK))
    ranges = chunk_ranges(source.grid, source.samples, default if chunk_size is None else chunk_size)
    journal = Journal(store, {**source.settings, "samples": source.samples})

    def reduce(function: Callable[[Part], Expectations]) -> Expectations:
        with track(f"Pass {journal.position + 1}", source.samples, progress) as advance:
            return reduce_parts(function, source, ranges, client, advance)

    improved = refined(source, result, reduce, journal)
    warn_about(improved)
    return improved


def refined(source: Source, result: xr.Dataset, reduce: Reduce, journal: Journal | None = None) -> xr.Dataset:
    """`refine` with the passes left to `reduce`, and the doubts recorded but not raised."""
    belief, height = belief_of(result, source)
    passes, told = journal or Journal(None, {}), settings_of(result)["recovery"]

    def run(question: Question) -> Expectations:
        work = partial(_expect_part, replace(question, whitener=question.whitener / height))
        return Expectations(**passes.answer(question.summary(), lambda: asdict(reduce(work))))

    learn_law = told["law"] in ("auto", "learn") and told["eta"] is None
    with threadpool_limits(1):
        summit = maximise(belief, source.samples, run, learn_law=learn_law)
    unit = height * grid_of(result).spacing
    estimate = _estimate(summit, result, height)
    return with_estimate(result.compute(), estimate, unit, told | {"method": "likelihood"})


def _expect_part(question: Question, part: Part) -> Expectations:
    return expect(question, part())


def _estimate(summit: Summit, start: xr.Dataset, height: float) -> Estimate:
    belief = summit.belief
    signal, std = centred_with_errors(belief.signal, summit.signal_std, whole=belief.cyclic)
    error = float(np.linalg.norm(std) / np.linalg.norm(signal))
    return Estimate(
        signal,
        belief.law,
        belief.noise,
        dilated_power(signal, belief.law, belief.height_exponent) * (1 + belief.height_variance),
        signal_std=std,
        misfit=float(start["misfit"]),
        mismatch=float(start["mismatch"]),
        converged=summit.converged,
        height_exponent=belief.height_exponent,
        height_spread=float(np.sqrt(belief.height_variance)),
        baseline=float(start["baseline"]) / height,
        doubts=tuple(doubts.about_likelihood(start.attrs["warnings"].splitlines(), summit.converged, error)),
    )
