"""The exponential for compiled loops over a posterior; numba cannot vectorise a call of the maths library."""

import numpy as np

from ...base.jit import inner_kernel

_F = np.float32
_NEGLIGIBLE = -40.0  # log weights are cut here, far above the denormals


@inner_kernel
def fast_exp(x: np.float32) -> np.float32:
    """e^x for x < 88, to five digits."""
    twos = (x if x > _F(_NEGLIGIBLE) else _F(_NEGLIGIBLE)) * _F(1 / np.log(2))
    whole = np.floor(twos + _F(0.5))
    r = (twos - whole) * _F(np.log(2))
    series = _F(1) + r * (_F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r * _F(1 / 120)))))
    return series * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)


@inner_kernel
def largest(values: np.ndarray) -> np.float32:
    """The maximum, taken on the bits as ordered integers, which vectorises where that of floats does not."""
    bits, top = values.view(np.int32), np.int32(-(2**31))
    for i in range(bits.size):
        top = max(top, np.int32(bits[i] ^ ((bits[i] >> np.int32(31)) & np.int32(0x7FFFFFFF))))
    return np.int32(top ^ ((top >> np.int32(31)) & np.int32(0x7FFFFFFF))).view(np.float32)
