"""Sums as labelled datasets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..model.grid import Grid
from ..model.sums import Sums
from .attributes import make_attrs
from .variables import MIXED_TRUTH, SUMS, SUMS_COORDINATES, label


def sums_dataset(
    rows: Sequence[Sums], grid: Grid, source_settings: Mapping[str, Any], truth: np.ndarray | None = None
) -> xr.Dataset:
    """Sums in memory, a row per chunk."""
    columns = empty_columns(grid, len(rows))
    for index, row in enumerate(rows):
        fill_row(columns, index, row)
    return labelled(columns, grid, source_settings, truth)


def totals_dataset(
    sums: Sums, grid: Grid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    return sums_dataset([sums], grid, settings, truth).isel(chunk_id=0, drop=True)


def labelled(
    columns: Mapping[str, Any], grid: Grid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    """The dataset of sums around an array, lazy or not, for each variable."""
    schema = SUMS_COORDINATES | (
        {"true_signal": MIXED_TRUTH} if truth is not None and truth.ndim == 2 else {}
    )
    coordinates = label(schema, _coordinates(grid, len(columns["observations"]), truth), grid)
    variables = label(SUMS, {name: columns[name] for name in SUMS}, grid)
    return xr.Dataset(variables, coordinates, make_attrs("sums", grid, settings))


def _coordinates(grid: Grid, chunks: int, truth: np.ndarray | None) -> dict[str, np.ndarray]:
    a, b = grid.pairs.a, grid.pairs.b
    # The paper's B(ω1, ω2) = ŷ(ω1)·conj ŷ(ω2)·ŷ(ω2 − ω1) is T[a, b] at ω1 = ω_a and ω2 = ω_(a+b).
    values = {
        "chunk_id": np.arange(chunks),
        "omega": grid.omega,
        "omega1": a * grid.step,
        "omega2": (a + b) * grid.step,
    }
    return values if truth is None else values | {"x": grid.x, "true_signal": np.array(truth, float)}


def empty_columns(grid: Grid, rows: int) -> dict[str, np.ndarray]:
    return {name: np.empty((rows, *each.row_shape(grid)), each.dtype) for name, each in SUMS.items()}


def fill_row(columns: dict[str, np.ndarray], index: int, sums: Sums) -> None:
    for name, variable in SUMS.items():
        columns[name][index] = getattr(sums, variable.field)
