"""The paper's removal of uniform dilations from a mean power spectrum or bispectrum."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from .smoothing import OVERSAMPLING

_TOLERANCE = 1e-7  # size of the first term of the series that is left out
_LEAST_ETA = 1e-6  # its bias is of the order η², below rounding
_DENSE = 160  # frequencies up to which a product of matrices is faster than fitting splines anew


def constants(eta: float) -> tuple[float, float, float]:
    """The paper's C₀, C₁ and C₂."""
    reach = math.sqrt(3) * max(eta, _LEAST_ETA)
    return (1 - reach) / (1 + reach), 2 * reach, 1 / (1 + reach)


def dilate(spectrum: np.ndarray, factor: float) -> np.ndarray:
    """L_C g(ω) = C³·g(Cω) for a power spectrum and C⁴·g(Cω) for a bispectrum, with C = `factor` ≤ 1."""
    omega = np.arange(len(spectrum)) - len(spectrum) // 2
    if len(omega) <= _DENSE:
        matrix = _cardinal_splines(len(omega))(factor * omega) * factor ** (1 + 2 / spectrum.ndim)
        return matrix @ spectrum if spectrum.ndim == 1 else matrix @ spectrum @ matrix.T
    for axis in range(spectrum.ndim):
        spectrum = make_interp_spline(omega, spectrum, k=5, axis=axis, check_finite=False)(factor * omega)
    return factor ** (spectrum.ndim + 2) * spectrum


@lru_cache(maxsize=8)
def _cardinal_splines(size: int) -> BSpline:
    """The spline through a 1 at each frequency in turn, and 0 at the others."""
    return make_interp_spline(np.arange(size) - size // 2, np.eye(size), k=5)


def unbias(term: np.ndarray, eta: float) -> np.ndarray:
    """(I − L_C₀)⁻¹·C₁·L_C₂·d on the DFT's frequencies, from `smoothing.data_term`.

    The series Σ L_C₀^k is the product of the (I + L_C₀^(2^j)), so a small η costs few more steps.
    """
    factor, gain, first = constants(eta)
    total = gain * dilate(term, first)
    while factor ** (term.ndim + 2) > _TOLERANCE:
        total += dilate(total, factor)
        factor **= 2
    return total[(slice(None, None, OVERSAMPLING),) * term.ndim]
