"""The user's bounds on the shifts and on a shape's extent, and the signs that a range is too narrow."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from ....model.fitted import Component, Model
from ....model.significance import NOTABLE_SHARE, NOTABLE_VARIETY, Z_SINGLE
from ...shared.diagnostics import Diagnostic, Doubt
from ...shared.estimate import Estimate
from ..expectation import Expectation

_RIM = 0.1  # the outer share of a range, or of a radius


def bounded_shapes(model: Model) -> tuple[Component, ...]:
    """With no chance of any shift beyond `max_shift`."""
    if np.isinf(model.max_shift):
        return model.components
    allowed = [reduce(np.multiply.outer, _allowed(each, model)) for each in model.components]
    laws = [(each.shifts + 1e-12) * inside for each, inside in zip(model.components, allowed, strict=True)]
    return tuple(replace(c, shifts=law / law.sum()) for c, law in zip(model.components, laws, strict=True))


def with_wider_shifts(model: Model) -> Model:
    """Twice the `max_shift`, with all shifts alike."""
    even = np.full(model.components[0].shifts.shape, 1 / model.components[0].shifts.size)
    return replace(model, max_shift=2 * model.max_shift + 1).with_each(shifts=even)


def within_reach(model: Model, shape: tuple[int, ...]) -> np.ndarray:
    """Once the user has bounded a shape's extent, only the points that its copies cover are of interest."""
    places = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    distance, shifts = np.linalg.norm(places, axis=1), model.components[0].shifts
    usual = np.quantile(distance, 0.5, weights=np.broadcast_to(shifts, shape).ravel(), method="inverted_cdf")
    return (distance <= usual + model.extent / 2).reshape(shape)


def check_shifts(found: Expectation) -> Iterator[Diagnostic]:
    """Copies that lie beyond the range of shifts pile up at its edge."""
    shape = found.shapes[int(np.argmax(found.counts[:-1]))]
    allowed, piled = _allowed(shape.grid.component, found.model), 0.0
    for mass, inside in zip(_marginals(shape.shift_mass), allowed, strict=True):
        mass = mass[np.diff(np.interp(np.linspace(0, 1, len(mass) + 1), *_cumulated(inside))) > 0]
        if len(mass) >= 4 * (rim := max(round(_RIM * len(mass)), 1)):
            piled += _pile(mass, rim)
    if piled > NOTABLE_SHARE * shape.count:
        yield Doubt.POSES_AT_EDGE(share=min(piled / shape.count, 1))


def reaches_edge(estimate: Estimate, radii: np.ndarray) -> bool:
    """Whether a notable share of a signal's energy lies at or beyond the edge, where `radii` are 1."""
    energy = estimate.signal**2 - Z_SINGLE * np.asarray(estimate.signal_std) ** 2
    return bool(energy[radii > 1 - _RIM].sum() > NOTABLE_VARIETY * np.sum(estimate.signal**2))


def _allowed(component: Component, model: Model) -> list[np.ndarray]:
    """Along each axis, the places within `max_shift` and a point of a middle.

    A user may mean a pulse's peak or its onset by its centre, so the middle may move by the shape's radius
    to where it takes in the most copies. A turned object's centre moves about, which widens the range.
    """
    allowed = []
    for mass, energy in zip(_marginals(component.shifts), _marginals(component.signal**2), strict=True):
        places, x = (np.arange(len(each)) - len(each) // 2 for each in (mass, energy))
        centre = np.average(x, weights=energy + 1e-300)
        radius = min(np.sqrt(np.average((x - centre) ** 2, weights=energy + 1e-300)), model.extent / 4)
        middles = np.rint(np.array(sorted(range(-int(radius), int(radius) + 1), key=abs)) - centre)
        half = model.max_shift + 1 + radius / 2 * getattr(model.group, "rotations", False)
        ranges = np.abs(places - middles.clip(places[0], places[-1])[:, None]) <= half
        allowed.append(ranges[np.argmax(np.round(ranges @ mass, 3))])
    return allowed


def _marginals(values: np.ndarray) -> list[np.ndarray]:
    return [
        np.moveaxis(values, axis, 0).reshape(size, -1).sum(axis=1) for axis, size in enumerate(values.shape)
    ]


def _cumulated(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.linspace(0, 1, len(values) + 1), np.append(0, np.cumsum(values))


def _pile(mass: np.ndarray, rim: int) -> float:
    """The copies at either end beyond those at the next places, if that is more than chance."""
    outer, inner = np.array([[each[:rim].sum(), each[rim : 2 * rim].sum()] for each in (mass, mass[::-1])]).T
    excess = np.maximum(outer - inner, 0)
    return float(excess.sum()) if excess.sum() > Z_SINGLE * np.sqrt((outer + inner) @ (excess > 0)) else 0.0
