"""The complex DFTs of `LANES` sequences side by side, for any length with small prime factors."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...base.jit import inner_kernel
from ...sums.lanes import LANES, load, splat, store

_RADICES = (4, 2, 3, 5, 7, 11, 13)  # a pass costs its radix, so that larger ones gain nothing
COMPLEX = 2 * LANES  # values from one complex number to the next: its real parts, then its imaginary ones

Plan = tuple[np.ndarray, np.ndarray, np.ndarray]  # the radices of a length n, and e^(−2πik/n) in two parts


@lru_cache(maxsize=8)
def make_plan(length: int) -> Plan | None:
    """None for a length with a large prime factor."""
    radices, rest = [], length
    for radix in _RADICES:
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    turns = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return (np.array(radices), turns.real.copy(), turns.imag.copy()) if rest == 1 else None


@inner_kernel
def dft(values: np.ndarray, spare: np.ndarray, plan: Plan) -> bool:
    """Stockham's FFT, which goes back and forth between the two arrays. Says whether it ends in `spare`."""
    radices, cos, sin = plan
    stride = 1
    for radix in radices:
        if radix == 4:
            _pass_of_four(values, spare, stride, cos, sin)
        elif radix == 2:
            _pass_of_two(values, spare, stride, cos, sin)
        else:
            _pass(radix, values, spare, stride, cos, sin)
        values, spare, stride = spare, values, stride * radix
    return radices.size % 2 == 1


@inner_kernel
def _pass(
    radix: int, old: np.ndarray, new: np.ndarray, stride: int, cos: np.ndarray, sin: np.ndarray
) -> None:
    """One decimation in frequency: DFTs of `radix` values that lie n/radix apart, each then turned."""
    apart = cos.size // radix
    for turn in range(0, apart, stride):
        for offset in range(stride):
            source = (turn + offset) * COMPLEX
            for k in range(radix):
                real, imag, root = load(old, source), load(old, source + LANES), 0
                for j in range(1, radix):
                    root = root + k * apart - (cos.size if root + k * apart >= cos.size else 0)
                    u, v, at = splat(cos[root]), splat(sin[root]), source + j * apart * COMPLEX
                    a, b = load(old, at), load(old, at + LANES)
                    real, imag = real + a * u - b * v, imag + a * v + b * u
                _put(new, radix * turn + k * stride + offset, real, imag, cos[k * turn], sin[k * turn])


@inner_kernel
def _pass_of_two(old: np.ndarray, new: np.ndarray, stride: int, cos: np.ndarray, sin: np.ndarray) -> None:
    apart = cos.size // 2
    for turn in range(0, apart, stride):
        for offset in range(stride):
            (a, b), (c, d) = _get(old, turn + offset), _get(old, turn + offset + apart)
            _put(new, 2 * turn + offset, a + c, b + d, cos[0], sin[0])
            _put(new, 2 * turn + offset + stride, a - c, b - d, cos[turn], sin[turn])


@inner_kernel
def _pass_of_four(old: np.ndarray, new: np.ndarray, stride: int, cos: np.ndarray, sin: np.ndarray) -> None:
    apart = cos.size // 4
    for turn in range(0, apart, stride):
        for offset in range(stride):
            at, to = turn + offset, 4 * turn + offset
            (a, b), (c, d) = _get(old, at), _get(old, at + 2 * apart)
            (e, f), (g, h) = _get(old, at + apart), _get(old, at + 3 * apart)
            a, b, c, d, e, f, g, h = a + c, b + d, a - c, b - d, e + g, f + h, e - g, f - h
            store(new, to * COMPLEX, a + e)
            store(new, to * COMPLEX + LANES, b + f)
            _put(new, to + stride, c + h, d - g, cos[turn], sin[turn])
            _put(new, to + 2 * stride, a - e, b - f, cos[2 * turn], sin[2 * turn])
            _put(new, to + 3 * stride, c - h, d + g, cos[3 * turn], sin[3 * turn])


@inner_kernel
def _get(values: np.ndarray, index: int) -> tuple:
    return load(values, index * COMPLEX), load(values, index * COMPLEX + LANES)


@inner_kernel
def _put(values: np.ndarray, index: int, real: Any, imag: Any, cos: float, sin: float) -> None:
    """Store (real + i·imag)·(cos + i·sin)."""
    u, v = splat(cos), splat(sin)
    store(values, index * COMPLEX, real * u - imag * v)
    store(values, index * COMPLEX + LANES, real * v + imag * u)
