"""Sums as labelled datasets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..model.image_grid import AnyGrid, ImageGrid
from ..model.sums import Sums
from .attributes import make_attrs
from .variables import MIXED_TRUTH, SUMS, SUMS_COORDINATES, label, on_grid


def sums_dataset(
    rows: Sequence[Sums], grid: AnyGrid, source_settings: Mapping[str, Any], truth: np.ndarray | None = None
) -> xr.Dataset:
    """Sums in memory, a row per chunk."""
    columns = empty_columns(grid, len(rows))
    for index, row in enumerate(rows):
        fill_row(columns, index, row)
    return labelled(columns, grid, source_settings, truth)


def totals_dataset(
    sums: Sums, grid: AnyGrid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    return sums_dataset([sums], grid, settings, truth).isel(chunk_id=0, drop=True)


def labelled(
    columns: Mapping[str, Any], grid: AnyGrid, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    """The dataset of sums around an array, lazy or not, for each variable."""
    values = {"chunk_id": np.arange(len(columns["observations"]))} | _frequencies(grid)
    schema = SUMS_COORDINATES
    if truth is not None:
        values |= grid.positions | {"true_signal": np.array(truth, float)}
        variable = schema["true_signal"] if truth.shape == grid.shape else MIXED_TRUTH
        schema = schema | {"true_signal": on_grid(variable, grid)}
    summed = {name: on_grid(variable, grid) for name, variable in SUMS.items()}
    variables = label(summed, {name: columns[name] for name in SUMS}, grid)
    return xr.Dataset(variables, label(schema, values, grid), make_attrs("sums", grid, settings))


def _frequencies(grid: AnyGrid) -> dict[str, np.ndarray]:
    # The paper's B(ω1, ω2) = ŷ(ω1)·conj ŷ(ω2)·ŷ(ω2 − ω1) is T[a, b] at ω1 = ω_a and ω2 = ω_(a+b).
    if not isinstance(grid, ImageGrid):
        pairs = replace(grid.pairs)  # a copy, so that the grid does not keep the indices of long rows
        return {"omega": grid.omega, "omega1": pairs.a * grid.step, "omega2": (pairs.a + pairs.b) * grid.step}
    ky, kx = grid.pairs.frequencies.T
    along = {"y": grid.omega_y[ky + grid.shape[0] // 2], "x": grid.omega_x[np.abs(kx)] * np.sign(kx)}
    sides = {"omega1": grid.pairs.a, "omega2": grid.pairs.c}
    of_pairs = {f"{name}_{axis}": along[axis][side] for name, side in sides.items() for axis in along}
    return {"omega_y": grid.omega_y, "omega_x": grid.omega_x} | of_pairs


def empty_columns(grid: AnyGrid, rows: int) -> dict[str, np.ndarray]:
    return {name: np.empty((rows, *each.row_shape(grid)), each.dtype) for name, each in SUMS.items()}


def fill_row(columns: dict[str, np.ndarray], index: int, sums: Sums) -> None:
    for name, variable in SUMS.items():
        columns[name][index] = getattr(sums, variable.field)
