"""Sums as labelled datasets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..model.grid import AnyGrid
from ..model.sums import BISPECTRUM, COUNT, SECOND_MOMENT, Sums
from ..sums.contents import DEFAULT_STATISTICS, Contents
from .attributes import make_attrs
from .variables import MIXED_TRUTH, SUMS_COORDINATES, label, on_grid

STATISTICS = "statistics"  # the attribute that lists them, unless they are the default


def contents_of(attrs: Mapping[Any, Any], grid: AnyGrid) -> Contents:
    return Contents.from_json(grid, attrs[STATISTICS]) if STATISTICS in attrs else Contents.of(grid)


def totals_dataset(
    sums: Sums, contents: Contents, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    columns = empty_columns(contents, 1)
    fill_row(columns, 0, sums)
    return sums_dataset(columns, contents, settings, truth).isel(chunk_id=0, drop=True)


def sums_dataset(
    columns: Mapping[str, Any], contents: Contents, settings: Mapping[str, Any], truth: np.ndarray | None
) -> xr.Dataset:
    """The dataset around an array, lazy or not, for each variable, with a row for each chunk."""
    variables = {
        name: (("chunk_id", *each.dims), columns[name], {"long_name": each.long_name})
        for name, each in contents.arrays.items()
    }
    attrs = make_attrs("sums", contents.grid, settings)
    attrs |= {STATISTICS: contents.to_json()} if contents.names != DEFAULT_STATISTICS else {}
    return xr.Dataset(variables, _coordinates(contents, len(columns[COUNT]), truth), attrs)


def _coordinates(contents: Contents, chunks: int, truth: np.ndarray | None) -> dict[str, Any]:
    grid, schema = contents.grid, SUMS_COORDINATES
    values = {"chunk_id": np.arange(chunks)} | grid.frequencies
    for each in contents.statistics:
        values |= each.frequencies(grid) if each.frequencies else {}
    if truth is not None or any(
        dim in grid.positions for each in contents.arrays.values() for dim in each.dims
    ):
        values |= grid.positions
    if truth is not None:
        values["true_signal"] = np.array(truth, float)
        variable = schema["true_signal"] if truth.shape == grid.shape else MIXED_TRUTH
        schema = schema | {"true_signal": on_grid(variable, grid)}
    own = {
        name: (dims, np.array(at)) for each in contents.statistics for name, (dims, at) in each.labels.items()
    }
    ours = label(schema, values, grid)
    return ours | {name: each for name, each in own.items() if name not in ours}


def check_names(contents: Contents) -> None:
    """Refuse a user's arrays and coordinates that would clash with ours, or with each other."""
    grid, own = contents.grid, [each for each in contents.statistics if each.token]
    taken = {
        *SUMS_COORDINATES,
        *Contents(grid, ()).arrays,
        BISPECTRUM,
        SECOND_MOMENT,
        "pair",
        "entry",
        "component",
    }
    along: dict[str, Any] = grid.positions | grid.frequencies
    sizes = {name: len(values) for name, values in along.items()}
    for statistic in own:
        clashes = [name for name in statistic.arrays if name.casefold() in taken or name in sizes]
        taken |= {name.casefold() for name in statistic.arrays}
        for array in statistic.arrays.values():
            for dim, size in zip(array.dims, array.shape, strict=True):
                clashes += [dim] * (
                    (dim in taken and dim not in along) or sizes.setdefault(dim, size) != size
                )
        for name, (_, values) in statistic.labels.items():
            clashes += [name] * (
                (name in taken and name not in along) or not _alike(along.setdefault(name, values), values)
            )
        if clashes:
            raise InputError(
                f"the statistic {statistic.name} uses the name {clashes[0]}, which stands for "
                "something else in these sums; give the function, or that dimension, another name"
            )


def _alike(one: Any, other: Any) -> bool:
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape or "U" in (one.dtype.kind, other.dtype.kind):
        return np.array_equal(one, other)
    return np.allclose(one, other, rtol=1e-6, atol=1e-6 * np.abs(one).max(), equal_nan=True)


def empty_columns(contents: Contents, chunks: int) -> dict[str, np.ndarray]:
    return {name: np.empty((chunks, *each.shape), each.dtype) for name, each in contents.arrays.items()}


def fill_row(columns: dict[str, np.ndarray], index: int, sums: Sums) -> None:
    for name, values in sums.variables.items():
        columns[name][index] = values
