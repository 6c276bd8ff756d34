"""The likelihood of rows or images, whose poses are summed over: a subsample on the driver, and passes."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..datasets.attributes import settings_of
from ..datasets.diagnostics import diagnostics_of, has_signal
from ..datasets.estimates import check_pair
from ..datasets.models import is_result_of, stored_model
from ..estimators.likelihood.comparison import adapted
from ..estimators.likelihood.em import Fit
from ..estimators.likelihood.maximisation import Given
from ..estimators.likelihood.outcome import Outcome
from ..estimators.likelihood.quadrature.estimator import Likelihood
from ..estimators.likelihood.quadrature.passes import Pass
from ..estimators.likelihood.quadrature.subsample import Subsample
from ..estimators.likelihood.quadrature.sums import PassSums
from ..estimators.shared.diagnostics import ABOUT_THE_DATA, Diagnostic, Doubt
from ..model.blocks import Block
from ..model.fitted import Model
from ..parallel.mapreduce import MapReduce
from ..sources.protocol import Source
from ..sources.subsample import read_runs, subsample_runs
from ..store.checkpoint import Checkpoint
from .likelihood import Maximiser
from .passes import Passes
from .problem import Problem
from .request import Request

_SCOUTING = threading.Lock()


@dataclass(frozen=True, eq=False)
class QuadratureMaximiser(Maximiser):
    """`read` gives the subsample of a source, with a result's model as its base."""

    request: Request
    everything: bool
    read: Callable[[Source, xr.Dataset], Subsample]

    @cached_property
    def passes(self) -> Passes:
        request, over = self.request, Passes.over if self.everything else Passes.affordable
        return over(request.source, request.chunk_size, request.client, request.progress)

    @property
    def is_final(self) -> bool:
        return self.passes.samples == self.request.source.samples

    def start(self, problem: Problem) -> xr.Dataset:
        return problem.kind.fit(problem, quick=self.is_final)

    def outcome(self, start: xr.Dataset) -> Outcome | None:
        request, passes = self.request, self.passes
        checkpoint = Checkpoint(request.checkpoint, passes.settings)
        sample = replace(self.read(request.source, start), workers=partial(_side_by_side, request.client))

        def run(plan: Pass) -> PassSums:
            arrays = checkpoint.replay(plan.bank.summary(), lambda: passes.total(plan.task).arrays())
            return PassSums.from_arrays(arrays)

        with threadpool_limits(1):
            likelihood = Likelihood(sample, passes.samples, run, request.shapes, request.source.grid)
            found = likelihood.outcome(has_signal(start))
        if found is None:
            return None
        kept, misfit, mismatch = _about_the_data(start), float(start["misfit"]), float(start["mismatch"])
        estimates = [
            replace(each, diagnostics=kept + each.diagnostics, misfit=misfit, mismatch=mismatch)
            for each in found.estimates
        ]
        return replace(found, estimates=estimates)

    def why_none(self, start: xr.Dataset) -> Sequence[Diagnostic]:
        return (*_about_the_data(start), Doubt.NO_SIGNAL())

    def counts(self, found: Outcome) -> dict[str, int]:
        outliers = round(found.outliers * self.request.source.samples / self.passes.samples)
        return {"samples": found.used, "outliers": outliers}

    @property
    def truth(self) -> np.ndarray | None:
        return self.request.source.truth


def check_can_align(source: Source, result: xr.Dataset) -> None:
    check_pair(source, result)
    if not has_signal(result):
        raise InputError("the result holds no signal to align the observations with; use more observations")


def sampled(source: Source, result: xr.Dataset) -> tuple[Block, Given]:
    """The subsample's observations, and what the user has said of them."""
    block, options = read_runs(source, subsample_runs(source)), settings_of(result)["recovery"]
    if not block.lengths.any():
        raise InputError(f"all {len(block):,} observations that were sampled are invalid; check the input")
    fixed_eta = options["eta"] is not None or options["law"] == "custom"
    keep_all, symmetry = bool(source.settings.get("keep_all")), source.settings.get("symmetry", 1)
    return block, Given(options["law"], fixed_eta, keep_all, symmetry=symmetry)


def model_to_align_by(sample: Subsample, source: Source, result: xr.Dataset) -> Model:
    """Unless the result holds its model of these very data, their noise, shifts and fence are learned."""
    known = stored_model(result) and is_result_of(source, result)
    return sample.base if known else adapted(sample.fine(), sample.base).model


def _about_the_data(result: xr.Dataset) -> tuple[Diagnostic, ...]:
    return tuple(each for each in diagnostics_of(result) if each.kind in ABOUT_THE_DATA)


def _side_by_side(client: Any, scout: Callable[[Model], Fit], starts: list[Model]) -> list[Fit]:
    work: MapReduce[Model, Fit] = MapReduce(partial(_alone, scout), name="start", client=client)
    return work.values(starts)


def _alone(scout: Callable[[Model], Fit], start: Model) -> Fit:
    """One at a time in a process: its threads would share the subsample, and mostly hold the GIL."""
    with _SCOUTING:
        return scout(start)
