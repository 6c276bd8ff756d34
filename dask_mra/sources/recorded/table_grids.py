"""The grid that a list of tables shares."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

from ...base.errors import InputError
from ...base.sampling import SECONDS, Sampling, check_spacing
from ...model.grid import MIN_POINTS, AnyGrid, Grid
from ...readers.shared.coordinates import JITTER, even_step
from ...readers.shared.table import InputTable, one_dimensional

SomeGrid = TypeVar("SomeGrid", bound=AnyGrid)


def shared_grid(
    tables: Sequence[InputTable], axis: int, sampling: Sampling, cyclic: bool
) -> tuple[Grid, tuple[bool, ...]]:
    """The grid, and for each table whether its points run backwards."""
    grids, backwards = zip(*(_grid(table, axis, sampling, cyclic) for table in tables), strict=True)
    return common_grid(tables, grids), backwards


def turn_remedy(axis: int) -> str:
    if axis:
        return "if each row is an observation, drop transpose (--transpose)"
    return "if each column is an observation, set transpose (--transpose)"


def _grid(table: InputTable, axis: int, sampling: Sampling, cyclic: bool) -> tuple[Grid, bool]:
    """The table's grid, and whether its points run backwards. The `sampling` overrules its coordinate."""
    _check_points(table, axis)
    create = partial(Grid.create, table.shape[1 - axis], cyclic=cyclic, units=table.units)
    create = partial(create, x_units="s" if sampling.in_seconds else "")
    coordinate, spacing = table.coordinates[1 - axis], sampling.spacing
    if coordinate is None:
        return create(spacing or 1.0), False
    step = even_step(coordinate.values)
    if step is None:
        if spacing is None:
            raise InputError(
                f"coordinate {coordinate.name!r} of {table.name} is not evenly spaced; resample the data, "
                f"or overrule it with spacing (--spacing), or {turn_remedy(axis)}"
            )
        return create(spacing), False
    if spacing is None:
        check_spacing(f"the spacing of {table.name}", abs(step))
    elif sampling.in_seconds:
        timed = sampling.confirms(table.name, abs(step), coordinate.units)
        start = coordinate.values.min() * SECONDS[coordinate.units.lower()] if timed else None
        return create(spacing, start=start), step < 0
    elif not math.isclose(spacing, abs(step), rel_tol=JITTER):
        return create(spacing), step < 0
    return create(spacing or abs(step), start=coordinate.values.min(), x_units=coordinate.units), step < 0


def _check_points(table: InputTable, axis: int) -> None:
    samples, points = table.shape[axis], table.shape[1 - axis]
    if points == 1:
        raise one_dimensional(table.name, table.shape)
    if points < MIN_POINTS:
        remedy = turn_remedy(axis) if samples >= MIN_POINTS else "record longer windows"
        raise InputError(
            f"{table.name} has {samples:,} observations of only {points} points, "
            f"and at least {MIN_POINTS} points are needed; {remedy}"
        )


def common_grid(tables: Sequence[InputTable], grids: Sequence[SomeGrid]) -> SomeGrid:
    """The first file's grid. Others may start elsewhere, since shifts do not matter."""
    first = grids[0]
    for table, grid in zip(tables, grids, strict=True):
        alike = (grid.shape, grid.x_units, grid.units) == (first.shape, first.x_units, first.units)
        if not (alike and math.isclose(grid.spacing, first.spacing, rel_tol=JITTER)):
            raise InputError(
                f"{table.name} has {_outline(grid)}, but {tables[0].name} has {_outline(first)}; "
                "give files on one grid and in the same units"
            )
    return first


def _outline(grid: AnyGrid) -> str:
    outline = f"{grid.points:,} points at spacing {grid.spacing:g} {grid.x_units}".strip()
    return f"{outline} in {grid.units}" if grid.units else outline
