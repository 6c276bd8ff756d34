"""The table with a line for each observation."""

from typing import Any

import numpy as np
import xarray as xr

from ..estimators.likelihood.framing import parameters_of
from ..estimators.likelihood.pilot import Pilot
from ..estimators.likelihood.table import Aligner
from ..estimators.shared.estimate import unrolled_positions
from ..sources.protocol import Source
from .attributes import make_attrs
from .estimates import estimates_of, strays_of
from .variables import ALIGNMENTS, label


def aligner_of(result: xr.Dataset, pilot: Pilot) -> tuple[Aligner, list[np.ndarray]]:
    """The result's model, and where within its pulse each point of each of its signals lies."""
    estimates = estimates_of(result, pilot.unit)
    parameters = parameters_of([*estimates, *strays_of(result, estimates[0], pilot.unit)], pilot)
    frames = [unrolled_positions(each.signal, each.mean_shift) for each in estimates]
    return Aligner.of(parameters, pilot, len(estimates)), frames


def alignments_dataset(table: Any, aligned: Any, source: Source) -> xr.Dataset:
    """Around arrays, lazy or not, of `table.ROW` and of the aligned rows."""
    grid = source.grid
    values = {"x_shift": table["shift"] * grid.spacing, "aligned": aligned, "x": grid.x}
    values = {name: values[name] if name in values else table[name] for name in ALIGNMENTS}
    return xr.Dataset(label(ALIGNMENTS, values, grid), attrs=make_attrs("alignments", grid, source.settings))
