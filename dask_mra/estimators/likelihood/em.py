"""The one EM loop. Rows and traces bring their own E-step and their own step rule."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...model.fitted import Component, Model
from ...model.scores import middle_window
from ...model.significance import NEGLIGIBLE_ERROR
from .expectation import Expectation

_GRID_CHANGE = 5e-5  # share of the log likelihood by which a change of grids may move it
_REMEMBERED = 4  # E-steps; no step rule looks further back, and each holds its templates
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tolerance:
    """EM ends when `lag` steps move no parameter by so many standard `errors`, or by so much `relative`.

    An E-step that samples makes the laws `jitter` by so many times their usual error.
    """

    errors: float = 0.35
    relative: float = NEGLIGIBLE_ERROR
    lag: int = 1
    jitter: float = 1.0


class Data(Protocol):
    def expect(self, model: Model, before: Expectation | None = None) -> Expectation:
        """The E-step, which may follow another one."""

    def step(self, path: Sequence[Expectation]) -> Model:
        """The next model after these latest E-steps: the M-step's, or one further on."""

    def tolerance(self, found: Expectation) -> Tolerance: ...


@dataclass(frozen=True, eq=False)
class Fit:
    """The last E-step, and the model to which it leads."""

    found: Expectation
    model: Model
    converged: bool


def fit_em(data: Data, start: Model, steps: int) -> Fit:
    """At most so many E-steps, each followed by a step of the model."""
    path: list[Expectation] = []
    model = start
    for _ in range(steps):
        path = [*path[1 - _REMEMBERED :], data.expect(model, path[-1] if path else None)]
        _log.debug("%s gives the counts %s", model, path[-1].counts.astype(int).tolist())
        if path[-1].faded:
            break
        model = data.step(path)
        if _has_converged(path, model, data.tolerance(path[-1])):
            return Fit(path[-1], model, True)
    return Fit(path[-1], model, False)


def likelihood_change(before: Expectation, after: Expectation) -> float:
    """In units of what fitting noise, or a change of grids, may add or take away."""
    resolved = max(after.unknowns / 4, _GRID_CHANGE * abs(after.log_likelihood), 2.0)
    return (after.log_likelihood - before.log_likelihood) / resolved


def _has_converged(path: Sequence[Expectation], model: Model, tolerance: Tolerance) -> bool:
    if len(path) < tolerance.lag:
        return False
    pairs = list(zip(path[-tolerance.lag].model.components, model.components, path[-1].shapes, strict=True))
    for old, new, shape in pairs:
        limit = max(
            tolerance.jitter * tolerance.errors / np.sqrt(shape.count + 1),
            tolerance.relative,
            NEGLIGIBLE_ERROR,
        )
        if _law_change(old, new, model.occupied) > limit:
            return False
    return all(
        _signal_change(model, old, new) < max(tolerance.errors * shape.rough_error, tolerance.relative)
        for old, new, shape in pairs
    ) or (len(path) > 2 and abs(likelihood_change(path[-3], path[-1])) < 1)


def _law_change(old: Component, new: Component, occupied: float) -> float:
    """Weighted so that the sampling error of each from n copies is about 1/√n."""
    return max(
        2 * abs(old.law.eta - new.law.eta) / max(4 * new.law.eta, 1),
        abs(old.height_spread - new.height_spread) / max(2 * new.height_spread, 1),
        abs(old.proportion - new.proportion) / np.sqrt(new.proportion * occupied),
    )


def _signal_change(model: Model, old: Component, new: Component) -> float:
    points = max(len(old.signal), len(new.signal))
    before, after = (middle_window(each.signal, points) for each in (old, new))
    return model.group.change(before, after) if after.any() else 0.0
