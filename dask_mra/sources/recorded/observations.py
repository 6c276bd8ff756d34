"""Recorded observations, from files or arrays."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...base.errors import InputError, ResultWarning
from ...base.sampling import Sampling
from ...readers.formats import names_files
from ...readers.shared.request import ReadRequest
from ...readers.shared.table import InputTable, one_dimensional
from ...readers.tables import open_tables
from .bounds import bound_settings
from .long_rows import LongRows
from .orientation import LOPSIDED, looks_transposed
from .table_grids import shared_grid, turn_remedy
from .tables import Recorded

INSPECTED_VALUES = 2**20  # enough to tell the axes apart at the paper's noise levels


class Observations(Recorded):
    """Recorded copies of a signal, a row each, read a slab at a time on the workers.

    Parameters
    ----------
    data
        A path, a glob or a list of paths, of .npy, .npz, Zarr, HDF5, netCDF, MATLAB or text files.
        Or a NumPy or Dask array, a DataArray or a Dataset. Rows of unequal length are padded with NaN
        at either end, or given as a list of vectors. NaN elsewhere is a point that was not measured.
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
        than the rest are kept out of the sums and counted as `outliers`. A point that never varies, and a
        stretch of zeros amid noise, count as not measured.
    pulse_length
        For rows much longer than their pulse, a generous bound on its length: a number in the units of x,
        or text such as "5ms". Up to 512 points, it makes the cost of summing linear in the rows' length.
    max_shift
        How far a pulse's centre lies from the middle of its row at most, in the same units. With
        `pulse_length`, whatever lies beyond the pulse's reach is left out, such as a neighbour.
    cyclic
        The classic problem: whole-sample circular shifts and no dilation.
    header, index, encoding, decimal
        For text: whether the first row and the first column are labels, the encoding's name, and the
        decimal mark, "." or ",". None detects each, and refuses a file that leaves it in doubt.
    sampling_rate
        Points per second, in place of `spacing`. x is then in seconds.
    """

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
        max_shift: float | str | None = None,
        cyclic: bool = False,
        header: bool | None = None,
        index: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sampling_rate: float | None = None,
    ) -> None:
        self._axis, self._skip_invalid = int(bool(transpose)), bool(skip_invalid)
        self._keep_all, self._format_1 = bool(keep_all), False
        request = ReadRequest(
            variable, bool(transpose), self._skip_invalid, header, index, encoding, decimal, channel, dtype
        )
        self._grid_options = Sampling.given(spacing, sampling_rate), cyclic
        tables = open_tables(data, request)
        if names_files(data) and sum(table.shape[self._axis] for table in tables) == 1:
            raise one_dimensional(tables[0].name, tables[0].shape)  # as MATLAB and text hold a vector
        self._take(tables)
        self.long_rows = LongRows.suiting(self.grid, pulse_length)
        if max_shift is not None and cyclic:
            raise InputError("cyclic observations have no middle; leave max_shift (--max-shift) out")
        self._bounds = (
            {} if max_shift is None else bound_settings(self.grid, max_shift, pulse_length=pulse_length)
        )
        self._inspect()

    def _take(self, tables: Sequence[InputTable]) -> None:
        super()._take(tables)
        self.grid, self._backwards = shared_grid(tables, self._axis, *self._grid_options)

    def __repr__(self) -> str:
        return f"<Observations from {self._label}: {self.describe()}>"

    def describe(self) -> str:
        """How the data were read, in one line."""
        count = f"{self.samples:,} observation{'s' * (self.samples != 1)} of {self.grid.points:,} points"
        notes = self._notes(
            *["one per column"] * self._axis, *["reversed so that x rises"] * any(self._backwards)
        )
        notes += [f"summed in windows of {self.long_rows.windows.length}"] if self.long_rows else []
        return f"{count} ({', '.join(notes)})"

    @property
    def settings(self) -> dict[str, Any]:
        options: dict[str, Any] = {"transpose": bool(self._axis), "skip_invalid": self._skip_invalid}
        options |= self.long_rows.settings if self.long_rows else {}
        options |= self._bounds
        if not self._format_1:
            options |= {"keep_all": self._keep_all} | self._findings
        return (
            {"source": "observations", "label": self._label}
            | self._tables[0].reading
            | options
            | self._identity
        )

    def resuming(self, stored: Mapping[str, Any]) -> Self:
        source = super().resuming(stored)
        source._format_1 = "keep_all" not in stored  # which knew neither the screen nor padding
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

    @property
    def _allows_masks(self) -> bool:
        return not (self._format_1 or self.grid.cyclic)

    def _inspect(self) -> None:
        # The middle, since that is where the pulses are if the rows turn out to be points in time.
        count = min(self.samples, INSPECTED_VALUES // self.grid.points)
        start = (self.samples - count) // 2
        sample = np.concatenate(list(self._runs(start, start + count)))
        self._refuse_constant(sample)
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

    @property
    def _allows_masks(self) -> bool:
        return False
