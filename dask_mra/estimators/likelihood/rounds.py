"""Rounds of passes over the observations. Between them, the grids, the priors and the laws are renewed."""

from dataclasses import dataclass

import numpy as np

from .ascent import LEAST_SHARE, SAFE_SHARE, SMALL_GAIN, Iterate, Pass, ascend
from .convergence import laws_agree, signal_change
from .discretisation import Discretisation
from .parameters import Given, Parameters
from .resolution import FINE, OPEN
from .updates import renewed

MAX_ROUNDS = 12
_SETTLED = 0.35  # standard errors of a signal; a round that moves it less is the last
_STILL = 1e-3  # the same as a relative change, for nearly exact data
_FLAT = 5e-5  # so is one that adds this share to the log likelihood: as much as a change of grids does


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a round ended: the parameters, its last pass, and each signal's error modes on its lattice."""

    parameters: Parameters
    point: Iterate
    modes: list[np.ndarray]
    converged: bool

    @property
    def errors(self) -> list[float]:
        """The signals' relative standard errors."""
        each = zip(self.modes, self.point.signals, strict=True)
        return [float(np.linalg.norm(modes) / (np.linalg.norm(signal) + 1e-300)) for modes, signal in each]


def maximise(
    parameters: Parameters, samples: int, run: Pass, given: Given, rounds: int, unseen: bool
) -> Optimum:
    """The maximum of the penalised likelihood, with the noise held. Rows may be `unseen` by the pilot."""
    last = None
    for _ in range(rounds):
        point = Iterate.at(Discretisation(parameters, samples, OPEN if unseen and not last else FINE), run)
        priors = [shape.prior() for shape in point.shapes]
        # A step that gains less moves the signals by under a third of their error.
        small_gain = max(SMALL_GAIN, max(map(len, point.signals)) * _SETTLED**2 / 2)
        *_, point = ascend(point, priors, run, small_gain)
        # No pass checks this last step, so only a small one may be Newton's.
        promise = point.promise(priors)
        signals = point.stepped(priors, LEAST_SHARE if promise < SMALL_GAIN else SAFE_SHARE)
        parameters = renewed(point, signals, given, recentre=False)
        modes = [shape.error_modes(prior) for shape, prior in zip(point.shapes, priors, strict=True)]
        optimum = Optimum(parameters, point, modes, True)
        if _has_settled(optimum, last) or (promise < small_gain and parameters.cyclic and len(modes) == 1):
            return optimum
        last = optimum
    return Optimum(parameters, point, modes, False)


def _has_settled(optimum: Optimum, last: Optimum | None) -> bool:
    before, after = optimum.point.grids.parameters.components, optimum.parameters.components
    if not all(map(laws_agree, before, after, optimum.point.found.counts)):
        return False
    changes = map(signal_change, before, after)
    if all(
        change < max(_SETTLED * error, _STILL) for change, error in zip(changes, optimum.errors, strict=True)
    ):
        return True
    reached = float(optimum.point.found.log_likelihood)
    return last is not None and reached - last.point.found.log_likelihood < max(
        SMALL_GAIN, _FLAT * abs(reached)
    )
