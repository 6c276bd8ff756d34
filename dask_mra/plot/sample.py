"""A sample of a source's rows or images, with what a result makes of each."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.diagnostics import has_signal
from ..datasets.estimates import check_pair
from ..datasets.models import is_result_of
from ..estimators.likelihood.quadrature.rows.table import ROW
from ..kinds import kind_of
from ..model.blocks import Block
from ..model.gaps import in_place
from ..sources.protocol import Source
from ..sources.subsample import read_runs, subsample_runs

EMPTY, SET_ASIDE = -1, -2  # groups of rows, beside the shapes' numbers
GUESSES = "too faint to show their poses:\naligning them would only align the noise"


@dataclass(frozen=True, eq=False)
class ShownSample:
    """The valid rows of the likelihood's subsample, which are all those of a small source.

    `recorded` are less their medians, and NaN where nothing was recorded. Without a signal there is
    no `aligned`, and `table` holds only the screen's verdict. The poses of the shapes `guessed` are
    mostly chance, and nothing is drawn that rests on them. A result of these very rows has `counted` how many
    of them all it set aside, and of how many.
    """

    numbers: np.ndarray
    recorded: np.ndarray
    table: np.ndarray
    aligned: np.ndarray | None
    is_whole: bool
    guessed: tuple[int, ...] = ()
    counted: tuple[int, int] | None = None

    @classmethod
    def of(cls, source: Source, result: xr.Dataset, most: int | None = None) -> "ShownSample":
        """Of at `most` so many, where aligning is slow."""
        check_pair(source, result)
        runs = subsample_runs(source)
        block, numbers = read_runs(source, runs), np.concatenate([np.arange(*run) for run in runs])
        valid, is_whole = np.flatnonzero(block.lengths), len(numbers) == source.samples
        if most and len(valid) > most:
            valid, is_whole = valid[np.linspace(0, len(valid) - 1, most).astype(int)], False
        block = block[valid]
        if has_signal(result):
            with threadpool_limits(1):
                aligner = kind_of(source).aligner(source, result)
                table, aligned = aligner.table(block), aligner.aligned(block)
            guessed = aligner.guessed
        else:
            table, aligned, guessed = np.zeros(len(block), ROW), None, ()
            table["outlier"] = block.outlier
        aside = int(result.get("outliers", 0))
        counted = (aside, aside + int(result["samples"])) if is_result_of(source, result) else None
        return cls(numbers[valid], as_recorded(block), table, aligned, is_whole, guessed, counted)

    @property
    def groups(self) -> np.ndarray:
        """For each row, the number of its shape, or `EMPTY` or `SET_ASIDE`."""
        shapes = np.where(self.table["probability"] > 0.5, self.table["component"], EMPTY)
        return np.where(self.table["outlier"], SET_ASIDE, shapes)

    def posed(self, shape: int) -> np.ndarray:
        """Which observations hold this shape at a pose that they show."""
        return (self.groups == shape) & (shape not in self.guessed)

    @property
    def why_unaligned(self) -> str:
        """What a panel says in place of the aligned observations; or "" if those are worth showing."""
        if self.aligned is None or (self.groups == SET_ASIDE).all():
            return "no signal to align them with"
        shapes = set(self.groups[self.groups >= 0].tolist())
        return GUESSES if self.guessed and shapes <= set(self.guessed) else ""

    @property
    def is_guess(self) -> np.ndarray:
        return np.isin(self.groups, self.guessed)

    def mean_shift(self, shape: int) -> float:
        """In points."""
        shifts = self.table["shift"][self.posed(shape)]
        return float(shifts.mean()) if len(shifts) else np.nan


def as_recorded(block: Block) -> np.ndarray:
    """Valid rows or images less their medians, each in its own columns, and NaN where not measured."""
    if block.weights is not None:
        block = in_place(block)
        return np.where(block.all_weights > 0, as_recorded(replace(block, weights=None)), np.nan)
    if block.values.ndim == 3:
        return block.values - np.median(block.values, axis=(1, 2), keepdims=True).astype(float)
    rows = np.full(block.values.shape, np.nan)
    for row, values, lead, length in zip(rows, block.values, block.leads, block.lengths, strict=True):
        row[lead : lead + length] = values[:length] - np.median(values[:length])
    return rows
