"""The table with a line for each observation."""

from typing import Any

import xarray as xr

from ..sources.protocol import Source
from .attributes import make_attrs
from .variables import ALIGNMENTS, label, schema_on


def alignments_dataset(table: Any, aligned: Any, source: Source) -> xr.Dataset:
    """Around arrays, lazy or not, of an aligner's table and of the aligned rows or images."""
    grid = source.grid
    values = {name: table[name] for name in table.dtype.names} | {
        "x_shift": table["shift"],
        "aligned": aligned,
    }
    values = {
        name: values[name] * grid.spacing if name.endswith("_shift") else values[name]
        for name in ALIGNMENTS
        if name in values
    }
    labelled = label(schema_on(ALIGNMENTS, grid), values | grid.positions, grid)
    return xr.Dataset(labelled, attrs=make_attrs("alignments", grid, source.settings))
