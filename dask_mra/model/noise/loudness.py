"""A noise level for each row. It is read off second differences, which a smooth pulse hardly moves."""

import numpy as np

from ..blocks import Block

_QUIETEST = 0.75  # share of the differences that is used; the rest may be the pulse's
_DEGREES = 8  # points with which the usual level counts in each row's own
_LEAST_LOUDNESS = 1 / 16  # a blank row would otherwise weigh as much as hundreds
_WORTHWHILE = 1.5  # times the information that equal weights would get from the rows
_FAINT_NOISE = 0.05  # of a row's spread; below, the pulses' own variety outweighs the noise


def usual_roughness(block: Block, unit: float) -> float:
    """That of a typical row in this unit, or 0 unless the rows differ in it by enough to matter."""
    block = block[~block.outlier | block.outlier.all()]
    if (usual := float(np.median(_roughness(block, unit)[0]))) < _FAINT_NOISE**2:
        return 0.0
    found = loudness(block, unit, usual)
    found = np.clip(found, *np.quantile(found, [0.05, 0.95]))
    return usual if np.mean(found) * np.mean(1 / found) > _WORTHWHILE else 0.0


def loudness(block: Block, unit: float, usual: float) -> np.ndarray:
    """Each row's noise variance, over that of one with the `usual` roughness."""
    own, points = _roughness(block, unit)
    return np.maximum((points * own / usual + _DEGREES) / (points + _DEGREES), _LEAST_LOUDNESS)


def _roughness(block: Block, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean square of each row's smaller second differences, and how many they are."""
    measured = (block.all_weights > 0) & (np.arange(block.values.shape[1]) < block.lengths[:, None])
    usable = measured[:, 2:] & measured[:, 1:-1] & measured[:, :-2]
    squares = np.sort(np.where(usable, np.diff(block.values / unit, 2).astype(float) ** 2, np.inf))
    points = np.floor(_QUIETEST * usable.sum(axis=1))
    used = np.arange(squares.shape[1]) < points[:, None]
    return np.sum(squares, axis=1, where=used) / np.maximum(points, 1), points
