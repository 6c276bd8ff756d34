"""Points that were not measured. They hold a smooth filling, for whatever cannot leave them out."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from .blocks import Block

_REACHED = 0.02  # of a blur's weight that must fall on measured pixels


def interpolated(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Rows or images with their `missing` points filled from those about them."""
    filled = values.copy()
    counts = missing.reshape(len(values), -1).sum(axis=1)
    for j in np.flatnonzero((counts > 0) & (counts < values[:1].size)).tolist():
        (_fill_row if values.ndim == 2 else _fill_image)(filled[j], missing[j])
    return filled


def with_gaps(block: Block, missing: np.ndarray) -> Block:
    """With these points unmeasured too, and all gaps filled afresh."""
    weights = (~missing * (1 if block.weights is None else block.weights)).astype(np.float32)
    return replace(block, values=interpolated(block.values, weights == 0), weights=weights)


def in_place(block: Block) -> Block:
    """Padded rows back where they were recorded, with their padding as gaps."""
    points = block.values[:1].size
    if not ((block.lengths > 0) & (block.lengths < points)).any():
        return block
    index = np.arange(points) - block.leads[:, None]
    values = np.take_along_axis(block.values, np.maximum(index, 0), axis=1)
    moved = Block(values, points * (block.lengths > 0), 0 * block.leads, block.outlier, block.weights)
    return with_gaps(moved, (index < 0) | (index >= block.lengths[:, None]))


def _fill_row(row: np.ndarray, missing: np.ndarray) -> None:
    row[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), row[~missing])


def _fill_image(image: np.ndarray, missing: np.ndarray) -> None:
    """Each pixel gets the mean of the measured ones under the narrowest blur that reaches it."""
    level, left, width = image[~missing].mean(dtype=float), missing.copy(), 1.0
    known = np.where(missing, 0.0, image - level)
    while left.any() and width < max(image.shape):
        weight = gaussian_filter(1.0 - missing, width)
        reached = left & (weight > _REACHED)
        image[reached] = level + gaussian_filter(known, width)[reached] / weight[reached]
        left, width = left & ~reached, 2 * width
    image[left] = level
