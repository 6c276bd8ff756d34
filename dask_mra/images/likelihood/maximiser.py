"""The likelihood of images, from a result."""

from dataclasses import replace

import xarray as xr

from ...datasets.attributes import settings_of
from ...datasets.estimates import estimates_of
from ...datasets.models import stored_model
from ...estimators.likelihood.quadrature.aligner import Aligner
from ...estimators.likelihood.quadrature.subsample import Subsample
from ...recovery.problem import Problem
from ...recovery.quadrature import QuadratureMaximiser, check_can_align, model_to_align_by, sampled
from ...sources.protocol import Source
from ...sources.recorded.bounds import bounds_in_points
from ..model.group import Plane
from .framing import image_model
from .sample import ImageSample
from .table import ImageAligner


class ImageMaximiser(QuadratureMaximiser):
    def start(self, problem: Problem) -> xr.Dataset:
        """The fit is worth its time only where it can be had, and sees more images than the subsample."""
        kind = problem.kind
        worthwhile = problem.sums.observations > 2 * kind.subsample_size(problem.grid)
        possible = not kind.beyond_sums(problem.settings, self.request.shapes)
        return super().start(problem) if worthwhile and possible else kind.unfitted(problem)


def aligner(source: Source, result: xr.Dataset) -> Aligner:
    check_can_align(source, result)
    sample = read_sample(source, result)
    return ImageAligner.of(model_to_align_by(sample, source, result)).judged_on(sample.block)


def read_sample(source: Source, result: xr.Dataset) -> ImageSample:
    """Its base is the result's stored model, or else that which the result's variables stand for."""
    (block, given), group = sampled(source, result), Plane(bool(source.settings.get("rotations")))
    if (model := stored_model(result)) is None:
        unit, noise_given = Subsample.unit_of(block), settings_of(result)["recovery"]["noise"] is not None
        model = image_model(estimates_of(result, unit), group, unit, noise_given)
    bounds = bounds_in_points(source.settings, source.grid.spacing)
    return ImageSample.of(block, replace(model, group=group, **bounds), given)
