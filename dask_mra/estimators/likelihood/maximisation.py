"""The one M-step: a better model from the statistics of any E-step.

Each law takes EM's update, lengthened by the share of its information that the noise hides.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.fitted import Component, Model
from ...model.heights import MAX_SPREAD
from ...model.laws import MAX_ETA, START_LAW, Law, family_law, smoothed_law
from .expectation import Expectation, ShapeStatistics

_START_SPREAD = 0.2
_LEAST_SPREAD, _LEAST_ETA, _FEWEST = 0.01, 0.002, 0.01  # above 0, where EM would stay for good
SHIFT_FLOOR = 0.01  # the share of the shifts that may lie anywhere
_LONGEST_STRIDE = 0.7  # that lengthening may add to the logarithm of a proportion or a variance
LENGTHENING, _COPIES_PER_LENGTHENING = 4.0, 500  # with few copies, or draws, more would follow chance


@dataclass(frozen=True)
class Given:
    """The user's `law` by name, and whether they have fixed η, and that no row is an outlier.

    With `shapes`, the shapes and their laws are held too, but for a common `gain` if that is free.
    `several` shapes may have been asked for. A trace's events may be held `exact`, and at random times.
    An object looks the same in `symmetry` directions.
    """

    law: str = "auto"
    eta: bool = False
    keep_all: bool = False
    shapes: bool = False
    gain: bool = False
    several: bool = False
    exact: bool = False
    symmetry: int = 1

    @property
    def free_law(self) -> bool:
        return self.law in ("auto", "learn") and not self.eta


@dataclass(frozen=True)
class Step:
    """How far to go: the least `share` of EM's curvature, and the most `lengthening` of a spread's update.

    With `recentre`, a signal whose energy has left its origin gets a new one.
    """

    share: float
    lengthening: float = 24.0
    recentre: bool = True


def maximise(found: Expectation, given: Given, step: Step) -> Model:
    proportions = _proportions(found)
    count, heights, _ = np.sum([s.moments.sum(axis=1) for s in found.shapes], axis=0)
    gain = float(heights / count) if given.gain else 1.0
    components = [
        replace(
            _held(shape, gain) if given.shapes else _renewed(shape, given, step), proportion=float(proportion)
        )
        for shape, proportion in zip(found.shapes, proportions, strict=False)
    ]
    return replace(found.refitted, components=tuple(components))


def loosened(component: Component, given: Given) -> Component:
    """A start from which all that the user has not fixed can move; EM never leaves an edge."""
    law, exponent = component.law, component.height_exponent
    if given.free_law:
        law = law if law.eta > START_LAW.eta / 1.5 else START_LAW
        law, exponent = smoothed_law(*law.nodes(64), 1e3, law.eta), exponent or 1e-6
    spread = max(component.height_spread, _START_SPREAD)
    return replace(component, law=law, height_exponent=exponent, height_spread=spread)


def _proportions(found: Expectation) -> np.ndarray:
    before = np.array([*(each.proportion for each in found.model.components), found.model.empty])
    counts = np.maximum(found.counts, _FEWEST)
    after = counts / counts.sum()
    growth = np.log(after / np.maximum(before, 1e-12))
    shares = after * _lengthened(growth, found.count_shares, LENGTHENING) * (before > 0)
    return shares / shares.sum()


def _lengthened(growth: np.ndarray | float, share: np.ndarray | float, most: float) -> np.ndarray:
    """The factor by which Newton's step passes EM's `growth` in the log, given the `share` that is seen."""
    extra = growth * (1 / np.clip(share, 1 / most, 1) - 1)
    return np.exp(np.clip(extra, -_LONGEST_STRIDE, _LONGEST_STRIDE))


def _held(shape: ShapeStatistics, gain: float) -> Component:
    return _with_shifts(replace(shape.grid.component, signal=shape.grid.component.signal * gain), shape)


def _renewed(shape: ShapeStatistics, given: Given, step: Step) -> Component:
    group, values = shape.grid.model.group, shape.grid.feasible(shape.stepped(step.share))
    component = replace(shape.grid.component, signal=shape.grid.rendered(values))
    component = _with_shifts(component, shape)
    if component.height_spread:
        component = _with_heights(component, shape, step)
    mean = float(np.average(shape.grid.nodes[0], weights=shape.moments[0]))
    if not given.eta and component.law.eta > 0:
        component = replace(component, law=_renewed_law(component.law, shape, mean, step))
    stretch = mean if shape.has_own_scale and not (given.eta and component.law.name == "learned") else 1.0
    return component.moved(
        group, _lost_origin(component) if step.recentre and group.localised else 0, stretch
    )


def _with_shifts(component: Component, shape: ShapeStatistics) -> Component:
    """Where in the window the pulses lie, which rules out false matches elsewhere."""
    smooth = shape.grid.shift_law(shape.shift_mass)
    return replace(component, shifts=(1 - SHIFT_FLOOR) * smooth / smooth.sum() + SHIFT_FLOOR / smooth.size)


def _spread(before: float, variance: float, scatter: float, count: float, step: Step) -> float:
    """A law's spread, from the posteriors' `variance`, of which their means show the part `scatter`."""
    variance = max(variance, 1e-18)
    most = np.clip(count / _COPIES_PER_LENGTHENING, LENGTHENING, step.lengthening)
    factor = _lengthened(np.log(variance / before**2), max(scatter / variance, 0) ** 2, most)
    return float(np.sqrt(variance * factor))


def _with_heights(component: Component, shape: ShapeStatistics, step: Step) -> Component:
    """Move the mean and the trend of the heights into the signal and γ; what is left is their spread."""
    (mass, height, square), scales = shape.moments, shape.grid.nodes[0]
    heights, slope = np.maximum(height / (mass + 1e-12), 0.1 * height.sum() / mass.sum()), 0.0
    if component.height_exponent:
        centred = np.log(scales) - np.average(np.log(scales), weights=mass)
        prior = component.height_spread**2  # a unit prior on γ, which matters where the scales hardly vary
        slope = (mass * centred @ np.log(heights) - prior * component.height_exponent) / (
            mass @ centred**2 + prior
        )
        slope = float(np.clip(slope, -0.5, 0.5))
    mean = np.average(heights / scales**slope, weights=mass)
    typical = mean * scales**slope
    variance = np.sum(square / typical**2 - 2 * height / typical + mass) / mass.sum()
    spread = _spread(component.height_spread, variance, shape.scatter[1], shape.count, step)
    return replace(
        component,
        signal=component.signal * mean,
        height_exponent=component.height_exponent + slope,
        height_spread=float(np.clip(spread, _LEAST_SPREAD, MAX_SPREAD)),
    )


def _renewed_law(law: Law, shape: ShapeStatistics, mean: float, step: Step) -> Law:
    """The law of the posterior scales over their `mean`."""
    mass, scales, (nodes, weights) = shape.moments[0], shape.grid.nodes[0], shape.grid.law_nodes
    variance = float(np.average((scales / mean - 1) ** 2, weights=mass))
    # The nodes' own variance stands for the law's, so that their coarseness does not pass for a change.
    variance *= law.eta**2 / max(float(np.cov(nodes, aweights=weights, bias=True)), 1e-18)
    eta = max(_spread(law.eta, variance, shape.scatter[0], shape.count, step), _LEAST_ETA)
    if law.name in MAX_ETA:
        return family_law(law.name, min(eta, MAX_ETA[law.name]))
    return smoothed_law(scales / mean, mass / mass.sum(), shape.count, eta)


def _lost_origin(component: Component) -> int:
    """By how many points the signal's energy has left its origin, if that is worth undoing."""
    energy, x, places = component.signal**2 + 1e-300, component.x, np.arange(len(component.shifts))
    # In a trace the origin keeps to the main lobe, or a rhythm could be cut in the middle of its pulse.
    centre = float(np.average(x, weights=(energy / energy.max()) ** (3 if len(places) == 1 else 1)))
    far = abs(centre) > 0.5 * np.sqrt(np.average((x - centre) ** 2, weights=energy)) + 1
    # An origin near the end of a row would leave the pulses that the end cuts without a place.
    inside = (
        len(places) == 1
        or abs((np.average(places, weights=component.shifts) + centre) / len(places) - 0.5) < 0.4
    )
    return round(centre) if far and inside else 0
