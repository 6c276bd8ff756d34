"""Slabs of any size and type to blocks of `BLOCK` finite rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..model.blocks import BLOCK, Block
from ..readers.table import SKIP_REMEDY, Slabs


@dataclass(frozen=True)
class Piece:
    """Consecutive observations of the table `name`, from its row or column `first` on."""

    name: str
    along: str
    first: int
    backwards: bool
    slabs: Slabs

    def runs(self) -> Iterator[np.ndarray]:
        """Contiguous floats in runs that fit the cache, with NaN for masked values."""
        for slab in self.slabs():
            dtype = np.float32 if np.can_cast(slab.dtype, np.float32) else np.float64
            for first in range(0, len(slab), BLOCK):
                run = slab[first : first + BLOCK, :: -1 if self.backwards else 1]
                if np.ma.isMaskedArray(run):
                    run = np.ma.filled(run.astype(dtype), np.nan)
                if run.strides[1] > run.strides[0] > 0:
                    run = run.copy("K")  # gathering columns first, and turning them in cache, halves the cost
                yield np.ascontiguousarray(run, dtype)


def finite_blocks(pieces: Sequence[Piece], skip_invalid: bool) -> Iterator[np.ndarray]:
    """Blocks whose edges depend on the rows' numbers alone, and so neither on files nor on formats."""
    if not skip_invalid:
        yield from _regroup(run for piece in pieces for run in _checked_runs(piece))
        return
    for block in _regroup(run for piece in pieces for run in piece.runs()):
        valid = np.isfinite(block).all(axis=1)
        if valid.any():
            yield block if valid.all() else block[valid]


def flagged_blocks(pieces: Sequence[Piece], skip_invalid: bool) -> Iterator[Block]:
    """Every row. One that is skipped as invalid holds zeros and has length 0."""
    runs = (run for piece in pieces for run in (piece.runs() if skip_invalid else _checked_runs(piece)))
    for values in _regroup(runs):
        valid = np.isfinite(values).all(axis=1)
        block = Block.whole(values if valid.all() else np.where(valid[:, None], values, 0))
        block.lengths[~valid] = 0
        yield block


def _checked_runs(piece: Piece) -> Iterator[np.ndarray]:
    first = piece.first
    for run in piece.runs():
        if not np.isfinite(run).all():
            row, point = np.argwhere(~np.isfinite(run))[0]
            fault = "NaN or a masked value" if np.isnan(run[row, point]) else "an infinite value"
            raise InputError(
                f"{piece.name} has {fault} in {piece.along} {first + row} (counting from 0); {SKIP_REMEDY}"
            )
        first += len(run)
        yield run


def _regroup(runs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join runs of at most `BLOCK` rows. One that is a block already is not copied."""
    held: list[np.ndarray] = []
    room = BLOCK
    for run in runs:
        held.append(run[:room])
        if len(run) < room:
            room -= len(run)
            continue
        yield held[0] if len(held) == 1 else np.concatenate(held)
        rest = run[room:]
        held, room = [rest] if len(rest) else [], BLOCK - len(rest)
    if held:
        yield np.concatenate(held)
