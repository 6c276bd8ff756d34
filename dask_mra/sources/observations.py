"""Recorded observations, from files or arrays."""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xxhash

from ..base.errors import InputError, ResultWarning, check_size
from ..model.blocks import BLOCK, Blocks, Part
from ..model.grid import MIN_POINTS, Grid
from ..readers.arrays import array_table
from ..readers.coordinates import JITTER, even_step
from ..readers.formats import file_tables, names_files
from ..readers.request import Request
from ..readers.table import Table, one_dimensional
from .blocks import Piece, finite_blocks, flagged_blocks
from .orientation import is_constant, looks_transposed

WHOLE_DIGEST_VALUES = 2**28  # 1 GB of float32; more would keep the workers waiting
DIGEST_PROBES = 16  # blocks that stand for a larger input
SCREENED_VALUES = 2**20  # enough to tell the axes apart at the paper's noise levels


class Observations:
    """Recorded copies of a signal, a row each, read a slab at a time on the workers.

    Parameters
    ----------
    data
        A path, a glob or a list of paths, of .npy, .npz, Zarr, HDF5, netCDF, MATLAB or text files.
        Or a NumPy or Dask array, a DataArray or a Dataset.
    spacing
        The distance between points. By default that of the data's own coordinate, else 1.
    variable
        Which array to take, where several would fit.
    transpose
        Each column is an observation.
    skip_invalid
        Leave out observations with missing or infinite values, and ragged lines of text.
    cyclic
        The classic problem: whole-sample circular shifts and no dilation.
    header, index, encoding, decimal
        For text: whether the first row and the first column are labels, the encoding's name, and the
        decimal mark, "." or ",". None detects each, and refuses a file that leaves it in doubt.
    """

    truth = None
    _checks_orientation = True

    def __init__(
        self,
        data: Any,
        *,
        spacing: float | None = None,
        variable: str | None = None,
        transpose: bool = False,
        skip_invalid: bool = False,
        cyclic: bool = False,
        header: bool | None = None,
        index: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        spacing = None if spacing is None else check_size("spacing", spacing)
        self._axis, self._skip_invalid = int(bool(transpose)), bool(skip_invalid)
        request = Request(variable, bool(transpose), self._skip_invalid, header, index, encoding, decimal)
        self._tables = file_tables(data, request) if names_files(data) else [array_table(data, variable)]
        self._edges = np.cumsum([0, *(table.shape[self._axis] for table in self._tables)])
        self.samples = int(self._edges[-1])
        if self.samples == 1 and names_files(data):  # which is how MATLAB and text hold a vector
            raise one_dimensional(self._tables[0].name, self._tables[0].shape)
        grids, self._backwards = zip(
            *(_grid(t, self._axis, spacing, cyclic) for t in self._tables), strict=True
        )
        self.grid = _common_grid(self._tables, grids)
        self._inspect()

    def __repr__(self) -> str:
        return f"<Observations from {self._label}: {self.describe()}>"

    def describe(self) -> str:
        """How the data were read, in one line."""
        count = f"{self.samples:,} observation{'s' * (self.samples != 1)} of {self.grid.points:,} points"
        notes = [f"{len(self._tables):,} files"] if len(self._tables) > 1 else []
        notes += dict.fromkeys(note for table in self._tables for note in _notes(table))
        notes += ["one per column"] * self._axis + ["reversed so that x rises"] * any(self._backwards)
        notes.append(f"spacing {self.grid.spacing:g} {self.grid.x_units}".strip())
        notes += [f"values in {self.grid.units}"] if self.grid.units else []
        return f"{count} ({', '.join(notes)})"

    @property
    def settings(self) -> dict[str, Any]:
        options = {"transpose": bool(self._axis), "skip_invalid": self._skip_invalid}
        return (
            {"source": "observations", "label": self._label}
            | self._tables[0].reading
            | options
            | self._identity
        )

    def part(self, start: int, stop: int) -> Part:
        return partial(finite_blocks, self._pieces(start, stop), self._skip_invalid)

    def blocks(self, start: int, stop: int) -> Blocks:
        return partial(flagged_blocks, self._pieces(start, stop), self._skip_invalid)

    @property
    def _label(self) -> str:
        first, others = PurePath(self._tables[0].name).name, len(self._tables) - 1
        return f"{first} and {others:,} more" if others else first

    @cached_property
    def _identity(self) -> dict[str, str]:
        """A digest of the values, whatever file holds them. A huge input is sampled, and its age counts."""
        versions = [table.version for table in self._tables if table.version]
        if self.samples * self.grid.points <= WHOLE_DIGEST_VALUES or len(versions) < len(self._tables):
            return {"input_digest": self._digest([0], self.samples)}
        starts = np.linspace(0, self.samples - BLOCK, DIGEST_PROBES).astype(int).tolist()
        modified = xxhash.xxh3_64_hexdigest(" ".join(version() for version in versions).encode())
        return {"input_digest": self._digest(starts, BLOCK), "input_modified": modified}

    def _digest(self, starts: Sequence[int], count: int) -> str:
        digest = xxhash.xxh3_128(f"{self.samples} {self.grid.points}".encode())
        for start in starts:
            for run in self._runs(start, start + count):
                digest.update(run.data)
        return digest.hexdigest()

    def _pieces(self, start: int, stop: int) -> list[Piece]:
        pieces, along = [], "column" if self._axis else "row"
        for i in np.flatnonzero((self._edges[1:] > start) & (self._edges[:-1] < stop)):
            table, edge = self._tables[i], int(self._edges[i])
            first, last = max(start - edge, 0), min(stop - edge, table.shape[self._axis])
            pieces.append(
                Piece(table.name, along, first, self._backwards[i], table.cut(self._axis, first, last))
            )
        return pieces

    def _runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for piece in self._pieces(start, stop):
            yield from piece.runs()

    def _inspect(self) -> None:
        # The middle, since that is where the pulses are if the rows turn out to be points in time.
        count = min(self.samples, SCREENED_VALUES // self.grid.points)
        start = (self.samples - count) // 2
        sample = np.concatenate(list(self._runs(start, start + count)))
        if is_constant([sample]) and is_constant(self._runs(0, self.samples)):
            raise InputError(
                f"every observation in {self._label} is constant, so there is no signal to recover; "
                "check that it is the right file and variable"
            )
        if self._checks_orientation and looks_transposed(sample, self.samples):
            message = (
                f"{self._label} was read as {self.samples:,} observations of {self.grid.points:,} points, "
                f"which looks the wrong way round; {_turn_remedy(self._axis)}"
            )
            warnings.warn(message, ResultWarning, stacklevel=3)


class NoiseRecords(Observations):
    """Noise-only records. They may be few, and it is their length that shows them the right way round."""

    _checks_orientation = False


def _turn_remedy(axis: int) -> str:
    if axis:
        return "if each row is an observation, drop transpose (--transpose)"
    return "if each column is an observation, set transpose (--transpose)"


def _notes(table: Table) -> Iterator[str]:
    if "variable" in table.reading:
        yield f"variable {table.reading['variable']!r}"
    if table.reading.get("header"):
        yield "header row"
    if table.reading.get("index"):
        yield "index column"
    if table.reading.get("decimal") == ",":
        yield "decimal commas"


def _grid(table: Table, axis: int, spacing: float | None, cyclic: bool) -> tuple[Grid, bool]:
    """The table's grid, and whether its points run backwards. A `spacing` overrules its coordinate."""
    _check_points(table, axis)
    create = partial(Grid.create, table.shape[1 - axis], cyclic=cyclic, units=table.units)
    coordinate = table.coordinates[1 - axis]
    if coordinate is None:
        return create(spacing or 1.0), False
    step = even_step(coordinate.values)
    if step is None:
        if spacing is None:
            raise InputError(
                f"coordinate {coordinate.name!r} of {table.name} is not evenly spaced; resample the data, "
                f"or overrule it with spacing (--spacing), or {_turn_remedy(axis)}"
            )
        return create(spacing), False
    if spacing is not None and not math.isclose(spacing, abs(step), rel_tol=JITTER):
        return create(spacing), step < 0
    return create(spacing or abs(step), start=coordinate.values.min(), x_units=coordinate.units), step < 0


def _check_points(table: Table, axis: int) -> None:
    samples, points = table.shape[axis], table.shape[1 - axis]
    if points == 1:
        raise one_dimensional(table.name, table.shape)
    if points < MIN_POINTS:
        remedy = _turn_remedy(axis) if samples >= MIN_POINTS else "record longer windows"
        raise InputError(
            f"{table.name} has {samples:,} observations of only {points} points, "
            f"and at least {MIN_POINTS} points are needed; {remedy}"
        )


def _common_grid(tables: Sequence[Table], grids: Sequence[Grid]) -> Grid:
    """The first file's grid. Others may start elsewhere, since shifts do not matter."""
    first = grids[0]
    for table, grid in zip(tables, grids, strict=True):
        alike = (grid.points, grid.x_units, grid.units) == (first.points, first.x_units, first.units)
        if not (alike and math.isclose(grid.spacing, first.spacing, rel_tol=JITTER)):
            raise InputError(
                f"{table.name} has {_outline(grid)}, but {tables[0].name} has {_outline(first)}; "
                "give files on one grid and in the same units"
            )
    return first


def _outline(grid: Grid) -> str:
    outline = f"{grid.points:,} points at spacing {grid.spacing:g} {grid.x_units}".strip()
    return f"{outline} in {grid.units}" if grid.units else outline
