"""The scores of all cells as one labelled dataset."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ..datasets.attributes import make_attrs
from ..datasets.sweeps import BOUNDS, slopes_of
from ..datasets.variables import SWEEP, Variable, label
from ..model.grid import AnyGrid
from ..store.lease import Lease
from .cells import Cell
from .config import Config, name_of
from .planning import by_stream
from .tasks import bound_key, cramer_rao_key

_MISSING = dict.fromkeys(("signal_error", "bispectrum_error", "eta_error", "eta", "estimated_error"), np.nan)
_MISSING |= {"warnings": "", "failure": "", "no_signal": False, "seconds": np.nan}  # type: ignore[dict-item]
_SIGNALS = ("recovered_signal", "true_signal")


def collect(config: Config, cells: Sequence[Cell], lease: Lease) -> xr.Dataset:
    grid, dims = common_grid(cells), tuple(config.axes)
    options = {key: Variable((key,), key) for key in config.options}
    coordinates = label(SWEEP | options, _coordinates(config, grid), grid)
    values = _values(config, cells, lease, grid)
    schema = {
        name: replace(SWEEP[name], dims=dims + ("component", *grid.positions) * (name in _SIGNALS))
        for name in values
    }
    attrs = make_attrs("sweep", grid, fixed_settings(config, cells))
    errors = xr.Dataset(label(schema, values, grid), coordinates, attrs)
    errors["true_signal"] = _where_it_varies(errors["true_signal"], dims[1:])
    if errors.sizes["component"] == 1:
        errors = errors.squeeze("component")
    if config.bound:
        taken = {key for source in config.sources for key in source.keywords}
        first = dict.fromkeys(["parameters", "method", *(config.options.keys() - taken)], 0)
        errors = errors.assign({name: errors[name].isel(first, drop=True) for name in BOUNDS})
    for name in ("signal_error", "bispectrum_error", *BOUNDS * config.bound):
        errors = errors.assign(slopes_of(errors, name))
    if config.asymptotic_above is not None:
        errors = errors.assign(label(SWEEP, {"asymptotic": [*map(config.is_drawn, config.samples)]}, grid))
    return errors


def fixed_settings(config: Config, cells: Sequence[Cell]) -> dict[str, Any]:
    """What holds for the whole sweep besides its grid, and so has no dimension. None where it varies."""
    settings: dict[str, Any] = {"seed": config.seed}
    for key in ("eta", "law"):
        first, *others = (cell.recipe.known.get(key) for cell in cells)
        fixed = isinstance(first, str | float) and all(other == first for other in others)
        settings[key] = first if fixed and not config.is_listed(key) else None
    if isinstance(config.noise_std, float):
        settings["noise_std"] = config.noise_std
    if "rotations" in cells[0].recipe.make().settings:
        settings["rotations"] = any(cell.recipe.rotations for cell in cells)
    return settings | {"assume_law": config.assume_law}


def common_grid(cells: Sequence[Cell]) -> AnyGrid:
    """The cells' own grid if they share it, and else one as fine as the finest and as wide as the widest."""
    first, *others = grids = list(dict.fromkeys(cell.recipe.grid for cell in cells))
    if all(grid.shape == first.shape and np.array_equal(grid.x, first.x) for grid in others):
        return max(grids, key=lambda grid: grid.band)
    spacing = min(grid.spacing for grid in grids)
    shape = np.rint(np.max([np.multiply(grid.shape, grid.spacing) for grid in grids], axis=0) / spacing)
    return first.resized([int(side) for side in shape], spacing)


def _coordinates(config: Config, grid: AnyGrid) -> dict[str, np.ndarray]:
    along: dict[str, Any] = {dim: [name_of(each) for each in values] for dim, values in config.axes.items()}
    along |= {"estimator": along["method"], **grid.positions, "seed": config.seeds}
    return {name: np.array(values) for name, values in along.items()}


def _values(config: Config, cells: Sequence[Cell], lease: Lease, grid: AnyGrid) -> dict[str, np.ndarray]:
    """Each variable along every dimension."""
    shape, shapes = [*map(len, config.axes.values())], max(cell.recipe.shapes or 1 for cell in cells)
    values = {name: np.full(shape, fill, object if fill == "" else None) for name, fill in _MISSING.items()}
    values |= {name: np.full([*shape, shapes, *grid.shape], np.nan) for name in _SIGNALS}
    values |= {name: np.full(shape, np.nan) for name in BOUNDS * config.bound}
    for stream, group in by_stream(cells, lease):
        bounds = (
            dict(zip(BOUNDS, (bound_key(stream), cramer_rao_key(stream)), strict=True))
            if config.bound
            else {}
        )
        if stream.recipe.drawn:  # it may be stored, for other observations
            bounds.pop("known_alignment_bound", None)
        scores = stream.scores([*(cell.key for cell in group), *bounds.values()])
        scores |= {cell.key: {"failure": cell.not_run} for cell in group if cell.not_run}
        shared = {name: scores[key]["signal_error"] for name, key in bounds.items() if key in scores}
        shared["true_signal"] = stream.recipe.truth
        for cell in group:
            for name, value in (scores.get(cell.key, {}) | shared).items():
                if name in _SIGNALS:
                    rows = _interpolated(value, cell.recipe.grid.spacing, grid)
                    values[name][cell.index][: len(rows)] = rows
                else:
                    values[name][cell.index] = value
    return values


def _interpolated(values: Any, spacing: float, grid: AnyGrid) -> np.ndarray:
    """Signals on another grid with the same middle: band-limited, and 0 beyond their own window."""
    shape = np.shape(values)[-len(grid.shape) :]
    signals = np.reshape(values, (-1, *shape))
    if (shape, spacing) != (grid.shape, grid.spacing):
        for points, count in zip(shape, grid.shape, strict=True):  # each axis goes last in its turn
            signals = np.moveaxis(signals, 1, -1) @ _sinc_weights(points, count, grid.spacing / spacing)
    return signals


@lru_cache(maxsize=4)
def _sinc_weights(points: int, count: int, step: float) -> np.ndarray:
    own, wanted = np.arange(points) - points // 2, (np.arange(count) - count // 2) * step
    return np.sinc(wanted - own[:, None]) * ((own[0] <= wanted) & (wanted < own[-1] + 1))


def _where_it_varies(values: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
    """The values without those of the dimensions along which they are the same."""
    for dim in dims:
        first = values.isel({dim: 0}, drop=True)
        if first.variable.broadcast_equals(values.variable):
            values = first
    return values
