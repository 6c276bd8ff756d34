"""Model selection on the pilot: the best start, the number of shapes, and the plainest laws that serve."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...model.laws import PAPER_ETA, family_law
from .discretisation import FINE, ShapeGrid
from .parameters import Component, Parameters
from .pilot import Evaluation, Pilot, capped, least_floor
from .starts import peak_averages, plain_average, single_row
from .updates import loosened, loosened_shape

MAX_SHAPES = 6
_SCOUTING_VALUES, _LEAST_SCOUTED = 2**18, 256  # on which starts are compared, unless the pulses are faint
_FAINT = 12.0  # signal-to-noise energy
_SCOUTING_STEPS, _STEPS = 3, 16
# A richer model must gain this much log likelihood, in all and per observation, since grids differ a little.
_CLEAR_GAIN, _CLEAR_RATE = 15.0, 0.005
_SLIGHT_GAIN, _SLIGHT_RATE = 3.0, 0.001
_NEW_SHARE = 0.1  # of the rows, with which a new shape starts
_VISIBLE = 0.25  # distance between shapes below which they are one, whatever the likelihood
_UNASKED = 0.6  # the same where the user has not asked for shapes, and expects the average of like pulses
_FLAT_KURTOSIS = 2.8  # that of a uniform law is 1.8, and a normal one's is 3
LEAST_ROWS = 8  # fewer rows of a kind are outliers, and no shape


def select(pilot: Pilot, start: Parameters, shapes: int | str | None) -> Evaluation:
    """The model that the pilot supports, evaluated on all of it. `start` stands unless it is beaten."""
    rows, whole = (
        max(_SCOUTING_VALUES // pilot.block.values.shape[1], _LEAST_SCOUTED),
        pilot.rough(len(pilot)),
    )
    best = _best_start(pilot.rough(rows // 2), start)
    if best.faded or min(shape.grid.energy for shape in best.point.shapes) < _FAINT:
        starts = (loosened(start, pilot.given), best.successor)
        best = _best([whole.optimise(each, _STEPS // 2) for each in starts])
    else:
        best = pilot.rough(rows).optimise(best.successor, _STEPS // 4)
    best = _with_shapes(best, shapes)
    best = best if len(best.pilot) == len(pilot) else whole.optimise(best.successor, 2)
    # Clean rows show their own scales, and a law that the moments have guessed would only bias their mean.
    clean = max(shape.grid.energy for shape in best.point.shapes) > FINE.energy and pilot.given.free_law
    if len(best.parameters.components) <= len(start.components) and not clean:
        first = whole.optimise(start, 2)
        if (best.faded or not first.faded) and _gain(best, first) - _gain(first, best) < 4 * _slight(pilot):
            return pilot.evaluate(_settled_in(start, first.successor))
    return _with_uniform_laws(pilot.evaluate(_simplified(best).successor))


def _settled_in(start: Parameters, learned: Parameters) -> Parameters:
    """The start's own shapes, which stand for more rows than the pilot has, with its shifts and noise."""
    pairs = zip(start.components, learned.components, strict=True)
    return replace(learned, components=tuple(replace(each, shifts=own.shifts) for each, own in pairs))


def holds_signal(found: Evaluation) -> bool:
    """Whether the model explains the pilot clearly better than stationary noise and drift alone.

    A faint pulse can gain a little by mending the noise's spectrum. It then loses as much when added to
    the noise that was learned without it, so the mean of the two gains must be clear as well.
    """
    pilot, rows = found.pilot, found.trusted
    alone = replace(pilot.noise_alone, floor=found.parameters.noise.floor)
    gain = np.sum((found.log_likelihood - pilot.noise_log_likelihood(alone))[rows])
    if gain > _threshold(pilot) + len(pilot):
        return True
    added = (
        pilot.evaluate(replace(found.parameters, noise=alone), rows).log_ratio[rows].sum() - found.unknowns
    )
    mean = (found.log_ratio[rows].sum() - found.unknowns + added) / 2
    return bool(max(added, min(gain, mean)) > _threshold(pilot))


def shape_distance(one: Component, other: Component) -> float:
    """The relative L2 distance at the best shift, stretch and positive height."""
    cosine, size = 0.0, 2 ** (len(one.signal) + 3 * len(other.signal)).bit_length()
    for scale in np.geomspace(0.4, 2.5, 41):
        half = int(scale * len(other.signal) / 2) + 1
        copy = np.interp(np.arange(-half, half) / scale, other.x, other.signal, 0, 0)
        overlap = np.fft.irfft(np.fft.rfft(one.signal, size) * np.fft.rfft(copy, size).conj(), size).max()
        cosine = max(cosine, overlap / (np.linalg.norm(one.signal) * np.linalg.norm(copy) + 1e-300))
    return float(np.sqrt(max(1 - cosine**2, 0)))


def _threshold(pilot: Pilot) -> float:
    return _CLEAR_GAIN + _CLEAR_RATE * len(pilot)


def _slight(pilot: Pilot) -> float:
    """A gain that one more unknown does not get by chance. To keep a needless one costs little."""
    return _SLIGHT_GAIN + _SLIGHT_RATE * len(pilot)


def _gain(one: Evaluation, other: Evaluation) -> float:
    """In the other's noise, so that the chance in learning it cancels."""
    noise = other.parameters.noise
    if one.parameters.noise.density is not noise.density or one.parameters.noise.floor < noise.floor:
        one = one.pilot.evaluate(replace(one.parameters, noise=noise), one.trusted)
    return one.gain_over(_under_floor(other, one.parameters.noise.floor))


def _under_floor(found: Evaluation, floor: float) -> Evaluation:
    noise = found.parameters.noise
    floored = replace(noise, floor=floor)
    if np.isclose(floored.believed_share(), noise.believed_share(), rtol=1e-4):
        return found
    return found.pilot.evaluate(replace(found.parameters, noise=floored), found.trusted)


def _best(candidates: list[Evaluation]) -> Evaluation:
    """Under the least floor of any, which hides no candidate's misfit."""
    candidates = [each for each in candidates if not each.faded] or candidates
    floor = min(each.parameters.noise.floor for each in candidates)
    floor = max(floor, *(least_floor(each.parameters) for each in candidates))
    alike = [_under_floor(each, floor) for each in candidates] if candidates[1:] else candidates
    return candidates[int(np.argmax([each.gain_over(alike[0]) for each in alike]))]


def _best_start(pilot: Pilot, start: Parameters) -> Evaluation:
    if pilot.cyclic:
        row = replace(start, components=(single_row(pilot.rows, 0, start.components[0].law),))
        starts = [start, row if pilot.given.noise else replace(row, noise=pilot.noise_alone)]
        return _best([pilot.optimise(each, _SCOUTING_STEPS) for each in starts])
    law = family_law("triangular", 0.15) if pilot.given.free_law else start.components[0].law
    rows, noise = pilot.residuals(pilot.rows.pulses, ~pilot.block.wild), pilot.noise_alone
    own = [*plain_average(rows, law), *peak_averages(rows, rows.values, noise, law, 0.5)]
    noise = start.noise if pilot.given.noise else noise
    starts = [start, *(replace(start, components=(each,), noise=noise) for each in own)]
    scouted = [pilot.optimise(loosened(each, pilot.given), _SCOUTING_STEPS) for each in starts]
    return pilot.optimise(_best(scouted), _STEPS // 2)


def _with_shapes(found: Evaluation, shapes: int | str | None) -> Evaluation:
    """Add one shape at a time, for as long as each is clearly there and visibly new."""
    pilot, least = found.pilot, _UNASKED if shapes is None else _VISIBLE
    most = shapes if isinstance(shapes, int) else MAX_SHAPES if shapes else 3
    while len(found.parameters.components) > 1 and (spare := _spare_shape(found, least)) is not None:
        rest = [each for k, each in enumerate(found.parameters.components) if k != spare]
        found = pilot.optimise(found.parameters.with_components(rest, found.parameters.empty), _STEPS)
    while len(found.parameters.components) < most and len(pilot) >= 2 * LEAST_ROWS:
        scouted = [pilot.optimise(each, _SCOUTING_STEPS) for each in _enlarged(found, shapes is not None)]
        larger = _best(scouted) if scouted else found
        if larger is found or (shapes is None and not _adds_a_shape(larger, found, least)):
            break
        larger = pilot.optimise(larger, _STEPS if shapes else _STEPS // 2)
        if not _adds_a_shape(larger, found, least):
            break
        found = larger
    return _without_ghosts(found)


def _without_ghosts(found: Evaluation) -> Evaluation:
    """Beside a clear shape, one that no row could show stands for the empty rows."""
    model, energies = found.parameters, [shape.energy for shape in found.point.grids.shapes]
    kept = [each for each, energy in zip(model.components, energies, strict=True) if energy > _FAINT / 3]
    if model.cyclic or max(energies) < _FAINT or len(kept) == len(energies):
        return found
    return found.pilot.optimise(
        model.with_components(kept, 1 - sum(each.proportion for each in kept)), _SCOUTING_STEPS
    )


def _adds_a_shape(larger: Evaluation, smaller: Evaluation, least: float) -> bool:
    return _spare_shape(larger, least) is None and _gain(larger, smaller) > _threshold(larger.pilot)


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


def _spare_shape(found: Evaluation, least: float) -> int | None:
    """The rarest shape that is too rare, or too like a commoner one, or no more than a lone wild point."""
    components, counts = found.parameters.components, found.point.found.counts
    for k in np.argsort(counts[:-1])[:-1].tolist():
        energy = components[k].signal ** 2
        lone = not found.pilot.cyclic and energy.sum() < 1.5 * found.point.grids.spacing * energy.max()
        others = (each for j, each in enumerate(components) if j != k and counts[j] >= counts[k])
        if (
            counts[k] < LEAST_ROWS
            or lone
            or any(shape_distance(each, components[k]) < least for each in others)
        ):
            return k
    return None


def _simplified(found: Evaluation) -> Evaluation:
    """Drop each freedom that does not clearly pay: empty rows, γ, and the heights' spread."""
    simplifications: list[Callable[[Parameters], Parameters]] = [
        lambda model: model.with_components(list(model.components), 0.0),
        lambda model: model.with_each(height_exponent=0.0),
        lambda model: model.with_each(height_exponent=0.0, height_spread=0.0),
    ]
    for simplify in simplifications[
        : 0 if found.pilot.cyclic else 1 if found.pilot.given.law == "learn" else 3
    ]:
        found = _plainer(found, simplify(found.parameters))
    return found


def _with_uniform_laws(found: Evaluation) -> Evaluation:
    """The uniform law, whose edges fix the mean scale, in place of learned ones that are much like it."""
    model, given = found.parameters, found.pilot.given
    if (
        model.cyclic
        or given.law != "auto"
        or given.eta
        or not all(map(_may_be_uniform, found.point.grids.shapes))
    ):
        return found
    uniform = [
        replace(each, law=family_law("uniform", min(each.law.eta, PAPER_ETA))) for each in model.components
    ]
    return _plainer(found, replace(model, components=tuple(uniform)))


def _may_be_uniform(grid: ShapeGrid) -> bool:
    """Where the grids are coarser than the posterior, they would decide the comparison."""
    law, (scales, weights) = grid.component.law, grid.component.law.nodes(64)
    kurtosis = weights @ (scales - 1) ** 4 / (law.eta**4 + 1e-30)
    if grid.component.height_exponent:
        return False
    return bool(kurtosis < _FLAT_KURTOSIS and law.eta < 1.1 * PAPER_ETA and grid.energy < FINE.energy)


def _plainer(found: Evaluation, model: Parameters) -> Evaluation:
    """The evaluation of a plainer `model`, unless that is worse by more than chance."""
    pilot = found.pilot
    plainer = pilot.evaluate(model, found.trusted)
    if 1 < (loss := _gain(found, plainer) / _slight(pilot)) < 8:  # a step may make up for it
        plainer = pilot.optimise(plainer, 1)
        loss = _gain(found, plainer) / _slight(pilot)
    return plainer if loss < 1 else found
