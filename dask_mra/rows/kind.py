"""Rows: each observation is a vector that holds one copy of the signal."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..model.blocks import Block
from ..model.grid import AnyGrid, Grid
from ..model.groups import GROUPS, group_of
from ..model.groups.protocol import Group
from ..model.signals import SIGNALS
from ..model.sums import Sums
from ..recovery.kind import Kind
from ..recovery.passes import affordable_rows
from ..recovery.problem import Problem
from ..recovery.request import Request
from ..sources.chunks import chunk_ranges
from ..sources.protocol import Source
from ..sources.recorded.long_rows import LongRows
from ..sources.recorded.observations import NoiseRecords
from ..sources.subsample import LEAST_ROWS
from ..sources.summing import Summing, SumOptions, summands_of
from ..sums.contents import Contents
from ..sums.covariance import MAX_COVARIANCE_BAND
from ..sums.summer import Summands, sum_blocks
from . import labelled
from .band import band_limit_of
from .centred import CentredRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..estimators.likelihood.quadrature.aligner import Aligner
    from ..recovery.likelihood import Maximiser

_SUBSAMPLE_VALUES, _MOST_ROWS = 2**20, 2**13


class RowKind(Kind):
    groups: ClassVar[Mapping[str, Group]] = GROUPS
    signals = SIGNALS

    def group(self, grid: Grid, settings: Mapping[str, Any]) -> Group:
        return group_of(grid.pairs)

    def drawn_on(
        self, shape: tuple[int, ...], spacing: float, cyclic: bool, rotations: bool
    ) -> tuple[Grid, dict[str, Any]]:
        if rotations:
            raise InputError("draw returns rows, which cannot be turned; leave rotations out")
        return Grid.create(shape[0], spacing, cyclic=cyclic), {}

    def summing(self, source: Any, options: SumOptions) -> Summing:
        if long_rows := getattr(source, "long_rows", None):
            return _summing_in_windows(source, long_rows, options)
        grid = source.grid.limited(band_limit_of(source) if options.finds_band else options.band_limit)
        chunks = chunk_ranges(grid, source.samples, options.chunk_size)
        return Summing(Contents.of(grid, options.statistics), chunks, summands_of(source))

    def settled(self, source: Source, options: SumOptions, planned: AnyGrid) -> SumOptions:
        if not options.finds_band or planned.shape != source.grid.shape:
            return options
        is_whole = planned.band == planned.points // 2
        return replace(options, band_limit=None if is_whole else planned.band * source.grid.step)

    def calls_for_covariance(self, source: Source) -> bool:
        grid, whole = source.grid, getattr(source, "long_rows", None) is None
        return (
            whole
            and not grid.cyclic
            and grid.band <= MAX_COVARIANCE_BAND
            and source.samples > affordable_rows(grid)
        )

    def summed_noise(self, records: Any, grid: Grid) -> Sums:
        records = records if isinstance(records, Source) else NoiseRecords(records)
        if records.grid.points != grid.points:
            raise InputError(
                f"the noise records have {records.grid.points} points and the observations {grid.points}; "
                "cut the records to the same length"
            )
        powers_only = Grid(grid.points, grid.spacing, grid.start, band=0)
        sums = sum_blocks(records.part(0, records.samples)(), powers_only)
        if not sums.power[1:].any():
            raise InputError("the noise records are constant; give records of the noise alone")
        return sums

    def centre(self, problem: Problem, *, paper: bool) -> CentredRows:
        return CentredRows(problem, paper)

    @property
    def stages(self) -> ModuleType:
        return labelled

    def maximiser(self, request: Request, everything: bool) -> "AbstractContextManager[Maximiser]":
        from .likelihood import maximiser

        return nullcontext(maximiser(request, everything))

    def subsample_size(self, grid: AnyGrid) -> int:
        return int(np.clip(_SUBSAMPLE_VALUES // grid.points, LEAST_ROWS, _MOST_ROWS))

    def aligner(self, source: Source, result: xr.Dataset) -> "Aligner":
        from .likelihood import aligner

        return aligner(source, result)

    def report(self, result: xr.Dataset, source: Any) -> "Figure":
        from .figures import report

        return report(result, source)

    def draw_signals(self, results: Sequence[xr.Dataset], ax: "Axes | None") -> "Figure":
        from .figures import signals

        return signals(results, ax)

    def draw_observations(self, ax: "Axes", grid: Grid, block: Block, numbers: np.ndarray) -> None:
        from .figures import draw_rows

        draw_rows(ax, grid, block, numbers)


def _summing_in_windows(source: Source, long_rows: LongRows, options: SumOptions) -> Summing:
    """Windows hold parts of pulses, so no sample of them tells the band."""
    options.check_default("long rows, which are cut into windows,")
    summer = long_rows.summing(None if isinstance(options.band_limit, str) else options.band_limit)
    chunks = chunk_ranges(
        summer.grid, source.samples, options.chunk_size, long_rows.chunk_sizes(source.samples)
    )

    def windows(start: int, stop: int) -> Summands:
        return partial(long_rows.cut, source.blocks(start, stop), start)

    return Summing(Contents.of(summer.grid), chunks, windows, summer)


KIND = RowKind()
