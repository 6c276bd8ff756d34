"""The rows or images that the likelihood keeps on the driver, and a result's model of them."""

import itertools
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import group_for, settings_of
from ..datasets.estimates import estimates_of, strays_of
from ..datasets.models import is_result_of, stored_model
from ..estimators.likelihood.comparison import adapted
from ..estimators.likelihood.framing import model_of
from ..estimators.likelihood.maximisation import Given
from ..estimators.likelihood.quadrature.aligner import Aligner
from ..estimators.likelihood.quadrature.images.framing import image_model
from ..estimators.likelihood.quadrature.images.sample import ImageSample
from ..estimators.likelihood.quadrature.images.table import ImageAligner
from ..estimators.likelihood.quadrature.rows.sample import RowSample
from ..estimators.likelihood.quadrature.rows.table import RowAligner
from ..estimators.likelihood.quadrature.subsample import Subsample
from ..estimators.shared.estimate import unrolled_positions
from ..model.blocks import Block
from ..model.fitted import Model
from ..model.image_grid import AnyGrid, ImageGrid
from ..sources.blocks import joined
from ..sources.protocol import Source

_VALUES, LEAST_ROWS, _MOST_ROWS, _RUNS = 2**20, 128, 2**13, 16

_PIXELS, _LEAST_IMAGES, _MOST_IMAGES = 2**24, 256, 2**12


def subsample_size(grid: AnyGrid) -> int:
    if isinstance(grid, ImageGrid):
        return int(np.clip(_PIXELS // grid.points, _LEAST_IMAGES, _MOST_IMAGES))
    return int(np.clip(_VALUES // grid.points, LEAST_ROWS, _MOST_ROWS))


def subsample_runs(source: Source) -> list[tuple[int, int]]:
    """Runs of rows spread evenly over the source; all of a small one."""
    count = min(subsample_size(source.grid), source.samples)
    edges = np.linspace(0, source.samples, _RUNS + 1).astype(int).tolist()
    runs = [(start, min(stop, start - (-count // _RUNS))) for start, stop in itertools.pairwise(edges)]
    return [(start, stop) for start, stop in runs if stop > start]


def read_runs(source: Source, runs: list[tuple[int, int]]) -> Block:
    return joined([block for run in runs for block in source.blocks(*run)()])


def read_sample(source: Source, result: xr.Dataset) -> Subsample:
    """With the result's model as its base: the stored one, or else that which its variables stand for."""
    block, options = read_runs(source, subsample_runs(source)), settings_of(result)["recovery"]
    if not block.lengths.any():
        raise InputError(f"all {len(block):,} observations that were sampled are invalid; check the input")
    fixed_eta = options["eta"] is not None or options["law"] == "custom"
    keep_all, symmetry = bool(source.settings.get("keep_all")), source.settings.get("symmetry", 1)
    given = Given(options["law"], fixed_eta, keep_all, symmetry=symmetry)
    model = stored_model(result) or _model_of(result, source, Subsample.unit_of(block))
    if isinstance(source.grid, ImageGrid):
        return ImageSample.of(block, replace(model, group=group_for(source.grid, source.settings)), given)
    return RowSample.of(block, model, given)


def _model_of(result: xr.Dataset, source: Source, unit: float) -> Model:
    estimates, options = estimates_of(result, unit), settings_of(result)["recovery"]
    group, noise_given = group_for(source.grid, source.settings), options["noise"] is not None
    if isinstance(source.grid, ImageGrid):
        return image_model(estimates, group, unit, noise_given)
    return model_of(estimates, strays_of(result, estimates[0], unit), group, unit, noise_given)


def aligner_of(source: Source, result: xr.Dataset) -> Aligner:
    """Unless the result holds its model of these very data, their noise, shifts and fence are learned."""
    sample = read_sample(source, result)
    known = stored_model(result) and is_result_of(source, result)
    model = sample.base if known else adapted(sample.fine(), sample.base).model
    if isinstance(sample, ImageSample):
        return ImageAligner.of(model).judged_on(sample.block)
    frames = [unrolled_positions(each.signal, each.mean_shift) for each in estimates_of(result, 1.0)]
    return RowAligner.of(model, cast(RowSample, sample), frames).judged_on(sample.block)
