"""The paper's methods, from the moments of images to an estimate."""

from functools import cache

import numpy as np

from ...estimators.shared.estimate import Estimate
from ...model.laws import PAPER_ETA, family_law
from ..model.group import Plane
from ..moments import ImageMoments, mean_bispectrum
from .inversion import Inversion, invert, phase_synchronisation
from .planes import ImagePlanes
from .stages import unbias

_CANDIDATES = np.linspace(0, PAPER_ETA, 5)
_HALVINGS = 3  # of the distance between candidates, which finds η to 0.005


def learn_eta(centred: ImagePlanes, smoothed: ImagePlanes, noise: float) -> float:
    """The η whose recovered object, dilated again, best predicts the measured bispectrum."""
    pairs, power = centred.pairs, np.maximum(centred.half_power, 0) + noise + 1e-12 * centred.power.max()
    sides = np.array([pairs.a, pairs.b, pairs.c]) - pairs.zero
    omega = 2 * np.pi * (pairs.frequencies[pairs.zero :] / pairs.shape).T
    weights = (sides[0] > 0) / np.prod(power[sides], axis=0)

    @cache
    def misfit(eta: float) -> float:
        image = invert(unbias(smoothed, eta), phase_synchronisation)
        predicted = mean_bispectrum(image, family_law("uniform", eta), omega, sides)
        return float(weights @ np.abs(predicted - centred.packed) ** 2)

    best = min(_CANDIDATES, key=misfit)
    for step in _CANDIDATES[1] / 2 ** np.arange(1, _HALVINGS + 1):
        best = min(np.clip([best, best - step, best + step], 0, PAPER_ETA), key=misfit)
    return float(best)


def paper_estimate(
    moments: ImageMoments, unbiased: ImagePlanes, eta: float, inversion: Inversion, integral: float
) -> Estimate:
    signal, law = invert(unbiased, inversion), family_law("uniform", eta)
    return Estimate(
        signal,
        law,
        np.full(moments.measured_power.shape, moments.noise),
        Plane(False).mean_power(signal, law),
        baseline=(moments.mean_image.sum() - integral) / signal.size,
        diagnostics=tuple(moments.check()),
    )
