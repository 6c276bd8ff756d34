"""Random numbers addressed by observation, so that no row depends on how the rows are chunked.

Word i of a stream is SplitMix64's output at counter i. NumPy's normal generators would cost three
times the bispectrum kernel; here the counter, the hash and Box–Muller share one vectorised loop.
"""

import numpy as np

from ...base.jit import inner_kernel, kernel

_F = np.float32


def stream_key(seed: int, stream: int) -> np.uint64:
    return np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)[0]


@kernel
def uniform(key: np.uint64, start: int, stop: int) -> np.ndarray:
    """A value in [0, 1) for each of the observations `start` to `stop`."""
    values = np.empty(stop - start)
    for j in range(values.size):
        values[j] = (_word(key, start + j) >> np.uint64(11)) * 2.0**-53
    return values


@kernel
def normal(key: np.uint64, start: int, stop: int, points: int, std: float) -> np.ndarray:
    """A float32 row of normal values for each observation. The tails end at 6.6·`std`."""
    half = (points + 1) // 2
    values = np.empty((stop - start, 2, half), np.float32)
    for j in range(stop - start):
        left, right = values[j, 0], values[j, 1]
        for i in range(half):
            word = _word(key, (start + j) * half + i)
            level = (_F(np.int32(word >> np.uint64(33))) + _F(0.5)) * _F(2.0**-31)
            radius = _F(std) * np.sqrt(abs(_F(2) * _log(level)))
            cos, sin = _cos_sin(_F(np.int32(word)) * _F(np.pi * 2.0**-32))
            left[i], right[i] = radius * (cos * cos - sin * sin), radius * _F(2) * cos * sin
    return values.reshape(stop - start, 2 * half)[:, :points]


@inner_kernel
def _word(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner_kernel
def _log(x: np.float32) -> np.float32:
    """log x to float32 precision; numba cannot vectorise a call of the maths library."""
    bits = _F(x).view(np.int32)
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)  # leaves a mantissa in [√½, √2)
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)
    z = (mantissa - _F(1)) / (mantissa + _F(1))
    w = z * z
    atanh = z * (_F(1) + w * (_F(1 / 3) + w * (_F(1 / 5) + w * _F(1 / 7))))
    return _F(np.int32(exponent)) * _F(np.log(2)) + _F(2) * atanh


@inner_kernel
def _cos_sin(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Taylor series, good to float32 precision for |angle| ≤ π/2."""
    w, cos, sin = angle * angle, _F(1), _F(1)
    for k in range(12, 0, -2):
        cos = _F(1) - w * cos * _F(1 / (k * (k - 1)))
        sin = _F(1) - w * sin * _F(1 / (k * (k + 1)))
    return cos, sin * angle
