"""The screen: mends lone glitches and marks outliers, by limits that are fixed before the first sum."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ...base.jit import read_only
from ...model.blocks import Block
from . import kernels as row_kernels
from .kernels import NORM, PEAK, SPIKE, TIES

_FLOAT32_EXPONENT = 120  # of two: the inverse of a smaller unit would overflow
PREFIX = "screen_"  # of the limits' names among a source's settings


@dataclass(frozen=True)
class Screen:
    """Limits in the data's own units, on the sizes that `row_kernels.measure` describes."""

    glitch: float
    norm: float
    peak: float
    ties: float
    still: float

    @property
    def settings(self) -> dict[str, float]:
        return {PREFIX + name: float(value) for name, value in asdict(self).items()}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Screen | None":
        names = [PREFIX + field.name for field in fields(cls)]
        return cls(*(settings[name] for name in names)) if names[0] in settings else None

    def __call__(self, block: Block) -> Block:
        values, sizes = mended(block.values, self.glitch, self.peak, self.still)
        outlier = self.oversized(sizes) | (sizes[:, TIES] > self.ties)
        return replace(block, values=values, outlier=outlier & (block.lengths > 0))

    def oversized(self, sizes: np.ndarray) -> np.ndarray:
        return (sizes[:, NORM] > self.norm) | (sizes[:, PEAK] > self.peak)


def mended(values: np.ndarray, glitch: float, typical: float, still: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows without their lone glitches, and their sizes. The caller's array is never written to."""
    sizes = sizes_of(values, typical, still)
    suspects = (sizes[:, SPIKE] > glitch).nonzero()[0]
    if len(suspects):
        values, rows = values.copy(), values[suspects]
        (row_kernels.mend if rows.ndim == 2 else row_kernels.mend_pixels)(rows, glitch)
        values[suspects], sizes[suspects] = rows, sizes_of(rows, typical, still)
    return values, sizes


def flattened(values: np.ndarray) -> np.ndarray:
    """Each image as one row, which the screen measures as it does any other."""
    return values.reshape(len(values), math.prod(values.shape[1:]))


def sizes_of(values: np.ndarray, typical: float, still: float) -> np.ndarray:
    """A line of sizes for each row. `typical` is any size within a few decades of the rows' own."""
    rows, sizes = read_only(flattened(np.ascontiguousarray(values))), np.empty((len(values), 4))
    exponent = math.frexp(typical)[1]
    if rows.itemsize == 4:
        exponent = max(exponent, -_FLOAT32_EXPONENT)
    row_kernels.measure(rows, math.ldexp(0.5, exponent), still, sizes)
    return sizes
