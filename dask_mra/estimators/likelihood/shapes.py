"""How many shapes the rows hold."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.laws import family_law
from ..shared.shapes import MOST_SHAPES, shape_distance
from .comparison import clear_gain, gain_of, likeliest
from .parameters import Component, Parameters
from .pilot import Evaluation, capped
from .starts import peak_averages, single_row
from .updates import loosened_shape

FAINT = 12.0  # signal-to-noise energy
SCOUTING_STEPS, STEPS = 3, 16
_NEW_SHARE = 0.1  # of the rows, with which a new shape starts
_VISIBLE = 0.25  # distance between shapes below which they are one, whatever the likelihood
_UNASKED = 0.6  # the same where the user has not asked for shapes, and expects the average of like pulses
_WIDEST = 2.5  # stretch between two copies of one shape, about that of the paper's law
_UNEVEN = 2.0  # standard deviations from the median to the last decile, where chance gives 1.3
LEAST_ROWS = 8  # fewer rows of a kind are outliers, and no shape


def with_shapes(found: Evaluation, shapes: int | str | None) -> Evaluation:
    """Add one shape at a time, for as long as each is clearly there and visibly new."""
    pilot, asked = found.pilot, shapes is not None
    most = shapes if isinstance(shapes, int) else MOST_SHAPES if shapes else 3
    while len(found.parameters.components) > 1 and (spare := _spare_shape(found, asked)) is not None:
        rest = [each for k, each in enumerate(found.parameters.components) if k != spare]
        found = pilot.optimise(found.parameters.with_components(rest, found.parameters.empty), STEPS)
    while len(found.parameters.components) < most and len(pilot) >= 2 * LEAST_ROWS:
        uneven = _fits_unevenly(found)
        scouted = [pilot.optimise(each, SCOUTING_STEPS) for each in _enlarged(found, asked or uneven)]
        larger = likeliest(scouted) if scouted else found
        # The halves of a split shape are still drawing apart, so only their gain can be judged yet.
        promising = _gains_clearly if uneven else partial(_adds_a_shape, asked=False)
        if larger is found or not (asked or promising(larger, found)):
            break
        larger = pilot.optimise(larger, STEPS if asked else STEPS // 2)
        if not _adds_a_shape(larger, found, asked):
            break
        found = larger
    return _without_ghosts(found)


def _fits_unevenly(found: Evaluation) -> bool:
    """Whether the worst tenth of the rows lie far beyond χ²'s own spread. Noise can hide a common shape."""
    median, high = np.quantile(found.deviance[found.trusted | ~found.trusted.any()], [0.5, 0.9])
    return bool(high - median > _UNEVEN * np.sqrt(2 * found.point.grids.points))


def _enlarged(found: Evaluation, split: bool) -> Iterator[Parameters]:
    """The model with a shape from the rows that it explains worst, or with its commonest shape split."""
    pilot, parameters = found.pilot, found.successor
    commonest, occupied = max(parameters.components, key=lambda each: each.proportion), 1 - parameters.empty
    if pilot.cyclic:
        worst = int(np.argsort(found.deviance)[round(len(pilot) * (1 - _NEW_SHARE / 2)) - 1])
        new = replace(single_row(pilot.rows, worst, commonest.law), proportion=_NEW_SHARE)
        yield parameters.with_components([*parameters.components, new], 0.0)
    else:
        rows = pilot.residuals(pilot.rows.pulses, ~pilot.block.wild)
        rest = replace(rows, values=rows.values - found.full_pulses[~pilot.block.wild]).steady(
            parameters.noise
        )
        law = family_law("triangular", 0.15) if pilot.given.free_law else commonest.law
        for seed in peak_averages(rows, rest, capped(parameters), law, _NEW_SHARE / 2):
            new = replace(loosened_shape(seed, pilot.given), proportion=_NEW_SHARE * occupied)
            yield parameters.with_components([*parameters.components, new], max(parameters.empty / 2, 1e-3))
    if split:
        change = found.point.shapes[parameters.components.index(commonest)].widest_variation(
            len(commonest.signal)
        )
        halves = [
            replace(commonest, signal=commonest.signal + side * change, proportion=commonest.proportion / 2)
            for side in (1, -1)
        ]
        others = [each for each in parameters.components if each is not commonest]
        yield parameters.with_components(others + halves, parameters.empty)


def _adds_a_shape(larger: Evaluation, smaller: Evaluation, asked: bool) -> bool:
    return _spare_shape(larger, asked) is None and _gains_clearly(larger, smaller)


def _gains_clearly(larger: Evaluation, smaller: Evaluation) -> bool:
    return gain_of(larger, smaller) > clear_gain(larger.pilot)


def _spare_shape(found: Evaluation, asked: bool) -> int | None:
    """The rarest shape that is too rare, or too like a commoner one, or no more than a lone wild point."""
    components, counts, cyclic = found.parameters.components, found.point.found.counts, found.pilot.cyclic
    for k in np.argsort(counts[:-1])[:-1].tolist():
        energy = components[k].signal ** 2
        lone = not cyclic and energy.sum() < 1.5 * found.point.grids.spacing * energy.max()
        commoner = (each for j, each in enumerate(components) if j != k and counts[j] >= counts[k])
        if counts[k] < LEAST_ROWS or lone or any(_alike(c, components[k], cyclic, asked) for c in commoner):
            return k
    return None


def _alike(common: Component, rare: Component, cyclic: bool, asked: bool) -> bool:
    """Unless shapes were asked for, also where the rare one is roughly like the common one's own copies."""
    distance = partial(shape_distance, common.signal, rare.signal, cyclic=cyclic)
    reach = min(1 + 3 * common.law.eta, _WIDEST)
    return distance(widest=_WIDEST) < _VISIBLE or (not asked and distance(widest=reach) < _UNASKED)


def _without_ghosts(found: Evaluation) -> Evaluation:
    """Beside a clear shape, one that no row could show stands for the empty rows."""
    model, energies = found.parameters, [shape.energy for shape in found.point.grids.shapes]
    kept = [each for each, energy in zip(model.components, energies, strict=True) if energy > FAINT / 3]
    if model.cyclic or max(energies) < FAINT or len(kept) == len(energies):
        return found
    return found.pilot.optimise(
        model.with_components(kept, 1 - sum(each.proportion for each in kept)), SCOUTING_STEPS
    )
