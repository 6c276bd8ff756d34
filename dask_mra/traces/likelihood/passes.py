"""Passes that draw a trace's events, and the steps of stochastic EM between them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy.fft
from scipy.linalg import toeplitz
from scipy.special import ndtr

from ...estimators.likelihood.em import Tolerance
from ...estimators.likelihood.expectation import PLAIN, Expectation, ShapeStatistics, regularised
from ...estimators.likelihood.grids import FINE
from ...estimators.likelihood.maximisation import LENGTHENING, Given, Step, loosened, maximise
from ...model.fitted import Component, Model
from ...model.intervals import Intervals, without_stacks
from ...model.laws import MAX_ETA, START_LAW, family_law
from ...model.scores import middle_window
from ...model.significance import LEAST_COUNT, Z_BOUND, Z_SINGLE
from .statistics import CERTAIN, SpanSums
from .templates import Templates, TraceGrid

_MOMENTUM = 0.85  # where the draws share nothing; EM's steps shrink with what they share
_LEAP = 0.3  # a relative change of a signal that is no step along a path, and gets no momentum
_ENOUGH_EVENTS = 50  # certain ones, from which a subsample shows a shape
_VISIBLE = 0.75  # an agreement from which single events show
_LEAST_STRUCTURE = 0.5  # of random times' power; the scales blur the gaps between a rhythm's harmonics
_MOST_GAIN_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class TraceExpectation(Expectation):
    templates: Templates
    sums: SpanSums
    given: Given

    @classmethod
    def of(cls, templates: Templates, sums: SpanSums, given: Given, *more: Any) -> Any:
        gradient = scipy.signal.fftconvolve(sums.gradient, templates.whitener[None, ::-1], axes=1)[
            :, len(templates.whitener) - 1 :
        ]
        shapes = [_statistics(templates, k, sums, gradient) for k in range(len(templates.grids))]
        counts = np.append(sums.events, max(sums.points - sums.suspect - sums.events.sum(), 1))
        return cls(
            templates.model, shapes, counts, np.ones(len(counts)), np.nan, templates, sums, given, *more
        )

    @property
    def agreement(self) -> float:
        return _agreement(self.sums)

    @property
    def events(self) -> float:
        return float(self.counts[:-1].sum())

    @property
    def is_clear(self) -> bool:
        return self.agreement * self.events >= _ENOUGH_EVENTS

    @property
    def is_visible(self) -> bool:
        """Whether the events show one by one, and are enough to learn a shape from."""
        return self.agreement > _VISIBLE and self.events >= 2 * LEAST_COUNT

    @cached_property
    def refitted(self) -> Model:
        rate = max(self.events, 1) / max(float(self.sums.points), 2)
        # Draws of doubtful events repeat the intervals that they were drawn with, and tell that much less.
        counted = without_stacks(self.sums.intervals, self.templates.pulse, 3 * self.templates.separation)
        intervals = Intervals.fitted(counted, rate, self.templates.pulse, self.agreement**2)
        # Nor can a chain be trusted to resolve the shortest intervals of events that pile up.
        intervals = (
            None if self.given.exact or replace(self.model, intervals=intervals).piles_up else intervals
        )
        return replace(self.model, intervals=intervals, gain_share=_gain_share(self.sums.log_heights))

    @cached_property
    def maximised(self) -> Model:
        """Events that pile up show no free law of scale, γ or gain: each could stand in for clusters."""
        model = maximise(self, self.given, Step(PLAIN, lengthening=LENGTHENING))
        if self.given.shapes or not self.given.free_law:
            return replace(model, gain_share=model.gain_share * (not model.piles_up))
        if model.piles_up:
            plain = tuple(map(with_plain_law, model.components))
            return replace(model, components=plain, gain_share=0.0).with_each(height_exponent=0.0)
        if self.given.exact:
            return model
        freed = (
            each if each.law.name == "learned" else loosened(each, self.given) for each in model.components
        )
        return replace(model, components=tuple(freed))


class StochasticSteps:
    """The step rule for an E-step that samples: EM's own, with momentum where the events are in doubt."""

    def step(self, path: Sequence[Expectation]) -> Model:
        steps = cast(Sequence[TraceExpectation], path)
        model = steps[-1].maximised
        if len(path) < 2 or steps[-1].agreement > CERTAIN:
            return model
        momentum = _MOMENTUM * (1 - steps[-1].agreement / CERTAIN) ** 0.25
        pairs = zip(steps[-2].maximised.components, model.components, strict=True)
        return replace(model, components=tuple(_onward(old, new, momentum) for old, new in pairs))

    def tolerance(self, found: Expectation) -> Tolerance:
        """EM's steps are short where events are in doubt, so they are judged three at a time."""
        certain = cast(TraceExpectation, found).agreement > CERTAIN
        return Tolerance(1.0, jitter=1.5) if certain else Tolerance(2.0, lag=3, jitter=LENGTHENING / 2)


@dataclass(frozen=True, eq=False)
class TracePasses(StochasticSteps):
    """`run(templates, seed)` makes a pass over some spans. The noise is held."""

    run: Callable[[Templates, int], SpanSums]
    given: Given
    seeds: Iterator[int] = field(default_factory=itertools.count)

    def expect(self, model: Model, before: Expectation | None = None) -> TraceExpectation:
        templates = Templates(model, FINE)
        return TraceExpectation.of(templates, self.run(templates, next(self.seeds)), self.given)


def _agreement(sums: SpanSums) -> float:
    """The share of their energy that two draws of the pulses have in common: 1 where all are certain."""
    return float(np.clip(sums.agreement[0] / (sums.agreement[1] + 1e-300), 0.01, 1))


def _statistics(templates: Templates, k: int, sums: SpanSums, gradient: np.ndarray) -> ShapeStatistics:
    grid, own = templates.grids[k], templates.component == k
    by_scale = (len(grid.nodes[0]), len(grid.warp.offsets))
    moments = sums.heights[:, own].reshape(3, *by_scale).sum(axis=2) + 1e-12
    moments *= _single_shares(templates.model, grid, moments[0])
    weights = sums.weight[own].reshape(by_scale).sum(axis=1) + 1e-12
    complete = regularised(_curvature(grid, weights, _structure(sums.pairs[k], max(float(sums.points), 1))))
    # Of a law's variance, the posterior means show the part that one event's information resolves.
    variances = np.array([grid.component.law.eta, grid.component.height_spread]) ** 2
    resolved = variances * grid.information[[2, 1]] * weights.sum() / moments[2].sum()
    (count, height, square), scales = moments.sum(axis=1), grid.nodes[0]
    drawn = (
        np.array([moments[0] @ scales**2 * count / (moments[0] @ scales) ** 2, square * count / height**2])
        - 1
    )
    return ShapeStatistics(
        grid,
        grid.warp.adjoint(gradient[own, templates.held_by(grid)]),
        complete,
        np.linalg.cholesky(complete),
        np.full(len(complete), _agreement(sums) ** 2),
        0.0,
        moments,
        drawn * resolved / (1 + resolved),
        np.ones(1),
    )


def _single_shares(model: Model, grid: TraceGrid, counts: np.ndarray) -> np.ndarray:
    """Of the events at each scale, the share that is no cluster.

    Far wider ones than the rest are taken for clusters, up to as many as come close together. A law
    that learned from them would grow a tail, and invite more.
    """
    logs = np.log(grid.nodes[0])
    median, high = np.interp([0.5, ndtr(1)], (np.cumsum(counts) - counts / 2) / counts.sum(), logs)
    wide = logs > median + Z_BOUND * (high - median)
    bulk, intervals = grid.component.bulk, model.intervals
    close = (
        intervals.share_below(2 * bulk) * (not intervals.is_rhythm) if intervals else model.occupied * bulk
    )
    clusters = counts.sum() * close
    return 1 - wide * min(clusters / (counts @ wide + 1e-12), 1 - 1e-6)


def _structure(pairs: np.ndarray, points: float) -> np.ndarray:
    """The power of the events' times over that of random times, from 0 to Nyquist."""
    excess = np.append(pairs[0], pairs[1:-1] - pairs[-1] ** 2 / points) / max(pairs[0], 1e-300)
    tapered = np.append(excess * np.linspace(1, 0, len(excess), endpoint=False), 0)
    return np.maximum(scipy.fft.hfft(tapered)[: len(tapered)], _LEAST_STRUCTURE)


def _curvature(grid: TraceGrid, weights: np.ndarray, structure: np.ndarray) -> np.ndarray:
    """Stationary noise makes it a Toeplitz matrix: a copy at the scale s sees the noise at ω/s."""
    omega, scales, spacing = np.linspace(0, np.pi, len(structure)), grid.nodes[0], grid.lattice.spacing
    precision = np.abs(scipy.fft.rfft(grid.whitener, 2 * len(omega) - 2)) ** 2 * structure
    seen = np.interp(
        np.linspace(0, np.pi / spacing, 2 * grid.lattice.size) / scales[:, None], omega, precision
    )
    spectrum = (weights * scales ** (1 + 2 * grid.component.height_exponent)) @ seen
    return toeplitz(spacing * scipy.fft.irfft(spectrum)[: grid.lattice.size])


def _gain_share(log_heights: np.ndarray) -> float:
    """The correlation of neighbours' log heights, if it is more than chance."""
    counts, totals, products = log_heights.T
    variance, covariance = (products - totals**2 / np.maximum(counts, 1)) / np.maximum(counts, 1)
    share = covariance / (variance + 1e-12)
    return float(min(share, _MOST_GAIN_SHARE)) if share * np.sqrt(counts[1]) > Z_SINGLE else 0.0


def with_plain_law(component: Component) -> Component:
    """Without the rare widths that a learned law allows, which a cluster of events would take."""
    return replace(component, law=family_law(START_LAW.name, min(component.law.eta, MAX_ETA[START_LAW.name])))


def _onward(old: Component, new: Component, momentum: float) -> Component:
    change = new.signal - middle_window(old.signal, len(new.signal))
    if np.linalg.norm(change) > _LEAP * np.linalg.norm(new.signal):
        return new
    growth = np.clip(new.proportion / old.proportion, 1 - _LEAP, 1 + _LEAP) ** momentum
    return replace(new, signal=new.signal + momentum * change, proportion=min(new.proportion * growth, 0.25))
