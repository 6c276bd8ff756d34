"""Between the likelihood's shapes, which may be longer than a row, and estimates on the row's own window.

An estimate's signal has its energy mid-window. One that fills its row is sampled where the average row
sees it, and then rolled, so that nothing of it is lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...model.fitted import Component, Model
from ...model.groups.protocol import Group, LineGroup
from ...model.scores import centre_of_energy
from ..shared.estimate import Estimate, fills_window, is_rolled, unrolled_positions
from .expectation import ShapeStatistics
from .grids import LineGrid

# A shape about its final origin and scale, and its signal, errors and spectra as the estimate shows them.
Framing = Callable[[Model, Component, ShapeStatistics], tuple[Component, Estimate]]


def model_of(
    estimates: Sequence[Estimate],
    strays: Sequence[Estimate],
    group: LineGroup,
    unit: float,
    noise_given: bool,
) -> Model:
    """The model of rows that another estimator's estimates stand for. They are in `unit` already."""
    estimates = [*estimates, *strays]
    first, points = estimates[0], len(estimates[0].signal)
    density = np.maximum(first.noise / points, 1e-12)
    density[0] = density[int(group.localised)]  # beside a pulse it holds the baseline
    noise = replace(group.noise.with_density(density), origin="given" if noise_given else "guessed")
    components = [_component(each, group) for each in estimates]
    occupancy = np.nan_to_num(first.occupancy, nan=1.0) or 1.0  # a blank estimate has none
    occupied = occupancy * sum(each.proportion for each in estimates)
    model = Model(
        group, unit, points, tuple(components), noise.with_offset(bool(first.baseline)), len(strays)
    )
    model = replace(model, background=first.background)
    return model.with_components(components, float(occupied / (1 - occupancy + occupied)))


def _component(estimate: Estimate, group: LineGroup) -> Component:
    signal, points = estimate.signal, len(estimate.signal)
    shifts = np.full(points, 1 / points) if group.localised else np.ones(1)
    if not signal.any():
        signal = 0.1 * np.exp(-((np.arange(points) - points // 2) ** 2) / (points / 4))
    if np.isfinite(estimate.mean_shift):
        if is_rolled(signal, estimate.mean_shift):  # continued at either end's own level
            x = unrolled_positions(signal, estimate.mean_shift)
            signal = np.interp(np.arange(-points, points), np.sort(x), signal[np.argsort(x)])
        distance = np.arange(points) - points // 2 - estimate.mean_shift
        shifts = np.exp(-0.5 * (distance / (1.5 * estimate.shift_spread + 1)) ** 2) + 1e-9
        shifts = 0.95 * shifts / shifts.sum() + 0.05 / points
    spread = float(np.nan_to_num(estimate.height_spread)) or 0.05 * bool(estimate.height_exponent)
    shape = Component(signal, estimate.law, shifts, spread, estimate.height_exponent, estimate.proportion)
    return replace(shape, signal=signal / shape.mean_height)


def at_average_scale(component: Component, group: Group) -> tuple[Component, float]:
    """The same model about the mean of the scales weighted by their heights; and that mean."""
    law, (scales, weights) = component.law, component.law.nodes(64)
    if law.name != "learned" or not component.height_exponent:
        return component, 1.0
    scale = float(np.average(scales, weights=weights * scales**component.height_exponent))
    law = replace(law, eta=law.eta / scale, scales=law.scales / scale)
    return replace(component.moved(group, 0, scale), law=law), scale


def framed_pulse(model: Model, component: Component, shape: ShapeStatistics) -> tuple[Component, Estimate]:
    group, lattice = model.group, cast(LineGrid, shape.grid).lattice
    component, scale = at_average_scale(component, group)
    origin, x, mean_shift, spread = _frame(component, model, shape.shift_mass)
    component = component.moved(group, origin)
    signal, errors = group.at(component.signal, x), lattice.render(shape.error_modes(), lattice.points)
    std = np.abs(group.at(np.linalg.norm(errors, axis=1), (x + origin) / scale))
    return component, Estimate(
        signal,
        component.law,
        model.noise.power(model.points),
        group.mean_power(signal, component.law, component.height_exponent),
        signal_std=std * scale**component.height_exponent,
        mean_shift=mean_shift,
        shift_spread=spread,
    )


def _frame(
    component: Component, model: Model, shift_mass: np.ndarray
) -> tuple[float, np.ndarray, float, float]:
    """A shape's new origin, the points about it that are shown, and the shifts' mean and spread."""
    points, places, group = model.points, len(shift_mass), model.group
    x = np.arange(points) - points // 2
    if not group.localised:
        return round(centre_of_energy(component.signal)) - points // 2, x, np.nan, np.nan
    centre = float(np.average(component.x, weights=component.signal**2 + 1e-300))
    if places == 1:
        return centre, x, np.nan, np.nan
    where = (np.arange(places) + 0.5) * points / places - 0.5 - points // 2
    mean = float(np.average(where, weights=shift_mass + 1e-12))
    spread = float(np.sqrt(np.average((where - mean) ** 2, weights=shift_mass + 1e-12)))
    if not fills_window(group.at(component.signal, centre + x)):
        return centre, x, mean + centre, spread
    shift = centre_of_energy(group.at(component.signal, x - mean)) - points // 2
    return shift - mean, np.roll(x - round(shift), -round(shift)), shift, spread
