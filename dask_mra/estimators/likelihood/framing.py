"""Between the likelihood's shapes, which may be longer than a row, and estimates on the row's own window.

An estimate's signal has its energy mid-window. One that fills its row is sampled where the average row
sees it, and then rolled, so that nothing of it is lost.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.scores import centre_of_energy
from ..shared.estimate import Estimate, fills_window, is_rolled, unrolled_positions
from .noise import TRENDS, Noise
from .parameters import Component, Parameters
from .pilot import Pilot


def parameters_of(estimates: Sequence[Estimate], pilot: Pilot) -> Parameters:
    """The model that estimates in the pilot's unit stand for."""
    first, points = estimates[0], len(estimates[0].signal)
    density = np.maximum(first.noise / points, 1e-12)
    density[0] = density[int(not pilot.cyclic)]
    drift = (np.inf if first.baseline else 0.0, *[0.0] * (TRENDS - 1))
    components = [_component(each, pilot.cyclic) for each in estimates]
    model = Parameters(tuple(components), Noise(density, drift), pilot.lengths, pilot.cyclic)
    occupancy = np.nan_to_num(first.occupancy, nan=1.0)
    occupied = occupancy * sum(each.proportion for each in estimates)
    return model.with_components(components, float((1 - occupancy) / (1 - occupancy + occupied)))


def _component(estimate: Estimate, cyclic: bool) -> Component:
    signal, points = estimate.signal, len(estimate.signal)
    shifts = np.full(points, 1 / points)
    if not signal.any():
        signal = 0.1 * np.exp(-((np.arange(points) - points // 2) ** 2) / (points / 4))
    if cyclic:
        return Component(signal, estimate.law, shifts, proportion=estimate.proportion)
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


def frame(component: Component, place_mass: np.ndarray, cyclic: bool) -> tuple[np.ndarray, float, float]:
    """Where to sample a shape for its estimate, and the mean and the spread of that one's shift."""
    points, places = len(component.shifts), len(place_mass)
    x = np.arange(points) - points // 2
    if cyclic:
        return np.roll(x, round(points // 2 - centre_of_energy(component.signal))), np.nan, np.nan
    where = (np.arange(places) + 0.5) * points / places - 0.5 - points // 2
    mean = float(np.average(where, weights=place_mass + 1e-12))
    spread = float(np.sqrt(np.average((where - mean) ** 2, weights=place_mass + 1e-12)))
    centre = float(np.average(component.x, weights=component.signal**2 + 1e-300))
    if not fills_window(component.at(centre + x)):
        return centre + x, mean + centre, spread
    shift = centre_of_energy(component.at(x - mean)) - points // 2
    return np.roll(x - mean + shift - round(shift), -round(shift)), shift, spread
