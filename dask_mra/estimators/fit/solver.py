"""Levenberg–Marquardt on the weighted misfit, with a prior that is renewed at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..moments.forward import NOISE, Model, slopes
from ..shared.algebra import solve_normal
from ..shared.prior import FLOOR, envelope_precision, white_precision

# Two small steps in a row end the fit. A step is small when it gains little χ², or little of what a wrong
# model leaves unexplained, or hardly changes the signal.
_SETTLED, _SETTLED_SHARE, _STILL = 0.15, 5e-4, 1e-5
_EXTRA_PRECISION = 4.0  # log ρ and γ are within about 1/2 of 0 until the data say otherwise
_TRIES = 12


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, and the least-squares problem linearised there."""

    model: Model
    converged: bool = False
    floor: float = FLOOR

    @property
    def errors(self) -> np.ndarray:
        return self.model.target.errors

    @cached_property
    def residual(self) -> np.ndarray:
        return (self.model.target.values - self.model.prediction) / self.errors

    @cached_property
    def jacobian(self) -> np.ndarray:
        jacobian = self.model.jacobian()
        jacobian /= self.errors[:, None]
        return jacobian

    @cached_property
    def signal_prior(self) -> np.ndarray:
        signal = self.model.signal
        return (
            white_precision(signal)
            if self.model.target.moments.cyclic
            else envelope_precision(signal, self.floor)
        )

    @cached_property
    def _extras_prior(self) -> np.ndarray:
        error = self.model.target.noise.level_error
        return np.array([error**-2.0 if i == NOISE else _EXTRA_PRECISION for i in self.model.loose])

    @cached_property
    def _penalty_slopes(self) -> np.ndarray:
        return slopes(self.model.stretch.penalty, self.model.theta)

    @cached_property
    def prior(self) -> np.ndarray:
        law = self._penalty_slopes
        return block_diag(self.signal_prior, law.T @ law, np.diag(self._extras_prior))

    @cached_property
    def hessian(self) -> np.ndarray:
        return self.jacobian.T @ self.jacobian + self.prior

    @cached_property
    def descent(self) -> np.ndarray:
        """Half the negative gradient of `objective`."""
        model = self.model
        law = self._penalty_slopes.T @ model.stretch.penalty(model.theta)
        extras = self._extras_prior * model.extras[list(model.loose)]
        return self.jacobian.T @ self.residual - np.concatenate(
            [self.signal_prior @ model.signal, law, extras]
        )

    @cached_property
    def score(self) -> float:
        """−2 log of the marginal likelihood over the signal. Unlike χ², it does not reward fitting noise."""
        size = len(self.model.signal)
        occam = np.linalg.slogdet(self.hessian[:size, :size])[1] - np.linalg.slogdet(self.signal_prior)[1]
        return float(self.objective(self.model) + occam)

    def objective(self, model: Model) -> float:
        """χ² and penalties of any model, under this fit's prior."""
        residual = (model.target.values - model.prediction) / self.errors
        law, extras = model.stretch.penalty(model.theta), model.extras[list(model.loose)]
        prior = model.signal @ self.signal_prior @ model.signal + law @ law + self._extras_prior @ extras**2
        return float(residual @ residual + prior)


def best(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.score)


def solve(model: Model, steps: int, advance: Callable[[int], None], floor: float = FLOOR) -> Fit:
    """At most `steps` steps from `model`; the first takes its prior's `floor`."""
    fit, damping, small_steps = Fit(model, floor=floor), 1e-3, 0
    for _ in range(steps):
        advance(1)
        before = fit.objective(fit.model)
        for _ in range(_TRIES):
            trial = _stepped(fit, damping)
            if (gain := before - fit.objective(trial)) > 0:
                break
            damping *= 5
        else:
            return Fit(fit.model, converged=True)
        unexplained = before - 1.5 * len(fit.residual)
        change = np.linalg.norm(trial.signal - fit.model.signal) / np.linalg.norm(trial.signal)
        small = gain < max(_SETTLED, _SETTLED_SHARE * unexplained) or change < _STILL
        small_steps = small_steps + 1 if small else 0
        if small_steps == 2:
            return Fit(trial, converged=True)
        fit, damping = Fit(trial), max(damping / 6, 1e-10)
    return fit


def _stepped(fit: Fit, damping: float) -> Model:
    """The damped Gauss–Newton step; a θ that would cross its bound stops there, and the rest adapts."""
    model = fit.model
    here, law = model.unknowns, len(model.signal) + np.arange(len(model.theta))
    matrix = fit.hessian + damping * np.diag(np.diag(fit.hessian) - np.diag(fit.prior))
    step = solve_normal(matrix, fit.descent)
    allowed = np.clip(model.theta + step[law], *model.stretch.bounds)
    if np.any(allowed != model.theta + step[law]):
        rest = np.setdiff1d(np.arange(len(here)), law)
        step[law] = allowed - model.theta
        step[rest] = solve_normal(
            matrix[np.ix_(rest, rest)], fit.descent[rest] - matrix[np.ix_(rest, law)] @ step[law]
        )
    return model.at(here + step)
