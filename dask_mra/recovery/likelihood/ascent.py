"""Climbing the penalised likelihood.

EM steps as if the shifts and scales were known, and so falls short by the information that they
hide. The spread of the observations' scores measures what is left, which turns the step into Newton's
(Meilijson, "A fast improvement to the EM algorithm on its own terms", 1989). A step that lowers the
penalised likelihood is replaced by the plain EM step, which cannot.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ...sums.posterior import Expectations, Question
from ..algebra import solve_normal, square_root, without_shift
from ..prior import envelope_precision, settled, white_precision
from .belief import Belief, with_heights, with_law, with_shifts
from .layout import Layout

Pass = Callable[[Question], Expectations]

_LEAST_SHARE = 0.01  # of EM's curvature: a step is at most a hundred times EM's
_ROUND_PASSES, _MAX_ROUNDS = 6, 12
_SMALL_GAIN = 2.0  # in the log likelihood; a smaller one that a step promises ends the round
_SETTLED = 0.35  # standard errors of the signal; a round that moves it less is the last
_STILL = 1e-3  # the same as a relative change, for nearly exact data


@dataclass(frozen=True, eq=False)
class Point:
    """A signal on the layout's lattice, and what a pass found there."""

    layout: Layout
    signal: np.ndarray
    found: Expectations

    @cached_property
    def complete(self) -> np.ndarray:
        """The curvature if every shift and scale were known."""
        return self.layout.hessian(self.found.square)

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
        """Few batches understate some directions, so they keep the step closer to EM's."""
        directions, shares = self._information
        least = np.clip(len(self.signal) / self.found.batches / 4, _LEAST_SHARE, 1)
        return directions * np.clip(shares, least, 1) @ directions.T

    def objective(self, prior: np.ndarray) -> float:
        return float(self.found.log_likelihood - self.signal @ prior @ self.signal / 2)

    def step(self, curvature: np.ndarray, prior: np.ndarray) -> np.ndarray:
        return solve_normal(curvature + prior, self.found.score - prior @ self.signal)

    def error_modes(self, prior: np.ndarray) -> np.ndarray:
        """Columns whose outer products add to the signal's covariance, the prior's pull included."""
        directions, shares = self._information
        modes = solve_normal(
            self.curvature + prior, np.hstack([directions * np.sqrt(shares), square_root(prior)])
        )
        return modes if self.layout.belief.cyclic else without_shift(modes, self.signal)


@dataclass(frozen=True, eq=False)
class Summit:
    belief: Belief
    signal_std: np.ndarray
    converged: bool


def maximise(belief: Belief, samples: int, run: Pass, *, learn_heights: bool, learn_law: bool) -> Summit:
    """Rounds of passes. Between them, the grids, the prior and the distributions are renewed."""
    points = len(belief.signal)
    for round_number in range(_MAX_ROUNDS):
        layout = Layout(belief, samples)
        start = layout.lattice.sample(belief.signal)
        point = Point(layout, start, run(layout.question(start)))
        prior = _prior_at(point)
        # The first round only learns where the pulses lie, which changes the likelihood most.
        if round_number or belief.cyclic:
            *_, point = ascend(point, prior, run)
        signal = layout.lattice.render(point.signal + point.step(point.curvature, prior), points)
        std = np.linalg.norm(layout.lattice.render(point.error_modes(prior), points), axis=1)
        change = np.linalg.norm(signal - belief.signal)
        converged = change < max(_SETTLED * np.linalg.norm(std), _STILL * np.linalg.norm(signal))
        belief = replace(belief, signal=signal)
        if belief.cyclic:
            if point.signal is start:
                return Summit(belief, std, True)
            continue
        belief = with_shifts(belief, point.found)
        if learn_heights:
            belief = with_heights(belief, point.found, layout.nodes[0])
        if learn_law:
            belief = with_law(belief, point.found, layout.nodes[0])
        if converged and round_number:
            return Summit(belief, std, True)
    return Summit(belief, std, False)


def ascend(point: Point, prior: np.ndarray, run: Pass, small_gain: float = _SMALL_GAIN) -> Iterator[Point]:
    """The start, then each accepted point, with the grids and the prior held fixed."""
    yield point
    for _ in range(_ROUND_PASSES):
        newton = point.step(point.curvature, prior)
        if newton @ (point.curvature + prior) @ newton / 2 < small_gain:
            return
        plain = point.step(point.complete, prior)
        for step in (newton, (newton + 2 * plain) / 3, plain):
            signal = point.signal + step
            trial = Point(point.layout, signal, run(point.layout.question(signal)))
            if trial.objective(prior) >= point.objective(prior):
                break
        else:
            return  # not even EM gains: what is left is rounding
        point = trial
        yield point


def _prior_at(point: Point) -> np.ndarray:
    """The prior of the signal to which this pass points."""
    if point.layout.belief.cyclic:
        return white_precision(point.signal)
    curvature = point.curvature
    return envelope_precision(settled(curvature, point.found.score + curvature @ point.signal, point.signal))
