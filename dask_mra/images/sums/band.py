"""How far out the bispectrum of images is worth summing, judged by the power of the first of them.

The power is averaged over rings one step wide, less its level in the outermost frequencies. The edge is
the last ring where that excess passes `_DEVIATIONS` standard errors. Weaker power still matters to a run
that is longer than the sample, so the band goes on to where a Gaussian fall would reach `_TAIL`.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from ...model.grid import LEAST_BAND
from ...sources.protocol import Source
from ...sources.recorded.tables import Recorded
from ..model.grid import ImageGrid

_SAMPLE_PIXELS, _SAMPLE_IMAGES = 2**23, (32, 4096)  # the sample's size, and the bounds on its images
_FEWEST = 16  # images whose spread gives a standard error
_OUTER = 0.8  # of Nyquist: beyond it the power is taken for noise
_DEVIATIONS = 3.5  # noise alone passes this in one ring of 2,000, which only widens the band
_TAIL = 1e-4  # of the signal's typical power; about the share of its energy that lies beyond the band
_FAINT = 50.0  # a signal whose typical power is fewer times the least detectable shows too little of its fall
_MARGIN = 1.2  # on the radius, since a spectrum with gaps and lobes falls less evenly than a Gaussian


def with_band_of(source: Source) -> ImageGrid:
    """The source's grid, narrowed to what its first images need. In doubt it stays as it is."""
    grid, count = source.grid, int(np.clip(_SAMPLE_PIXELS // source.grid.points, *_SAMPLE_IMAGES))
    if isinstance(source, Recorded):  # others can draw any number, so that a longer run has the same band
        count = min(count, source.samples)
    excess = _ring_excess(source, count)
    band = grid.band if len(excess) < _FEWEST else _band(excess)
    return replace(grid, band=int(np.clip(band, LEAST_BAND, grid.band)))


def _ring_excess(source: Source, count: int) -> np.ndarray:
    """[image, ring from 1 to the grid's band]: the ring's mean power less the outer level, in any unit."""
    grid, parts, unit = source.grid, [], 0.0
    weights = _ring_weights(grid)
    for images in source.part(0, count)():
        centred = images - images.mean(axis=(1, 2), keepdims=True, dtype=float)
        unit = unit or float(np.abs(centred).max())
        power = np.abs(scipy.fft.rfft2(centred / (unit or 1.0))) ** 2
        parts.append(power.reshape(len(images), -1) @ weights)
    return np.concatenate([np.empty((0, grid.band)), *parts])


def _ring_weights(grid: ImageGrid) -> np.ndarray:
    radius = np.hypot(np.fft.ifftshift(grid.omega_y)[:, None], grid.omega_x).ravel() / grid.step
    rings = np.rint(radius)[:, None] == np.arange(1, grid.band + 1)
    outer = radius > _OUTER * max(grid.shape) / 2
    return rings / np.maximum(rings.sum(axis=0), 1) - (outer / outer.sum())[:, None]


def _band(excess: np.ndarray) -> int:
    mean, limits = excess.mean(axis=0), _DEVIATIONS * excess.std(axis=0, ddof=1) / math.sqrt(len(excess))
    radii = np.arange(1, len(mean) + 1)
    energy = radii * mean * (mean > limits)
    if not energy.any():
        return len(mean)
    typical = energy @ mean / energy.sum()  # the power at which the signal's energy lies, on average
    limits = np.maximum(limits, _TAIL * typical)
    # A ring far below the outer level is coloured noise, and counts as one far above it does.
    edge = int(radii[np.abs(mean) > limits].max(initial=1))
    if edge == len(mean) or (fall := typical / limits[edge]) < _FAINT:
        return len(mean)
    return math.ceil(_MARGIN * (edge + 0.5) * math.sqrt(math.log(_TAIL) / -math.log(fall)))
