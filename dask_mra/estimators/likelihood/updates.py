"""Renewing the laws after a pass: proportions, shifts, heights and scales.

Each is EM's update, lengthened by the share of its information that the noise hides.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...model.laws import GREATEST_SCALE, LEAST_SCALE, MAX_ETA, Law, family_law, histogram_law
from .ascent import Iterate, ShapeIterate
from .heights import MAX_SPREAD
from .parameters import Component, Given, Parameters

_STRAY = 0.01  # share of a learned distribution that stays spread out, so that it can grow again
_START_SPREAD, _START_ETA, _START_EMPTY = 0.2, 0.1, 0.05  # from which EM can move either way
_LEAST_SPREAD, _LEAST_ETA, _LEAST_SHARE = 0.01, 0.002, 1e-5
_SHIFT_BLUR = 1 / 128  # of the window
_LAW_CELLS = 96
# Times EM's update. The laws move together, and with few rows a long update would follow chance.
_LONGEST, _LONGEST_OF_SPREADS, _ROWS_PER_LENGTH = 4.0, 24.0, 500


def loosened(parameters: Parameters, given: Given) -> Parameters:
    """A start from which all that the user has not fixed can move; EM never leaves an edge."""
    if parameters.cyclic:
        return parameters
    components = [loosened_shape(each, given) for each in parameters.components]
    return parameters.with_components(components, max(parameters.empty, _START_EMPTY))


def loosened_shape(component: Component, given: Given) -> Component:
    law, exponent = component.law, component.height_exponent
    if given.free_law:
        law = law if law.eta > _START_ETA else family_law("triangular", _START_ETA)
        law, exponent = smoothed_law(*law.nodes(_LAW_CELLS), 1e3, law.eta), exponent or 1e-6
    spread = max(component.height_spread, _START_SPREAD)
    return replace(component, law=law, height_exponent=exponent, height_spread=spread)


def renewed(point: Iterate, signals: list[np.ndarray], given: Given, *, recentre: bool = True) -> Parameters:
    """The parameters with these `signals`, and the laws that the pass at `point` calls for."""
    parameters, shares = point.grids.parameters, _proportions(point)
    components = [
        replace(_renewed_shape(shape, signal, given, recentre), proportion=float(share))
        for shape, signal, share in zip(point.shapes, signals, shares, strict=False)
    ]
    return parameters.with_components(components, float(shares[-1]))


def _proportions(point: Iterate) -> np.ndarray:
    parameters, found = point.grids.parameters, point.found
    before = np.array([*(each.proportion for each in parameters.components), parameters.empty])
    after = np.maximum(found.counts / max(found.counts.sum(), 1e-9), _LEAST_SHARE)
    seen = (found.count_squares / max(found.counts.sum(), 1e-9) - after**2) / (after * (1 - after) + 1e-12)
    growth = np.log(after / np.maximum(before, _LEAST_SHARE))
    extra = np.clip(growth * (1 / np.clip(seen, 1 / _LONGEST, 1) - 1), -0.7, 0.7)
    shares = np.maximum(after * np.exp(extra), _LEAST_SHARE) * (before > 0)
    return shares / shares.sum()


def _renewed_shape(shape: ShapeIterate, signal: np.ndarray, given: Given, recentre: bool) -> Component:
    grid = shape.grid
    component = replace(grid.component, signal=grid.lattice.render(signal, grid.lattice.points))
    if grid.cyclic or shape.found.moments[0].sum() < 1:
        return component
    component = replace(component, shifts=_shifts(shape.found.shift_mass, len(component.shifts)))
    if component.height_spread:
        component = _with_heights(component, shape)
    mean = float(np.average(grid.nodes[0], weights=shape.found.moments[0]))
    if not given.eta and component.law.eta > 0:
        component = replace(component, law=_renewed_law(component.law, shape, mean))
    stretch = mean if shape.has_own_scale and not (given.eta and component.law.name == "learned") else 1.0
    return _warped(component, stretch, _wander(component) if recentre else 0)


def _shifts(mass: np.ndarray, points: int) -> np.ndarray:
    """Where in the window the pulses lie, which rules out false matches elsewhere."""
    edges = np.interp(
        np.arange(points + 1), np.linspace(0, points, len(mass) + 1), np.append(0, np.cumsum(mass))
    )
    smooth = gaussian_filter1d(np.diff(edges), max(_SHIFT_BLUR * points, 1))
    return (1 - _STRAY) * smooth / smooth.sum() + _STRAY / points


def _spread(before: float, variance: float, seen: float, rows: float) -> float:
    """A law's spread, from the posteriors' `variance`, of which their means show the part `seen`."""
    reliability = np.clip(seen / max(variance, 1e-18), 0, 1)
    growth = np.log(max(variance, 1e-18)) - 2 * np.log(before)
    longest = np.clip(rows / _ROWS_PER_LENGTH, _LONGEST, _LONGEST_OF_SPREADS)
    extra = np.clip(growth * (1 / max(reliability**2, 1 / longest) - 1), -0.7, 0.7)
    return float(np.sqrt(max(variance, 0) * np.exp(extra)))


def _with_heights(component: Component, shape: ShapeIterate) -> Component:
    """Move the mean and the trend of the heights into the signal and γ; what is left is their spread."""
    (mass, height, square), scales = shape.found.moments, shape.grid.nodes[0]
    heights, logs, slope = np.maximum(height / (mass + 1e-12), 0.1), np.log(scales), 0.0
    if component.height_exponent:
        centred = logs - np.average(logs, weights=mass)
        # A unit prior on γ, which matters where the scales hardly vary.
        pull = component.height_spread**2
        slope = (mass * centred @ np.log(heights) - pull * component.height_exponent) / (
            mass @ centred**2 + pull
        )
        slope = float(np.clip(slope, -0.5, 0.5))
    typical = scales**slope * np.average(heights / scales**slope, weights=mass)
    variance = np.sum(square / typical**2 - 2 * height / typical + mass) / mass.sum()
    seen = shape.found.mean_squares[1] * mass.sum() / height.sum() ** 2 - 1
    return replace(
        component,
        signal=component.signal * (typical / scales**slope)[0],
        height_exponent=component.height_exponent + slope,
        height_spread=float(
            np.clip(_spread(component.height_spread, variance, seen, mass.sum()), _LEAST_SPREAD, MAX_SPREAD)
        ),
    )


def _renewed_law(law: Law, shape: ShapeIterate, mean: float) -> Law:
    """The law of the posterior scales over their `mean`."""
    mass, scales = shape.found.moments[0], shape.grid.nodes[0]
    variance = float(np.average((scales / mean - 1) ** 2, weights=mass))
    # The nodes' own variance stands for the law's, so that their coarseness does not pass for a change.
    variance *= law.eta**2 / max(float(np.cov(scales, aweights=shape.grid.nodes[1], bias=True)), 1e-18)
    eta = max(
        _spread(law.eta, variance, shape.found.mean_squares[0] / mass.sum() / mean**2 - 1, mass.sum()),
        _LEAST_ETA,
    )
    if law.name in MAX_ETA:
        return family_law(law.name, min(eta, MAX_ETA[law.name]))
    return smoothed_law(scales / mean, mass / mass.sum(), mass.sum(), eta)


def smoothed_law(scales: np.ndarray, shares: np.ndarray, samples: float, eta: float) -> Law:
    """A kernel estimate from weighted scales, with some mass on either side, of mean 1 and spread `eta`."""
    low, high = np.interp([1e-3, 1 - 1e-3], np.cumsum(shares) - shares / 2, scales)
    edges = np.linspace(low - eta / 2, high + eta, _LAW_CELLS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    widths = np.maximum(0.5 * eta * samples**-0.2, np.maximum(np.gradient(scales), edges[1] - edges[0]) / 2)
    masses = np.exp(-0.5 * ((centres[:, None] - scales) / widths) ** 2) @ (shares / widths)
    masses = (masses / masses.sum() + _STRAY / 10 / _LAW_CELLS) / (1 + _STRAY / 10)
    mean = masses @ centres
    edges = 1 + (edges - mean) * eta / np.sqrt(masses @ (centres - mean) ** 2)
    inside = np.flatnonzero((edges[:-1] >= LEAST_SCALE) & (edges[1:] <= GREATEST_SCALE))
    return histogram_law("learned", edges[inside[0] : inside[-1] + 2], masses[inside])


def at_average_scale(component: Component) -> tuple[Component, float]:
    """The same model about the mean of the scales weighted by their heights; and that mean."""
    law, (scales, weights) = component.law, component.law.nodes(64)
    if law.name != "learned" or not component.height_exponent:
        return component, 1.0
    scale = float(np.average(scales, weights=weights * scales**component.height_exponent))
    law = replace(law, eta=law.eta / scale, scales=law.scales / scale)
    return replace(_warped(component, scale, 0), law=law), scale


def _wander(component: Component) -> int:
    """By how many points the signal's energy has left its centre, if that is worth undoing."""
    energy, x, points = component.signal**2 + 1e-300, component.x, len(component.shifts)
    centre = float(np.average(x, weights=energy))
    far = abs(centre) > 0.5 * np.sqrt(np.average((x - centre) ** 2, weights=energy)) + 1
    inside = 0.1 * points < np.average(np.arange(points), weights=component.shifts) + centre < 0.9 * points
    return round(centre) if far and inside else 0


def _warped(component: Component, stretch: float, move: int) -> Component:
    """The signal stretched, and with the point `move` as its centre."""
    x, points = component.x, len(component.shifts)
    if stretch == 1 and not move:
        return component
    half = int(np.ceil((len(x) // 2 + abs(move)) * stretch))
    signal = component.at((np.arange(-half, half) + move) / stretch) * stretch**component.height_exponent
    shifts = np.interp(
        np.arange(points) - move, np.arange(points), component.shifts, _STRAY / points, _STRAY / points
    )
    return replace(component, signal=signal, shifts=shifts / shifts.sum())
