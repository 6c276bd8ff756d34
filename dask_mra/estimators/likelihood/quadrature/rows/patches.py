"""Matrix products with patches of rows, which are read where they lie: gathering them for BLAS costs more.

Both take six rows of the result by one vector at a time, which fits any processor's registers.
"""

from dataclasses import dataclass

import numpy as np

from .....base.jit import inner_kernel, lean_kernel
from .....sums.lanes import LANES, empty, load, splat, store, zeros

_TALL = 6
_DEEP = 256  # patches that are added up at a time, so that their weights stay in the level-1 cache


@dataclass(frozen=True, eq=False)
class Patches:
    """The n-th is `width` values of `flat` from `begins[n]` on. A few more must follow the last."""

    flat: np.ndarray
    begins: np.ndarray
    width: int

    def times(self, copies: np.ndarray) -> np.ndarray:
        """[patch, copy], from `copies[point, copy]`, which come in whole vectors."""
        count = len(self.begins)
        begins = np.append(self.begins, np.zeros(-count % _TALL, int)).astype(np.uint64)
        products = empty(len(begins), copies.shape[1])
        _correlate(self.flat, begins, copies, products)
        return products[:count]

    def sums(self, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """[batch, point, copy]: Σ patch n·weights[n, copy] over the n between neighbouring `edges`."""
        sums = zeros(len(edges) - 1, self.width + -self.width % _TALL, weights.shape[1])
        _add_up(self.flat, self.begins.astype(np.uint64), weights, edges, sums)
        return sums[:, : self.width]


@lean_kernel
def _correlate(flat: np.ndarray, begins: np.ndarray, copies: np.ndarray, out: np.ndarray) -> None:
    width, count = copies.shape
    for n in range(0, begins.size, _TALL):
        p0, p1, p2 = flat[begins[n] :], flat[begins[n + 1] :], flat[begins[n + 2] :]
        p3, p4, p5 = flat[begins[n + 3] :], flat[begins[n + 4] :], flat[begins[n + 5] :]
        for i in range(0, count, LANES):
            a = b = c = d = e = f = splat(np.float32(0))
            for k in range(width):
                v = load(copies, k * count + i)
                a, b, c = a + splat(p0[k]) * v, b + splat(p1[k]) * v, c + splat(p2[k]) * v
                d, e, f = d + splat(p3[k]) * v, e + splat(p4[k]) * v, f + splat(p5[k]) * v
            for row, total in enumerate((a, b, c, d, e, f)):
                store(out, (n + row) * count + i, total)


@lean_kernel
def _add_up(
    flat: np.ndarray, begins: np.ndarray, weights: np.ndarray, edges: np.ndarray, out: np.ndarray
) -> None:
    for batch in range(len(out)):
        for first in range(edges[batch], edges[batch + 1], _DEEP):
            last = min(first + _DEEP, edges[batch + 1])
            for i in range(0, out.shape[2], LANES):
                for k in range(0, out.shape[1], _TALL):
                    _add_tile(flat[k:], begins[first:last], weights[first:last], i, out[batch, k:])


@inner_kernel
def _add_tile(flat: np.ndarray, begins: np.ndarray, weights: np.ndarray, i: int, out: np.ndarray) -> None:
    a = b = c = d = e = f = splat(np.float32(0))
    p1, p2, p3, p4, p5, count = flat[1:], flat[2:], flat[3:], flat[4:], flat[5:], out.shape[1]
    for n in range(begins.size):
        at, v = begins[n], load(weights, n * count + i)
        a, b, c = a + splat(flat[at]) * v, b + splat(p1[at]) * v, c + splat(p2[at]) * v
        d, e, f = d + splat(p3[at]) * v, e + splat(p4[at]) * v, f + splat(p5[at]) * v
    for row, total in enumerate((a, b, c, d, e, f)):
        store(out, row * count + i, load(out, row * count + i) + total)


def filled(values: np.ndarray, multiple: int) -> np.ndarray:
    """In float32, with zeros up to a whole `multiple` along the last axis."""
    size = values.shape[-1]
    whole = zeros(*values.shape[:-1], size + -size % multiple)
    whole[..., :size] = values
    return whole
