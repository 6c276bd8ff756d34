"""The likelihood of rows, from a result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..datasets.attributes import settings_of
from ..datasets.diagnostics import source_diagnostics
from ..datasets.estimates import estimates_of, strays_of
from ..datasets.models import stored_model
from ..estimators.likelihood.framing import model_of
from ..estimators.likelihood.quadrature.aligner import Aligner
from ..estimators.likelihood.quadrature.rows.counts import CountSample
from ..estimators.likelihood.quadrature.rows.sample import RowSample
from ..estimators.likelihood.quadrature.rows.table import RowAligner
from ..estimators.likelihood.quadrature.subsample import Subsample
from ..estimators.shared.diagnostics import BEYOND_SUMS
from ..estimators.shared.estimate import unrolled_positions
from ..model.blocks import Block
from ..model.fitted import Model
from ..model.groups import group_of
from ..model.groups.protocol import LineGroup
from ..model.noise.loudness import usual_roughness
from ..model.noise.poisson import photon_of, shot_noise
from ..recovery.problem import Problem
from ..recovery.quadrature import QuadratureMaximiser, check_can_align, model_to_align_by, sampled
from ..recovery.request import Request
from ..sources.protocol import Source
from ..sources.recorded.bounds import bounds_in_points
from ..sources.subsample import read_runs, subsample_runs


class RowMaximiser(QuadratureMaximiser):
    def start(self, problem: Problem) -> xr.Dataset:
        """Where the sums are misled, by gaps, neighbours or low counts, their fit is not worth its time."""
        source = self.request.source
        misled = {each.kind for each in source_diagnostics(problem.settings)} & BEYOND_SUMS
        small = source.samples <= 2 * problem.kind.subsample_size(source.grid)
        if (
            small
            and not source.grid.cyclic
            and (misled or _photon(read_runs(source, subsample_runs(source))))
        ):
            return problem.kind.unfitted(problem)
        return super().start(problem)


def maximiser(request: Request, everything: bool) -> QuadratureMaximiser:
    return RowMaximiser(request, everything, _read_sample)


def aligner(source: Source, result: xr.Dataset) -> Aligner:
    check_can_align(source, result)
    sample = _read_sample(source, result)
    frames = [unrolled_positions(each.signal, each.mean_shift) for each in estimates_of(result, 1.0)]
    return RowAligner.of(model_to_align_by(sample, source, result), sample, frames).judged_on(sample.block)


def _read_sample(source: Source, result: xr.Dataset) -> RowSample:
    """Its base is the result's stored model, or else that which the result's variables stand for."""
    block, given = sampled(source, result)
    valid, model = block[block.lengths > 0], stored_model(result)
    if model is None or (model.photon and not _photon(valid)):
        model = _model_of(result, valid, group_of(source.grid.pairs))
    if "max_shift" in source.settings or np.isfinite(model.max_shift):
        model = replace(model, **bounds_in_points(source.settings, source.grid.spacing))
    return (CountSample if model.photon else RowSample).of(block, model, given)


def _model_of(result: xr.Dataset, block: Block, group: LineGroup) -> Model:
    unit, noise_given = Subsample.unit_of(block), settings_of(result)["recovery"]["noise"] is not None
    estimates = estimates_of(result, unit)
    model = model_of(estimates, strays_of(result, estimates[0], unit), group, unit, noise_given)
    if noise_given or not group.localised:
        return model
    if model.background is None and (photon := _photon(block) / unit):
        mean = np.average(block.values, weights=block.all_weights) / unit
        return replace(model, photon=photon, noise=shot_noise(np.array([mean]), np.zeros(1), photon))
    return replace(model, roughness=usual_roughness(block, unit))


def _photon(block: Block) -> float:
    return photon_of(np.where(block.all_weights > 0, block.values, np.nan))
