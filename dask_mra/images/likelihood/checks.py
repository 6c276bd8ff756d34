"""What an object's final E-step shows of its own fit."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...estimators.likelihood.expectation import Expectation, ShapeStatistics
from ...estimators.likelihood.quadrature.bounds import reaches_edge
from ...estimators.selection import LEAST_DISTANCE
from ...estimators.shared.diagnostics import Diagnostic, Doubt
from ...estimators.shared.estimate import Estimate
from ...model.fitted import Model
from ...model.significance import Z_SINGLE
from ..model.group import object_band
from ..moments import LOST_ENERGY
from .discretisation import ObjectGrid

_EDGE = 0.9  # of its band; an object with much energy beyond that goes on outside
_MODES = 64  # over which unknown poses spread the energy of an asymmetry


def check_object(found: Expectation) -> Iterator[Diagnostic]:
    """Of the commonest shape. Its copies may differ from it by more than makes another shape."""
    shape = found.shapes[int(np.argmax(found.counts[:-1]))]
    grid = cast(ObjectGrid, shape.grid)
    if shape.variety > LEAST_DISTANCE:
        remedy = "" if found.model.group.rotations else "rotations (--rotations) if it may turn, or "
        yield Doubt.VARIED_IMAGES(variety=shape.variety, remedy=remedy)
    if found.model.group.rotations and (hidden := hidden_asymmetry(shape, Z_SINGLE)) > LEAST_DISTANCE:
        yield Doubt.UNKNOWN_ANGLES(hidden=min(hidden, 1))
    if grid.disc.spacing > 1 and object_band(grid.component.signal, LOST_ENERGY) > _EDGE * grid.disc.band:
        yield Doubt.COARSE_OBJECT(spacing=grid.disc.spacing)


def check_extent(estimate: Estimate, model: Model) -> Iterator[Diagnostic]:
    """A turned object must lie within the circle that its frame holds, and any other within the frame."""
    shape = np.array(estimate.signal.shape)[:, None, None]
    places = np.abs(np.indices(estimate.signal.shape) - shape // 2)
    radii = (np.hypot(*places) + 0.5) / min(model.extent, shape.min() if model.group.rotations else np.inf)
    if reaches_edge(estimate, 2 * np.maximum(radii, np.max(places / shape, axis=0))):
        yield Doubt.OBJECT_AT_EDGE()


def hidden_asymmetry(shape: ShapeStatistics, errors: float) -> float:
    """The relative size up to which the object may have one that these images show by under so many `errors`.

    At unknown angles it has no mean. It only adds variance, which must stand out from that of the noise.
    """
    return float(np.sqrt(errors * np.sqrt(2 * _MODES / shape.count) / shape.grid.mean_energy))
