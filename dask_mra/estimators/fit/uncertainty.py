"""A fit's error bars, and how well the model holds."""

from dataclasses import dataclass

import numpy as np

from ...model.algebra import solve_normal, square_root, without_shift
from ...model.significance import Z_BOUND
from .replicates import modelled_replicates
from .solver import MomentFit

# Of an entry: quadrature and narrowing, which matter only without noise; and sums in single precision.
_NUMERICAL_ERROR, _ROUNDING = 3e-4, 2e-7
GOOD_MISFIT, REJECTED_MISFIT = 1.7, 3.0  # chance seldom gives more than the first, and never the second
_PRIOR_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`modes` has each signal's errors on its lattice: columns whose outer products add to its covariance.

    `misfit` is the squared residual over what chance explains. `mismatch` is the size of the rest,
    relative to the moments themselves. Both look at the occupied entries only.
    """

    modes: list[np.ndarray]
    misfit: float
    mismatch: float


def assess(fit: MomentFit, measured: np.ndarray | None = None) -> Uncertainty:
    """Carry replicates through the linearised fit. The prior's bias adds to the signal's error.

    The model's replicates are many and steady, but the `measured` ones hold what the model lacks.
    """
    model, size = fit.model, len(fit.model.signals)
    moves, left = _carried(fit, modelled_replicates(model, own_scale=True))
    if measured is not None and _exceeds((found := _carried(fit, measured)[0])[:size], moves[:size]):
        moves = found
    misfit, mismatch = _misfit(fit, left)
    # What the model misses is taken to have moved the signal too, by no less than it misses the moments.
    missed = mismatch * max(1 - REJECTED_MISFIT / (misfit or 1), 0) * np.linalg.norm(model.signals)
    moves = moves * max(np.sqrt(misfit / GOOD_MISFIT), missed / (np.linalg.norm(moves[:size]) or 1), 1)
    # The prior was fitted to this very signal, so its bias is judged by a weaker one.
    prior = fit.prior.copy()
    prior[:size, :size] *= _PRIOR_WEIGHT
    hessian = fit.hessian - fit.prior + prior
    moves = solve_normal(hessian, fit.hessian @ moves)
    biases = solve_normal(hessian, square_root(prior))
    modes = np.split(np.hstack([moves, biases])[:size], len(model.shapes))
    if model.target.group.localised:
        modes = [without_shift(each, shape.signal) for each, shape in zip(modes, model.shapes, strict=True)]
        if model.target.fine:
            modes = [
                np.hstack([each, _beyond_the_band(shape.signal)])
                for each, shape in zip(modes, model.shapes, strict=True)
            ]
    return Uncertainty(modes, misfit, mismatch)


def _beyond_the_band(signal: np.ndarray) -> np.ndarray:
    """A kink or a jump goes on past the lattice's band, and past Nyquist it is aliased. Where the power falls
    as ω^(−2), twice as much lies there as in the band's last third, and at the same places.
    """
    spectrum = np.fft.fft(signal)
    top = np.fft.ifft(2 * spectrum * (np.fft.fftfreq(len(signal)) > 1 / 3))
    return np.column_stack([top.real, top.imag])


def error_of(fit: MomentFit) -> float:
    """The relative error of all the signals together."""
    return float(np.linalg.norm(np.vstack(assess(fit).modes)) / (np.linalg.norm(fit.model.signals) or 1e-100))


def misfit_of(fit: MomentFit) -> float:
    return _misfit(fit, _carried(fit, modelled_replicates(fit.model))[1])[0]


def _carried(fit: MomentFit, replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How each replicate moves the unknowns, and what it leaves in the occupied entries."""
    replicates, rows = fit.standardised(replicates), fit.model.target.occupied
    moves = solve_normal(fit.hessian, fit.jacobian.T @ replicates)
    return moves, replicates[rows] - fit.jacobian[rows] @ moves


def _exceeds(measured: np.ndarray, modelled: np.ndarray) -> bool:
    """Whether measured replicates are clearly larger. Groups are Gaussian, which gives their spread."""
    deviation = np.sqrt(2 / (measured.shape[1] - 1)) * np.linalg.norm(modelled.T @ modelled)
    return bool(np.sum(measured**2) > np.sum(modelled**2) + Z_BOUND * deviation)


def _misfit(fit: MomentFit, left: np.ndarray) -> tuple[float, float]:
    target = fit.model.target
    energy = max(np.sum(fit.standardised(target.values)[target.occupied] ** 2), 1e-300)
    chance = np.sum(left**2) + (_ROUNDING if target.fine else _NUMERICAL_ERROR) ** 2 * energy
    found = np.sum(fit.residual[target.occupied] ** 2)
    return float(found / chance), float(np.sqrt(max(found - chance, 0) / energy))
