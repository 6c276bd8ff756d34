"""A block's spectra, laid out as the kernel's planes.

A library's FFT gives a spectrum per row, and turning those round costs a third as much again. Where the
length is a power of two, `LANES` rows are instead transformed side by side, in the level-1 cache.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import scipy.fft

from ..base.jit import inner_kernel, lean_kernel
from .kernel import centre, transpose
from .lanes import LANES, load, splat, store, transpose_tile, zeros

Transform = Callable[[np.ndarray, np.ndarray, float, np.ndarray, np.ndarray], None]


def make_transform(points: int) -> Transform:
    """A function of (rows, means, unit, re, im) that writes the real DFTs of (rows − means) / unit.

    The planes must have room for a whole number of `LANES`. One thread at a time may use it.
    """
    if points < LANES or points.bit_count() > 1:
        return _one_by_one
    strip, work = zeros(2, LANES, points)
    return partial(_side_by_side, *_tables(points), strip, work)


def _one_by_one(rows: np.ndarray, means: np.ndarray, unit: float, re: np.ndarray, im: np.ndarray) -> None:
    centred = np.empty(rows.shape, np.float32)
    centre(rows, means, unit, centred)
    transpose(scipy.fft.rfft(centred), re, im)


@lru_cache(maxsize=4)
def _tables(points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """e^(−2πik/n) in two parts, and where the butterflies leave frequency k: at k's bits reversed."""
    angles, places = 2 * np.pi / points * np.arange(points // 2 + 1), np.zeros(1, np.intp)
    while len(places) < points // 2:
        places = np.concatenate([2 * places, 2 * places + 1])
    return np.cos(angles).astype(np.float32), -np.sin(angles).astype(np.float32), np.append(places, 0)


@lean_kernel
def _side_by_side(
    cos: np.ndarray,
    sin: np.ndarray,
    places: np.ndarray,
    strip: np.ndarray,
    work: np.ndarray,
    rows: np.ndarray,
    means: np.ndarray,
    unit: float,
    re: np.ndarray,
    im: np.ndarray,
) -> None:
    """Even and odd samples are the two parts of a complex row of half the length, which is transformed."""
    points = rows.shape[1]
    half, one_half = points // 2, splat(0.5)
    for first in range(0, len(rows), LANES):
        centre(rows[first : first + LANES], means[first : first + LANES], unit, strip)
        for point in range(0, points, LANES):
            transpose_tile(strip, point, points, work, point * LANES)
        _butterflies(work, half, cos, sin)
        for k in range(half // 2 + 1):
            p, q = 2 * LANES * places[k], 2 * LANES * places[half - k]
            a, b, c, d = load(work, p), load(work, p + LANES), load(work, q), load(work, q + LANES)
            even_re, even_im, odd_re, odd_im = (a + c) * one_half, (b - d) * one_half, b + d, c - a
            u, v = splat(cos[k]) * one_half, splat(sin[k]) * one_half
            turned_re, turned_im = odd_re * u - odd_im * v, odd_re * v + odd_im * u
            low, high = k * re.shape[1] + first, (half - k) * re.shape[1] + first
            store(re, low, even_re + turned_re)
            store(im, low, even_im + turned_im)
            store(re, high, even_re - turned_re)
            store(im, high, turned_im - even_im)


@inner_kernel
def _butterflies(work: np.ndarray, length: int, cos: np.ndarray, sin: np.ndarray) -> None:
    """Radix-2 decimation in frequency, in place, on `length` complex values with their parts adjacent."""
    span = length // 2
    while span:
        stride = length // span
        for start in range(0, length, 2 * span):
            for k in range(span):
                p = 2 * LANES * (start + k)
                q = p + 2 * LANES * span
                a, b, c, d = load(work, p), load(work, p + LANES), load(work, q), load(work, q + LANES)
                u, v = splat(cos[np.uint64(k * stride)]), splat(sin[np.uint64(k * stride)])
                store(work, p, a + c)
                store(work, p + LANES, b + d)
                store(work, q, (a - c) * u - (b - d) * v)
                store(work, q + LANES, (a - c) * v + (b - d) * u)
        span //= 2
