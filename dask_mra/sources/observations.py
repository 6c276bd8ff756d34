"""Recorded observations, from files or arrays."""

import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xxhash

from ..base.errors import InputError, ResultWarning, check_size
from ..model.blocks import BLOCK, Blocks, Part
from ..readers.formats import names_files
from ..readers.request import Request
from ..readers.table import Table, describe_reading, one_dimensional
from ..readers.tables import open_tables
from ..sums.moments import summed_part
from .blocks import Piece, Rule, flagged_blocks, joined
from .long_rows import LongRows
from .orientation import LOPSIDED, is_constant, looks_transposed
from .pilot import findings, is_finding, pilot_ranges
from .screen import Screen
from .table_grids import shared_grid, turn_remedy

WHOLE_DIGEST_VALUES = 2**28  # 1 GB of float32; more would keep the workers waiting
DIGEST_PROBES = 16  # blocks that stand for a larger input
INSPECTED_VALUES = 2**20  # enough to tell the axes apart at the paper's noise levels


class Observations:
    """Recorded copies of a signal, a row each, read a slab at a time on the workers.

    Parameters
    ----------
    data
        A path, a glob or a list of paths, of .npy, .npz, Zarr, HDF5, netCDF, MATLAB or text files.
        Or a NumPy or Dask array, a DataArray or a Dataset. Rows of unequal length are padded with NaN
        at either end, or given as a list of vectors.
    spacing
        The distance between points. By default that of the data's own coordinate, else 1.
    variable, channel
        Which array to take where several would fit, and which of its channels, by name or number.
    dtype
        The type of a file of raw samples, with the points of a row before it, as in "512float32".
    transpose
        Each column is an observation.
    skip_invalid
        Leave out observations with missing or infinite values, padded ones too, and ragged lines of text.
    keep_all
        Sum every row as it is. By default lone glitches are mended, and rows far larger or flatter
        than the rest are kept out of the sums and counted as `outliers`.
    pulse_length
        For rows much longer than their pulse, a generous bound on its length: a number in the units of x,
        or text such as "5ms". Up to 512 points, it makes the cost of summing linear in the rows' length.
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
        channel: str | int | None = None,
        dtype: str | None = None,
        transpose: bool = False,
        skip_invalid: bool = False,
        keep_all: bool = False,
        pulse_length: float | str | None = None,
        cyclic: bool = False,
        header: bool | None = None,
        index: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        spacing = None if spacing is None else check_size("spacing", spacing)
        self._axis, self._skip_invalid = int(bool(transpose)), bool(skip_invalid)
        self._keep_all, self._format_1 = bool(keep_all), False
        request = Request(
            variable, bool(transpose), self._skip_invalid, header, index, encoding, decimal, channel, dtype
        )
        self._grid_options = spacing, cyclic
        tables = open_tables(data, request)
        if names_files(data) and sum(table.shape[self._axis] for table in tables) == 1:
            raise one_dimensional(tables[0].name, tables[0].shape)  # as MATLAB and text hold a vector
        self._take(tables)
        self.long_rows = LongRows.suiting(self.grid, pulse_length)
        self._inspect()

    def _take(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self._edges = np.cumsum([0, *(table.shape[self._axis] for table in tables)])
        self.samples = int(self._edges[-1])
        self.grid, self._backwards = shared_grid(tables, self._axis, *self._grid_options)

    def __repr__(self) -> str:
        return f"<Observations from {self._label}: {self.describe()}>"

    def describe(self) -> str:
        """How the data were read, in one line."""
        count = f"{self.samples:,} observation{'s' * (self.samples != 1)} of {self.grid.points:,} points"
        notes = [f"{len(self._tables):,} files"] if len(self._tables) > 1 else []
        notes += dict.fromkeys(note for table in self._tables for note in describe_reading(table.reading))
        notes += dict.fromkeys(note for table in self._tables for note in table.notes)
        notes += ["one per column"] * self._axis + ["reversed so that x rises"] * any(self._backwards)
        notes.append(f"spacing {self.grid.spacing:g} {self.grid.x_units}".strip())
        notes += [f"values in {self.grid.units}"] if self.grid.units else []
        notes += [f"summed in windows of {self.long_rows.windows.length}"] if self.long_rows else []
        return f"{count} ({', '.join(notes)})"

    @property
    def settings(self) -> dict[str, Any]:
        options: dict[str, Any] = {"transpose": bool(self._axis), "skip_invalid": self._skip_invalid}
        options |= self.long_rows.settings if self.long_rows else {}
        if not self._format_1:
            options |= {"keep_all": self._keep_all} | self._findings
        return (
            {"source": "observations", "label": self._label}
            | self._tables[0].reading
            | options
            | self._identity
        )

    def part(self, start: int, stop: int) -> Part:
        return partial(summed_part, self.blocks(start, stop))

    def blocks(self, start: int, stop: int) -> Blocks:
        rule = Rule(self._skip_invalid, self._padding, Screen.from_settings(self._findings))
        return partial(flagged_blocks, self._pieces(start, stop), rule)

    def resuming(self, stored: Mapping[str, Any]) -> "Observations":
        """These observations under the rule by which a store with these settings was begun."""
        source = copy.copy(self)
        source._identity = self._identity
        source._format_1 = "keep_all" not in stored  # which knew neither the screen nor padding
        source._findings = {key: value for key, value in stored.items() if is_finding(key)}
        if source._format_1 and any(table.as_released for table in self._tables):
            source._read_as_released()
        return source

    def _read_as_released(self) -> None:
        """Format 1 took a spreadsheet's summaries for data, and a store must go on as it began."""
        self._take([table.as_released() if table.as_released else table for table in self._tables])
        del self._identity
        message = (
            f"the store was begun with any summary rows and columns of {self._label} read as data, "
            "and goes on so; write to a new place to leave them out"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)

    @property
    def _padding(self) -> bool:
        return not (self._skip_invalid or self._format_1)

    @cached_property
    def _findings(self) -> dict[str, Any]:
        rule, ranges = Rule(True, self._padding), pilot_ranges(self.samples, self.grid.points)
        pieces = [piece for start, stop in ranges for piece in self._pieces(start, stop)]
        return findings(joined(list(flagged_blocks(pieces, rule))), screened=not self._keep_all)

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
        for i in np.flatnonzero((self._edges[1:] > start) & (self._edges[:-1] < stop)).tolist():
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
        count = min(self.samples, INSPECTED_VALUES // self.grid.points)
        start = (self.samples - count) // 2
        sample = np.concatenate(list(self._runs(start, start + count)))
        if is_constant([sample]) and is_constant(self._runs(0, self.samples)):
            raise InputError(
                f"every observation in {self._label} is constant, so there is no signal to recover; "
                "check that it is the right file and variable"
            )
        lopsided = not self.long_rows and self.grid.points > LOPSIDED * self.samples
        oriented = all(table.oriented for table in self._tables)
        if self._checks_orientation and not oriented and looks_transposed(sample, lopsided):
            message = (
                f"{self._label} was read as {self.samples:,} observations of {self.grid.points:,} points, "
                f"which looks the wrong way round; {turn_remedy(self._axis)}"
            )
            warnings.warn(message, ResultWarning, stacklevel=3)


class NoiseRecords(Observations):
    """Noise-only records. They may be few, and it is their length that shows them the right way round."""

    _checks_orientation = False
