"""Maximising the penalised likelihood.

EM steps as if the shifts and scales were known, and so falls short by the information that they
hide. The spread of the observations' scores measures what is left, which turns the step into Newton's
(Meilijson, "A fast improvement to the EM algorithm on its own terms", 1989). A step that lowers the
penalised likelihood is replaced by the plain EM step, which cannot.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ..shared.algebra import solve_normal, square_root, without_shift
from ..shared.prior import envelope_precision, settled, white_precision
from .discretisation import Discretisation
from .posterior import Statistics, TemplateBank

Pass = Callable[[TemplateBank], Statistics]

_LEAST_SHARE = 0.01  # of EM's curvature: a step is at most a hundred times EM's
_CLEAN = 2000.0  # signal-to-noise energy from which the step is EM's
_ROUND_STEPS = 4
SMALL_GAIN = 2.0  # in the log likelihood; a smaller one that a step promises ends the round


@dataclass(frozen=True, eq=False)
class Iterate:
    """A signal on the grids's lattice, and what a pass found there."""

    grids: Discretisation
    signal: np.ndarray
    found: Statistics

    @cached_property
    def complete(self) -> np.ndarray:
        """The curvature if every shift and scale were known."""
        return self.grids.hessian(self.found.square)

    @cached_property
    def _information(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions R with R·Rᵀ = `complete`, and the share of each that the scores' spread shows."""
        found = self.found
        spread = found.score_squares - np.outer(found.score, found.score) / found.batches
        complete = self.complete + 1e-6 * np.diag(self.complete).max() * np.eye(len(self.signal))
        shares, vectors = eigh(spread, complete)
        return complete @ vectors, np.maximum(shares, 0)

    @cached_property
    def curvature(self) -> np.ndarray:
        """The likelihood's own curvature, kept nearer to EM's where the scores are a poor guide.

        Few batches understate some directions. In clean data little is hidden, and the noise level
        that the scores are measured against is only a floor.
        """
        directions, shares = self._information
        least = min(
            max(len(self.signal) / self.found.batches / 4, self.grids.energy / _CLEAN, _LEAST_SHARE), 1
        )
        return directions * np.clip(shares, least, 1) @ directions.T

    def objective(self, prior: np.ndarray) -> float:
        return float(self.found.log_likelihood - self.signal @ prior @ self.signal / 2)

    def step(self, curvature: np.ndarray, prior: np.ndarray) -> np.ndarray:
        return solve_normal(curvature + prior, self.found.score - prior @ self.signal)

    def promise(self, prior: np.ndarray) -> float:
        """The gain that Newton's step expects, discounted where scores spread more than noise explains.

        They do for clean, real pulses, which differ from each other by more than the model allows.
        """
        step = self.step(self.curvature, prior)
        return float(step @ (self.curvature + prior) @ step / 2 / max(self._information[1].max(), 1))

    def standard_errors(self, prior: np.ndarray) -> np.ndarray:
        """Those of the signal on the observations' window, the prior's pull included."""
        grids, (directions, shares) = self.grids, self._information
        parameters = grids.parameters
        modes = solve_normal(
            self.curvature + prior, np.hstack([directions * np.sqrt(shares), square_root(prior)])
        )
        modes = grids.lattice.render(
            modes if parameters.cyclic else without_shift(modes, self.signal), len(parameters.signal)
        )
        # Where the law is learned or the steps are EM's, the overall scale is that of the sample's mean.
        unseen = 1.0 if parameters.law.name == "learned" else min(grids.energy / _CLEAN, 1)
        drift = unseen * parameters.law.eta / np.sqrt(grids.samples) * grids.stretching
        return np.hypot(np.linalg.norm(modes, axis=1), drift)


def ascend(point: Iterate, prior: np.ndarray, run: Pass, small_gain: float = SMALL_GAIN) -> Iterator[Iterate]:
    """The start, then each accepted point, with the grids and the prior held fixed."""
    yield point
    for _ in range(_ROUND_STEPS):
        if point.promise(prior) < small_gain:
            return
        newton = point.step(point.curvature, prior)
        plain = point.step(point.complete, prior)
        for step in (newton, (newton + 2 * plain) / 3, plain):
            signal = point.signal + step
            trial = Iterate(point.grids, signal, run(point.grids.bank(signal)))
            if trial.objective(prior) >= point.objective(prior):
                break
        else:
            return  # not even EM gains: what is left is rounding
        point = trial
        yield point


def prior_at(point: Iterate) -> np.ndarray:
    """The prior of the signal to which this pass points."""
    if point.grids.parameters.cyclic:
        return white_precision(point.signal)
    curvature = point.curvature
    return envelope_precision(settled(curvature, point.found.score + curvature @ point.signal, point.signal))
