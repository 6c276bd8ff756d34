"""Learning η for the paper's methods: its joint loss proposes, and the bispectrum chooses."""

from functools import cache

import numpy as np
from scipy.optimize import nnls

from ...model.laws import PAPER_ETA, family_law
from ..moments.forward import Copies, Shape
from ..moments.preparation import Prepared
from ..moments.scale_laws import Fixed
from .rough import RoughEstimator
from .unbiasing import constants, dilate

_PROFILE = np.linspace(0, PAPER_ETA, 30)[1:]
_CANDIDATES = np.linspace(0, PAPER_ETA, 9)  # tried as well, since smoothing can erase the loss's true minimum
# Halvings of the distance between candidates. They find η to 0.002 up to a million observations, and beyond
# that keep pace with its error, which falls as M^(−1/2).
_HALVINGS, _MILLION = 4, 2**20
# Smoothing passes for a slight dilation, so a small η must beat the misfit of η = 0 by a clear factor.
_SLIGHT, _CLEARLY = 0.08, 1.5


def joint_loss(term: np.ndarray, eta: float) -> float:
    """min over p ≥ 0 of ‖(I − L_C₀)p − C₁·L_C₂·q‖²/η², for the power spectrum's data term q."""
    factor, gain, first = constants(eta)
    wanted = gain * dilate(term, first)[len(term) // 2 :]
    k = np.arange(len(wanted))
    shrink = factor**3 * np.maximum(0, 1 - np.abs(factor * k[:, None] - k))
    return float(nnls(np.eye(len(k)) - shrink, wanted, maxiter=30 * len(k))[1] / eta) ** 2


def loss_minima(term: np.ndarray) -> np.ndarray:
    """The η at which the joint loss has local minima. Its least value, near 0, says nothing."""
    loss = np.array([np.inf, *(joint_loss(term, eta) for eta in _PROFILE), np.inf])
    return _PROFILE[(loss[1:-1] < loss[:-2]) & (loss[1:-1] <= loss[2:])]


def learn_eta(prepared: Prepared) -> float:
    """The η whose recovered signal, dilated again, best predicts the measured moments."""
    if not prepared.moments.group.dilates:
        return 0.0
    rough, target = RoughEstimator(prepared.core), prepared.core.target

    @cache
    def misfit(eta: float) -> float:
        law = Fixed(family_law("uniform", eta), target.node_count)
        residual = (Copies(target, Shape(rough.signal(eta), law)).entries - target.values) / target.errors
        return float(residual[:-1] @ residual[:-1])

    best = min([*_CANDIDATES, *loss_minima(rough.smoothed.data_terms[0])], key=misfit)
    more = (max(prepared.moments.samples // _MILLION, 1).bit_length() - 1) // 2
    for step in _CANDIDATES[1] / 2 ** np.arange(1, _HALVINGS + more + 1):
        best = min(np.clip([best, best - step, best + step], 0, PAPER_ETA), key=misfit)
    return float(best) if best > _SLIGHT or misfit(0.0) > _CLEARLY * misfit(best) else 0.0
