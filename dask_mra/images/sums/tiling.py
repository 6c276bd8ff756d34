"""The triangles of images, grouped into the kernel's tiles of 2 × 2."""

from functools import lru_cache

import numpy as np

from ...base.jit import kernel
from ..model.triangles import Triangles


@lru_cache(maxsize=4)
def tiling(triangles: Triangles) -> tuple[np.ndarray, np.ndarray]:
    """Lines for the tiles, and for the triangles that fill none; frequencies are counted from zero.

    A tile (a, b, c, p, q) holds b and b + 1, with a at positions p and p + 1, and with a + 1 at q and
    q + 1. A single triangle is (a, b, c, p). Both go by the kx of their sides, so that the three columns
    of frequencies in use stay in the cache.
    """
    a, b, c = (side - triangles.zero for side in (triangles.a, triangles.b, triangles.c))
    kx = triangles.frequencies[triangles.zero :, 1]
    positions = np.full((len(kx) + 1, len(kx) + 1), -1, np.int32)
    positions[a, b] = np.arange(len(a))
    partners = _partners(a, b, c, positions)
    lines = np.stack([a, b, c, np.arange(len(a)), partners], axis=1)[np.lexsort((kx[b], kx[a]))]
    return lines[lines[:, 4] >= 0].astype(np.uint32), lines[lines[:, 4] == _SINGLE, :4].astype(np.uint32)


_SINGLE, _COVERED = -1, -2


@kernel
def _partners(a: np.ndarray, b: np.ndarray, c: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For a triangle that begins a tile, the position of (a + 1, b). Tiles are laid greedily."""
    partners = np.full(a.size, _SINGLE)
    for p in range(a.size):
        q = positions[a[p] + 1, b[p]]
        if q < 0 or positions[a[p], b[p] + 1] < 0 or positions[a[p] + 1, b[p] + 1] < 0:
            continue
        adjacent = c[p + 1] == c[q] == c[p] + 1 and c[q + 1] == c[p] + 2
        if adjacent and partners[p] == partners[p + 1] == _SINGLE:
            partners[p] = q
            partners[p + 1] = partners[q] = partners[q + 1] = _COVERED
    return partners
