"""The spectra of a block of images, laid out as the kernel's planes.

A library's FFT of a small image costs more than all its triangles. So `LANES` images are transformed side by
side: along x two rows at a time, as the parts of one complex row, and then along y. Each pass stays in the
level-1 cache. Sides with a large prime factor are left to the library.
"""

from functools import partial

import numpy as np
import scipy.fft

from ...base.jit import inner_kernel, kernel
from ...sums.fourier import Transform
from ...sums.kernel import centre
from ...sums.lanes import LANES, load, splat, store, transpose_tile, zeros
from .lane_fft import COMPLEX, Plan, dft, make_plan


def make_image_transform(shape: tuple[int, int], places: np.ndarray) -> Transform:
    """As `make_transform`, for flattened images. Entry (ky, kx) of the real DFT goes to row `places`."""
    (rows, columns), plans = shape, [make_plan(side) for side in shape]
    if None in plans:
        return partial(_one_by_one, shape, places.ravel())
    width = -(-(rows + 1) * columns // LANES) * LANES  # with a row of zeros, to pair with an odd last one
    pixels = zeros(LANES, width + LANES), zeros(width * LANES)
    work = zeros(2, max(shape) * COMPLEX), zeros(columns // 2 + 1, (rows + 1) * COMPLEX)
    return partial(_side_by_side, *plans, places, *pixels, *work)


def _one_by_one(
    shape: tuple[int, int],
    places: np.ndarray,
    images: np.ndarray,
    means: np.ndarray,
    unit: float,
    re: np.ndarray,
    im: np.ndarray,
) -> None:
    centred = np.empty(images.shape, np.float32)
    centre(images, means, unit, centred)
    spectra = scipy.fft.rfft2(centred.reshape(-1, *shape)).reshape(len(images), -1).T
    re[places, : len(images)], im[places, : len(images)] = spectra.real, spectra.imag


@kernel
def _side_by_side(
    down: Plan,
    across: Plan,
    places: np.ndarray,
    strip: np.ndarray,
    pixels: np.ndarray,
    lines: np.ndarray,
    halves: np.ndarray,
    images: np.ndarray,
    means: np.ndarray,
    unit: float,
    re: np.ndarray,
    im: np.ndarray,
) -> None:
    """`halves[kx]` holds the transforms along x of every row, and `lines` is room for one transform."""
    rows, line, spare = len(places), lines[0], lines[1]
    for first in range(0, len(images), LANES):
        centre(images[first : first + LANES], means[first : first + LANES], unit, strip)
        for point in range(0, images.shape[1], LANES):
            transpose_tile(strip, point, strip.shape[1], pixels, point * LANES)
        for y in range(0, rows, 2):
            _two_rows(pixels, y, across, line, spare, halves)
        for kx in range(len(halves)):
            column = spare if dft(halves[kx], spare, down) else halves[kx]
            for ky in range(rows):
                place = places[ky, kx] * re.shape[1] + first
                store(re, place, load(column, ky * COMPLEX))
                store(im, place, load(column, ky * COMPLEX + LANES))


@inner_kernel
def _two_rows(
    pixels: np.ndarray, y: int, plan: Plan, line: np.ndarray, spare: np.ndarray, halves: np.ndarray
) -> None:
    """If Z is the DFT of u + iv, those of u and v are (Z_k + conj Z_−k)/2 and (Z_k − conj Z_−k)/2i."""
    columns, half = plan[1].size, splat(0.5)
    for x in range(columns):
        store(line, x * COMPLEX, load(pixels, (y * columns + x) * LANES) * half)
        store(line, x * COMPLEX + LANES, load(pixels, ((y + 1) * columns + x) * LANES) * half)
    both = spare if dft(line, spare, plan) else line
    for k in range(len(halves)):
        p, q = k * COMPLEX, (columns - k if k else 0) * COMPLEX
        a, b, c, d = load(both, p), load(both, p + LANES), load(both, q), load(both, q + LANES)
        place = k * halves.shape[1] + y * COMPLEX
        store(halves, place, a + c)
        store(halves, place + LANES, b - d)
        store(halves, place + COMPLEX, b + d)
        store(halves, place + COMPLEX + LANES, c - a)
