"""Heights: a lognormal law of mean 1, as a few normals so that each can be integrated out exactly."""

import math
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

_NORMAL_SPREAD = 0.22  # up to here one normal is as good, and all but never negative
_WIDEST_NORMAL = 0.4  # relative to its mean; a wider one would take inverted pulses for this shape
MAX_SPREAD = 2.0
_hermite_rule = cache(hermegauss)


def height_normals(spread: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, means and variances of normals whose mixture has mean 1 and standard deviation `spread`."""
    if spread <= _NORMAL_SPREAD:
        return np.ones(1), np.ones(1), np.array([spread**2])
    within = min(0.6 * spread, _WIDEST_NORMAL)
    between = math.sqrt(math.log((1 + spread**2) / (1 + within**2)))
    nodes, weights = _hermite_rule(3 if between < 1.5 * within else 5)
    weights, means = weights / weights.sum(), np.exp(between * nodes)
    means /= weights @ means
    return weights, means, (within * means) ** 2


def log_ratio_terms(energy: np.ndarray, mean: np.ndarray | float, variance: np.ndarray | float) -> np.ndarray:
    """a₀, a₁, a₂ of log p(y | pulse)/p(y | none) = a₀ + a₁·c + a₂·c², for a normal height.

    c is the whitened correlation of y with a copy of whitened `energy`. The height's posterior is normal
    too, with mean a₁ + 2·a₂·c and variance 2·a₂.
    """
    damping = 1 / (1 + variance * energy)
    return np.array(
        [(np.log(damping) - mean**2 * energy * damping) / 2, mean * damping, variance * damping / 2]
    )
