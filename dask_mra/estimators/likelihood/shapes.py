"""How many shapes the rows hold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.laws import family_law
from ..shared.shapes import MOST_SHAPES, shape_distance
from .comparison import clear_gain, gain_of, likeliest
from .parameters import Parameters
from .pilot import Evaluation, capped
from .starts import peak_averages, single_row
from .updates import loosened_shape

FAINT = 12.0  # signal-to-noise energy
SCOUTING_STEPS, STEPS = 3, 16
_NEW_SHARE = 0.1  # of the rows, with which a new shape starts
_VISIBLE = 0.25  # distance between shapes below which they are one, whatever the likelihood
_UNASKED = 0.6  # the same where the user has not asked for shapes, and expects the average of like pulses
_WIDEST = 2.5  # stretch between two copies of one shape, about that of the paper's law
LEAST_ROWS = 8  # fewer rows of a kind are outliers, and no shape


def with_shapes(found: Evaluation, shapes: int | str | None) -> Evaluation:
    """Add one shape at a time, for as long as each is clearly there and visibly new."""
    pilot, least = found.pilot, _UNASKED if shapes is None else _VISIBLE
    most = shapes if isinstance(shapes, int) else MOST_SHAPES if shapes else 3
    while len(found.parameters.components) > 1 and (spare := _spare_shape(found, least)) is not None:
        rest = [each for k, each in enumerate(found.parameters.components) if k != spare]
        found = pilot.optimise(found.parameters.with_components(rest, found.parameters.empty), STEPS)
    while len(found.parameters.components) < most and len(pilot) >= 2 * LEAST_ROWS:
        scouted = [pilot.optimise(each, SCOUTING_STEPS) for each in _enlarged(found, shapes is not None)]
        larger = likeliest(scouted) if scouted else found
        if larger is found or (shapes is None and not _adds_a_shape(larger, found, least)):
            break
        larger = pilot.optimise(larger, STEPS if shapes else STEPS // 2)
        if not _adds_a_shape(larger, found, least):
            break
        found = larger
    return _without_ghosts(found)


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


def _adds_a_shape(larger: Evaluation, smaller: Evaluation, least: float) -> bool:
    return _spare_shape(larger, least) is None and gain_of(larger, smaller) > clear_gain(larger.pilot)


def _spare_shape(found: Evaluation, least: float) -> int | None:
    """The rarest shape that is too rare, or too like a commoner one, or no more than a lone wild point."""
    components, counts = found.parameters.components, found.point.found.counts
    for k in np.argsort(counts[:-1])[:-1].tolist():
        energy = components[k].signal ** 2
        lone = not found.pilot.cyclic and energy.sum() < 1.5 * found.point.grids.spacing * energy.max()
        distances = (
            shape_distance(each.signal, components[k].signal, cyclic=found.pilot.cyclic, widest=_WIDEST)
            for j, each in enumerate(components)
            if j != k and counts[j] >= counts[k]
        )
        if counts[k] < LEAST_ROWS or lone or any(distance < least for distance in distances):
            return k
    return None


def _without_ghosts(found: Evaluation) -> Evaluation:
    """Beside a clear shape, one that no row could show stands for the empty rows."""
    model, energies = found.parameters, [shape.energy for shape in found.point.grids.shapes]
    kept = [each for each, energy in zip(model.components, energies, strict=True) if energy > FAINT / 3]
    if model.cyclic or max(energies) < FAINT or len(kept) == len(energies):
        return found
    return found.pilot.optimise(
        model.with_components(kept, 1 - sum(each.proportion for each in kept)), SCOUTING_STEPS
    )
