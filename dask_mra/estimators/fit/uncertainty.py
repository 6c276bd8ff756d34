"""A fit's error bars, and how well the model holds."""

from dataclasses import dataclass

import numpy as np

from ..shared.algebra import solve_normal, square_root, without_shift
from .solver import Fit

_NUMERICAL_ERROR = 3e-4  # of an entry: quadrature and narrowing, which matter only without noise


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`modes` are errors of the signal on its lattice, as columns whose outer products add to its covariance.

    `misfit` is the squared residual over what chance explains. `mismatch` is the size of the rest,
    relative to the moments themselves. Both look at the occupied entries only.
    """

    modes: np.ndarray
    misfit: float
    mismatch: float


def assess(fit: Fit, replicates: np.ndarray) -> Uncertainty:
    """Carry the replicates through the linearised fit. The prior's pull adds to the signal's error."""
    target, size = fit.model.target, len(fit.model.signal)
    moves = solve_normal(fit.hessian, fit.jacobian.T @ replicates)
    biases = solve_normal(fit.hessian, square_root(fit.prior))
    modes = np.hstack([moves, biases])[:size]
    if not target.moments.cyclic:
        modes = without_shift(modes, fit.model.signal)

    rows = target.occupied
    energy = np.sum((target.values / fit.errors)[rows] ** 2)
    chance = np.sum((replicates[rows] - fit.jacobian[rows] @ moves) ** 2) + _NUMERICAL_ERROR**2 * energy
    found = np.sum(fit.residual[rows] ** 2)
    return Uncertainty(modes, float(found / chance), float(np.sqrt(max(found - chance, 0) / energy)))
