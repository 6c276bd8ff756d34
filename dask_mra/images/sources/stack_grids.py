"""The grid that a list of stacks shares."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...base.errors import InputError
from ...readers.shared.coordinates import JITTER, Coordinate, even_step
from ...readers.shared.table import InputTable
from ...sources.recorded.table_grids import common_grid
from ..model.grid import ImageGrid

_OVERRULE = "or overrule that with spacing (--spacing)"


def stack_grid(
    tables: Sequence[InputTable], spacing: float | None
) -> tuple[ImageGrid, list[tuple[bool, ...]]]:
    """The grid, and for each stack whether its y and its x run backwards."""
    _check_sizes(tables)
    grids, backwards = zip(*(_grid(table, spacing) for table in tables), strict=True)
    if spacing is not None and len({grid.x_units for grid in grids}) > 1:
        grids = tuple(replace(grid, x_units="") for grid in grids)
    return common_grid(tables, grids), list(backwards)


def _check_sizes(tables: Sequence[InputTable]) -> None:
    first, size = tables[0], "{1:,} × {2:,} pixels".format
    if sum(table.shape[0] for table in tables) == 1:
        raise InputError(
            f"{first.name} is a single image of {size(*first.shape)}; give a stack or many files, with one "
            "copy of the object in each image, or read a matrix of rows with Observations (without --images)"
        )
    for table in tables:
        if table.shape[1:] != first.shape[1:]:
            raise InputError(
                f"{table.name} has images of {size(*table.shape)}, but {first.name} has "
                f"{size(*first.shape)}; crop or pad the images to one size"
            )


def _grid(table: InputTable, spacing: float | None) -> tuple[ImageGrid, tuple[bool, ...]]:
    """A `spacing` overrules the coordinates, whose unit stays only if they agree with it."""
    coordinates = [each for each in table.coordinates[1:] if each]
    steps = [even_step(each.values) if each else None for each in table.coordinates[1:]]
    sizes, units = [abs(step) for step in steps if step], {each.units for each in coordinates}
    if spacing is None:
        _check_pixels(table.name, coordinates, sizes)
        spacing = sizes[-1] if sizes else 1.0
    grid = ImageGrid.create(table.shape[1:], spacing, units=table.units)
    if len(units) == 1 and sizes and all(math.isclose(size, grid.spacing, rel_tol=JITTER) for size in sizes):
        grid = replace(grid, x_units=units.pop())
    return grid, tuple((step or 0) < 0 for step in steps)


def _check_pixels(name: str, coordinates: Sequence[Coordinate], sizes: Sequence[float]) -> None:
    if len(sizes) < len(coordinates):
        uneven = next(each for each in coordinates if not even_step(each.values))
        raise InputError(
            f"coordinate {uneven.name!r} of {name} is not evenly spaced; resample the images, {_OVERRULE}"
        )
    if len(sizes) == 2 and not math.isclose(*sizes, rel_tol=JITTER):
        raise InputError(
            f"the pixels of {name} are {sizes[0]:g} high and {sizes[1]:g} wide; "
            f"resample the images to square ones, {_OVERRULE}"
        )
