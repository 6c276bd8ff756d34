"""Slabs of any size and type to blocks of `BLOCK` finite, screened rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.errors import InputError
from ...model.blocks import BLOCK, Block
from ...model.gaps import in_place, with_gaps
from ...readers.shared.table import SKIP_REMEDY, Slabs
from ..cleaning.kernels import all_finite, mirror
from ..cleaning.masks import Mask
from ..cleaning.screen import Screen


@dataclass(frozen=True)
class Piece:
    """Consecutive observations of the table `name`, from its row or column `first` on."""

    name: str
    along: str
    first: int
    backwards: bool | tuple[bool, ...]  # for images, along y and along x
    slabs: Slabs

    def runs(self, size: int = BLOCK) -> Iterator[np.ndarray]:
        """Contiguous floats in runs that fit the cache, with NaN for masked values."""
        directions = [slice(None, None, -1 if each else 1) for each in np.atleast_1d(self.backwards)]
        for slab in self.slabs():
            dtype = np.float32 if np.can_cast(slab.dtype, np.float32) else np.float64
            for first in range(0, len(slab), size):
                run = slab[first : first + size, *directions]
                if np.ma.isMaskedArray(run):
                    run = np.ma.filled(run.astype(dtype), np.nan)
                if run.strides[1] > run.strides[0] > 0:
                    run = run.copy("K")  # gathering columns first, and turning them in cache, halves the cost
                yield np.ascontiguousarray(run, dtype)


@dataclass(frozen=True)
class Rule:
    """What becomes of imperfect rows.

    NaN makes a row invalid unless it is `padding` at its ends, or `gaps` are allowed. With `ends_as_gaps`,
    padding is one more gap. The `mask` finds further points that were not measured.
    """

    skip_invalid: bool
    padding: bool
    screen: Screen | None = None
    block: int = BLOCK
    gaps: bool = False
    ends_as_gaps: bool = False
    mask: Mask = field(default_factory=Mask)


def flagged_blocks(pieces: Sequence[Piece], rule: Rule) -> Iterator[Block]:
    """Every row, in blocks whose edges depend on the rows' numbers alone, and not on files or formats."""
    blocks = _regroup((run for piece in pieces for run in _finite_runs(piece, rule)), rule.block)
    return map(rule.screen, blocks) if rule.screen else blocks


def joined(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    names = ["values", "lengths", "leads", "outlier"]
    names += ["all_weights"] * any(block.weights is not None for block in blocks)
    return Block(*(np.concatenate([getattr(block, name) for block in blocks]) for name in names))


def _finite_runs(piece: Piece, rule: Rule) -> Iterator[Block]:
    first = piece.first
    for run in piece.runs(rule.block):
        block = Block.whole(run) if all_finite(run) else _filled(run, rule)
        if not (rule.skip_invalid or np.count_nonzero(block.lengths) == len(run)):
            row = int(block.lengths.argmin())
            fault = "an infinite value" if np.isinf(run[row]).any() else "NaN or a masked value"
            fault = "no measured point" if np.isnan(run[row]).all() else fault
            raise InputError(
                f"{piece.name} has {fault} in {piece.along} {first + row} (counting from 0); {SKIP_REMEDY}"
            )
        first += len(run)
        if rule.mask and (masked := rule.mask(run)).any():
            block = _masked(block, masked)
        yield block


def _masked(block: Block, masked: np.ndarray) -> Block:
    """An observation of which nothing is left is invalid."""
    block = with_gaps(in_place(block), masked)
    return replace(block, lengths=block.lengths * block.all_weights.reshape(len(block), -1).any(axis=1))


def _filled(run: np.ndarray, rule: Rule) -> Block:
    """Padded rows filled by mirroring, which keeps the noise alike everywhere. Invalid ones become zeros."""
    finite = np.isfinite(run).reshape(len(run), -1)
    points, lengths, leads = finite.shape[1], finite.sum(axis=1), finite.argmax(axis=1)
    sound = ~np.isinf(run).reshape(finite.shape).any(axis=1) & (lengths > 0)
    padded = leads + lengths + finite[:, ::-1].argmax(axis=1) == points
    valid = sound & padded if rule.padding and not rule.ends_as_gaps else lengths == points
    block = Block(run.copy(), lengths * valid, leads * valid, np.zeros(len(run), bool))
    mirror(block.values.reshape(finite.shape), block.leads, block.lengths)
    if not (gappy := sound & ~valid & rule.gaps).any():
        return block
    block.values[gappy], block.lengths[gappy] = run[gappy], points
    return with_gaps(block, np.isnan(block.values))


def _regroup(runs: Iterable[Block], size: int) -> Iterator[Block]:
    """Join runs of at most `size` rows. One that is a block already is not copied."""
    held: list[Block] = []
    room = size
    for run in runs:
        held.append(run if len(run) <= room else run[:room])
        if len(run) < room:
            room -= len(run)
            continue
        yield joined(held)
        held, room = [run[room:]] if len(run) > room else [], size - len(run) + room
    if held:
        yield joined(held)
