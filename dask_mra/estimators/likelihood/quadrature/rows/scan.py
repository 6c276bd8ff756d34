"""The compiled search for the places in a row at which a pulse may lie."""

from typing import Any

import numpy as np

from .....base.jit import inner_kernel, lean_kernel
from .....sums.lanes import LANES, empty, load, maximum, splat, store

TILE, GROUP = 2 * LANES, 4  # places and copies that are taken at a time
IMPOSSIBLE = np.float32(-1e30)  # a log posterior


def scan(rows: np.ndarray, first: int, copies: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """For each row and place, the best log posterior among `copies`, whose patches begin at `first`.

    `terms` is [copy, 3, place], for whole groups and tiles. Rows must hold the patches of all places.
    """
    best = empty(len(rows), terms.shape[2])
    used = np.abs(copies).reshape(-1, GROUP, copies.shape[1]).max(axis=1) > 0  # narrow ones are mostly zeros
    taps = np.column_stack([used.argmax(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1)])
    _scan(rows, first, copies, taps, terms, best)
    return best


@lean_kernel
def _scan(
    rows: np.ndarray, first: int, copies: np.ndarray, taps: np.ndarray, terms: np.ndarray, best: np.ndarray
) -> None:
    places = best.shape[1]
    for place in range(0, places, TILE):  # outermost, so that a tile's terms stay in the level-1 cache
        for j in range(len(rows)):
            start = j * rows.shape[1] + first + place
            left = right = splat(IMPOSSIBLE)
            for group in range(0, len(copies), GROUP):
                a, b, c, d, e, f, g, h = _tile(rows, start, copies[group:], taps[group // GROUP])
                left = maximum(left, _best(terms, 3 * places * group + place, a, c, e, g))
                right = maximum(right, _best(terms, 3 * places * group + place + LANES, b, d, f, h))
            store(best, j * places + place, left)
            store(best, j * places + place + LANES, right)


@inner_kernel
def _tile(rows: np.ndarray, start: int, copies: np.ndarray, taps: np.ndarray) -> tuple:
    """The correlations of the first four copies at `TILE` places, summed in eight vector registers."""
    a = b = c = d = e = f = g = h = splat(np.float32(0))
    for k in range(max(taps[0], 0), taps[1]):  # with max, numba drops its checks for negative indices
        left, right = load(rows, start + k), load(rows, start + k + LANES)
        t0, t1, t2, t3 = splat(copies[0, k]), splat(copies[1, k]), splat(copies[2, k]), splat(copies[3, k])
        a, b, c, d = a + t0 * left, b + t0 * right, c + t1 * left, d + t1 * right
        e, f, g, h = e + t2 * left, f + t2 * right, g + t3 * left, h + t3 * right
    return a, b, c, d, e, f, g, h


@inner_kernel
def _best(terms: np.ndarray, at: int, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The greatest log posterior from the correlations of four copies."""
    step = 3 * terms.shape[2]
    return maximum(
        maximum(_quadratic(terms, at, a), _quadratic(terms, at + step, b)),
        maximum(_quadratic(terms, at + 2 * step, c), _quadratic(terms, at + 3 * step, d)),
    )


@inner_kernel
def _quadratic(terms: np.ndarray, at: int, c: Any) -> Any:
    places = terms.shape[2]
    return load(terms, at) + c * (load(terms, at + places) + c * load(terms, at + 2 * places))
