"""An object about its centre of energy, as the search keeps it and as an estimate shows it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.ndimage import gaussian_filter

from ...estimators.likelihood.expectation import ShapeStatistics
from ...estimators.likelihood.framing import at_average_scale
from ...estimators.shared.estimate import Estimate
from ...model.fitted import Component, Model
from ..model.group import Plane, centre_of_object
from ..model.noise import PlaneNoise
from .checks import hidden_asymmetry
from .discretisation import ObjectGrid

_OFF_CENTRE = 0.1  # of an object's radius, from which a new origin is worth its blurring of the shifts


def image_model(estimates: Sequence[Estimate], group: Plane, unit: float, noise_given: bool) -> Model:
    """The model that another estimator's estimates stand for. They are in `unit` already, and may be zero."""
    signal = estimates[0].signal
    noise = PlaneNoise(
        max(float(estimates[0].noise.mean()) / signal.size, 1e-12),
        signal.shape,
        origin="given" if noise_given else "guessed",
    )
    shifts = np.full(signal.shape, 1 / signal.size)
    components = [Component(each.signal, each.law, shifts, proportion=each.proportion) for each in estimates]
    return Model(group, unit, signal.size, tuple(components), noise, background=estimates[0].background)


def recentred(component: Component, group: Plane, least: float = _OFF_CENTRE) -> Component:
    """With rotations, a new origin moves each copy's shift in a direction of its own."""
    centre, radius = centre_of_object(component.signal)
    if (distance := float(np.hypot(*centre))) <= least * radius:
        return component
    moved = component.moved(group, centre)
    if not group.rotations:
        return moved
    return replace(moved, shifts=gaussian_filter(component.shifts, distance / np.sqrt(2), mode="wrap"))


def framed_object(model: Model, component: Component, shape: ShapeStatistics) -> tuple[Component, Estimate]:
    group = model.group
    errors = cast(ObjectGrid, shape.grid).rendered(np.linalg.norm(shape.error_modes(), axis=1))
    if group.rotations:
        # The prior was fitted to this object, and so misses what it lacks. Angles may hide as much again.
        found = np.linalg.norm(errors) / (np.linalg.norm(component.signal) or 1.0)
        errors = errors * np.hypot(1, min(hidden_asymmetry(shape, 1.0) / (found or 1.0), 1))
    component, scale = at_average_scale(component, group)
    std = np.abs(group.moved(errors, centre_of_object(component.signal)[0], scale))
    component = recentred(component, group, 0.0)
    pixels = np.indices(component.shifts.shape).reshape(2, -1)
    spread = np.sqrt(np.trace(np.cov(pixels, aweights=shape.shift_mass.ravel() + 1e-12)) / 2)
    return component, Estimate(
        component.signal,
        component.law,
        model.noise.power(model.points),
        group.mean_power(component.signal, component.law, component.height_exponent),
        signal_std=std * scale**component.height_exponent,
        shift_spread=float(spread),
    )
