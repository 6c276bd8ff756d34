"""The likelihood of rows, from a result."""

import xarray as xr

from ..datasets.attributes import settings_of
from ..datasets.estimates import estimates_of, strays_of
from ..datasets.models import stored_model
from ..estimators.likelihood.framing import model_of
from ..estimators.likelihood.quadrature.aligner import Aligner
from ..estimators.likelihood.quadrature.rows.sample import RowSample
from ..estimators.likelihood.quadrature.rows.table import RowAligner
from ..estimators.likelihood.quadrature.subsample import Subsample
from ..estimators.shared.estimate import unrolled_positions
from ..model.groups import group_of
from ..recovery.quadrature import QuadratureMaximiser, check_can_align, model_to_align_by, sampled
from ..recovery.request import Request
from ..sources.protocol import Source


def maximiser(request: Request, everything: bool) -> QuadratureMaximiser:
    return QuadratureMaximiser(request, everything, _read_sample)


def aligner(source: Source, result: xr.Dataset) -> Aligner:
    check_can_align(source, result)
    sample = _read_sample(source, result)
    frames = [unrolled_positions(each.signal, each.mean_shift) for each in estimates_of(result, 1.0)]
    return RowAligner.of(model_to_align_by(sample, source, result), sample, frames).judged_on(sample.block)


def _read_sample(source: Source, result: xr.Dataset) -> RowSample:
    """Its base is the result's stored model, or else that which the result's variables stand for."""
    block, given = sampled(source, result)
    if (model := stored_model(result)) is None:
        unit, noise_given = Subsample.unit_of(block), settings_of(result)["recovery"]["noise"] is not None
        estimates = estimates_of(result, unit)
        strays = strays_of(result, estimates[0], unit)
        model = model_of(estimates, strays, group_of(source.grid.pairs), unit, noise_given)
    return RowSample.of(block, model, given)
