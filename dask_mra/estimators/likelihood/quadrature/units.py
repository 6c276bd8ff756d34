"""Observations as a model takes them: in its unit, less its fixed pattern, and with their weights."""

from dataclasses import replace

import numpy as np

from ....model.blocks import Block
from ....model.fitted import Model
from ....model.gaps import in_place, with_gaps
from ....model.noise.counts import Counts
from ....model.noise.filters import standardise
from ....model.noise.loudness import loudness


def as_modelled(block: Block, model: Model) -> Block:
    """A row's points weigh nothing beyond the reach of its pulse, and less where its noise is louder."""
    far = np.abs(np.arange(model.points) - model.points // 2) > model.reach
    cropped = block.values.ndim == 2 and far.any()
    if not (cropped or model.roughness or model.photon or model.background is not None):
        return block
    block = in_place(block)
    if model.photon:  # the screen goes by sizes, which say little of a few counts
        block = replace(block, outlier=np.zeros(len(block), bool))
    if model.roughness:
        levels = loudness(block, model.unit, model.roughness)[:, None]
        block = replace(block, weights=(block.all_weights / levels).astype(np.float32))
    if model.background is not None:
        block = lessened(block, model.background * model.unit)
    if cropped:
        block = with_gaps(block, np.tile(far, (len(block), 1)))
        block = replace(block, lengths=block.lengths * block.all_weights.any(axis=1))
    return block


def lessened(block: Block, pattern: np.ndarray) -> Block:
    block = in_place(block)
    block = replace(block, values=block.values - pattern.astype(block.values.dtype))
    return block if block.weights is None else with_gaps(block, block.weights == 0)


def in_unit(values: np.ndarray, unit: float, counts: Counts | None, centre: bool) -> np.ndarray:
    """Rows in float32, and less their means if asked."""
    if counts:
        return standardise(counts.root(values / unit), 1.0, centre)
    return standardise(values, 1 / unit, centre)
