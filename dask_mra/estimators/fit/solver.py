"""Levenberg–Marquardt on the weighted misfit, with a prior that is renewed at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...model.algebra import solve_normal
from ...model.prior import FLOOR, OPEN_FLOOR, spectrogram_precision
from ..moments.forward import slopes
from ..moments.model import MomentModel, Term

# Two small steps in a row end the fit. A step is small when it gains little χ², or little of what a wrong
# model leaves unexplained, or hardly changes the signal.
_SETTLED, _SETTLED_SHARE, _STILL = 0.15, 2e-3, 1e-5
# Until the data say otherwise, log ρ and γ are within about 1/2 of 0, and proportions within a factor e.
_PRECISIONS, _LOGIT_PRECISION = {Term.HEIGHTS: 4.0, Term.EXPONENT: 4.0, Term.EMPTY_ROWS: 4.0}, 1.0
_TRIES = 12
_FINE_FLOOR = 1e-13  # of the prior's envelopes; its root is below the error of 2^44 clear rows
# The prior is weighted for strongly correlated errors, and those of a covariance are less so.
_PRIOR_WITH_COVARIANCE = 0.6


@dataclass(frozen=True, eq=False)
class MomentFit:
    """A model, and the least-squares problem linearised there."""

    model: MomentModel
    converged: bool = False
    open: bool = False  # whether the signal may grow anywhere
    stepping: bool = False  # a spectrogram follows the estimate too closely to judge its error by

    @property
    def floor(self) -> float:
        return OPEN_FLOOR if self.open else _FINE_FLOOR if self.model.target.fine else FLOOR

    def standardised(self, entries: np.ndarray) -> np.ndarray:
        return self.model.target.standardised(entries)

    @cached_property
    def residual(self) -> np.ndarray:
        return _residual(self.model)

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self.model.target.standardised(self.model.jacobian())

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)

    @cached_property
    def signal_prior(self) -> np.ndarray:
        target, signals = self.model.target, [shape.signal for shape in self.model.shapes]
        prior = block_diag(*(target.group.prior(each, self.floor) for each in signals))
        if self.stepping and target.fine and target.group.localised:
            prior += block_diag(*(spectrogram_precision(each, self.floor) for each in signals))
        return prior * _PRIOR_WITH_COVARIANCE if target.further else prior

    @cached_property
    def _shift_priors(self) -> list[np.ndarray]:
        return [
            shape.shifts.prior(self.floor) if shape.shifts else np.zeros((1, 1))
            for shape in self.model.shapes
        ]

    def _shift_pulls(self, model: MomentModel) -> list[np.ndarray]:
        """Each of those times (1, the unknowns)."""
        return [
            prior @ np.append(1, each) for prior, each in zip(self._shift_priors, model.shifts, strict=True)
        ]

    @cached_property
    def _others_prior(self) -> np.ndarray:
        """The precisions of the proportions' logarithms and of the terms, each about 0."""
        model, level_error = self.model, self.model.target.noise.level_error
        if len(model.shapes) > 1 and not model.target.group.localised:
            level_error = np.inf  # it came from the variance of ŷ_0, which the shapes' sums add to
        precisions = _PRECISIONS | ({Term.HEIGHTS: 0.01} if model.target.continuous else {})
        terms = [level_error**-2.0 if term == Term.LEVEL else precisions.get(term, 0) for term in model.loose]
        return np.array([_LOGIT_PRECISION] * len(model.logits) + terms)

    @cached_property
    def _penalty_slopes(self) -> list[np.ndarray]:
        return [slopes(shape.stretch.penalty, shape.theta) for shape in self.model.shapes]

    @cached_property
    def prior(self) -> np.ndarray:
        laws = [law.T @ law for law in self._penalty_slopes]
        return block_diag(
            self.signal_prior,
            *(each[1:, 1:] for each in self._shift_priors),
            *laws,
            np.diag(self._others_prior),
        )

    @cached_property
    def hessian(self) -> np.ndarray:
        return self.jacobian.T @ self.jacobian + self.prior

    @cached_property
    def descent(self) -> np.ndarray:
        """Half the negative gradient of `objective`."""
        model = self.model
        laws = [law.T @ penalty for law, penalty in zip(self._penalty_slopes, _penalties(model), strict=True)]
        gradients = [
            self.signal_prior @ model.signals,
            *(each[1:] for each in self._shift_pulls(model)),
            *laws,
            self._others_prior * _others(model),
        ]
        return self.jacobian.T @ self.residual - np.concatenate(gradients)

    @cached_property
    def score(self) -> float:
        """−2 log of the marginal likelihood over the signals. Unlike χ², it does not reward fitting noise."""
        size = len(self.signal_prior) + sum(map(len, self.model.shifts))
        occam = (
            np.linalg.slogdet(self.hessian[:size, :size])[1] - np.linalg.slogdet(self.prior[:size, :size])[1]
        )
        return float(self.objective(self.model) + occam)

    def objective(self, model: MomentModel) -> float:
        """χ² and penalties of any model, under this fit's prior."""
        residual = _residual(model)
        signals, laws = model.signals, np.concatenate(_penalties(model))
        prior = signals @ self.signal_prior @ signals + laws @ laws + self._others_prior @ _others(model) ** 2
        prior += sum(
            pull @ np.append(1, each)
            for pull, each in zip(self._shift_pulls(model), model.shifts, strict=True)
        )
        return float(residual @ residual + prior)


def _residual(model: MomentModel) -> np.ndarray:
    return model.target.standardised(model.target.values - model.prediction)


def _penalties(model: MomentModel) -> list[np.ndarray]:
    return [shape.stretch.penalty(shape.theta) for shape in model.shapes]


def _others(model: MomentModel) -> np.ndarray:
    return np.concatenate([model.logits, model.terms[list(model.loose)]])


def best(*fits: MomentFit) -> MomentFit:
    return min(fits, key=lambda fit: fit.score)


def step_cost(model: MomentModel) -> float:
    """The Jacobian takes a product for each entry, unknown and node, and the Hessian faster ones."""
    unknowns, nodes = len(model.signals), len(model.shapes[0].nodes[0])
    return len(model.target.values) * unknowns * (nodes + unknowns / 4)


def solve(model: MomentModel, steps: int, advance: Callable[[int], None], open_steps: int = 0) -> MomentFit:
    """At most so many `steps` from `model`. During the first `open_steps` the signal may grow anywhere."""
    damping, small_steps = 1e-3, 0
    for step in range(steps):
        advance(1)
        fit = MomentFit(model, open=step < open_steps, stepping=True)
        before = fit.objective(model)
        for _ in range(_TRIES):
            trial = _stepped(fit, damping)
            if (gain := before - fit.objective(trial)) > 0:
                break
            damping *= 5
        else:
            return MomentFit(model, converged=True)
        unexplained = before - 1.5 * len(fit.residual)
        change = np.linalg.norm(trial.signals - model.signals) / (np.linalg.norm(trial.signals) or 1.0)
        small = gain < max(_SETTLED, _SETTLED_SHARE * unexplained) or change < _STILL * (
            0.01 if model.target.fine else 1
        )
        small_steps = small_steps + 1 if small else 0
        if small_steps == 2:
            return MomentFit(trial, converged=True)
        model, damping = trial, max(damping / 6, 1e-10)
    return MomentFit(model)


def _stepped(fit: MomentFit, damping: float) -> MomentModel:
    """The damped Gauss–Newton step; an unknown that would cross its bound stops there, and the rest adapt."""
    here, bounds = fit.model.unknowns, fit.model.bounds
    matrix = fit.hessian + damping * np.diag(np.diag(fit.hessian) - np.diag(fit.prior))
    step = solve_normal(matrix, fit.descent)
    allowed = np.clip(here + step, *bounds)
    if (held := allowed != here + step).any():
        step[held] = (allowed - here)[held]
        step[~held] = solve_normal(
            matrix[np.ix_(~held, ~held)], fit.descent[~held] - matrix[np.ix_(~held, held)] @ step[held]
        )
    return fit.model.at(np.clip(here + step, *bounds))
