"""Model selection on the pilot: the best start, the number of shapes, and the plainest laws that serve."""

from collections.abc import Callable
from dataclasses import replace

from ...model.laws import PAPER_ETA, family_law
from .comparison import gain_of, likeliest, slight_gain
from .discretisation import ShapeGrid
from .parameters import Parameters
from .pilot import Evaluation, Pilot
from .resolution import FINE
from .shapes import FAINT, SCOUTING_STEPS, STEPS, with_shapes
from .starts import peak_averages, plain_average, single_row
from .updates import loosened

_SCOUTING_VALUES, _LEAST_SCOUTED = 2**18, 256  # on which starts are compared, unless the pulses are faint
_FLAT_KURTOSIS = 2.8  # that of a uniform law is 1.8, and a normal one's is 3


def select(pilot: Pilot, start: Parameters, shapes: int | str | None) -> Evaluation:
    """The model that the pilot supports, evaluated on all of it. `start` stands unless it is beaten."""
    rows, whole = (
        max(_SCOUTING_VALUES // pilot.block.values.shape[1], _LEAST_SCOUTED),
        pilot.rough(len(pilot)),
    )
    best = _best_start(pilot.rough(rows // 2), start)
    if best.faded or min(shape.grid.energy for shape in best.point.shapes) < FAINT:
        starts = (loosened(start, pilot.given), best.successor)
        best = likeliest([whole.optimise(each, STEPS // 2) for each in starts])
    else:
        best = pilot.rough(rows).optimise(best.successor, STEPS // 4)
    best = with_shapes(best, shapes)
    best = best if len(best.pilot) == len(pilot) else whole.optimise(best.successor, 2)
    # Clean rows show their own scales, and a law that the moments have guessed would only bias their mean.
    clean = max(shape.grid.energy for shape in best.point.shapes) > FINE.energy and pilot.given.free_law
    if len(best.parameters.components) <= len(start.components) and not clean:
        first = whole.optimise(start, 2)
        if (best.faded or not first.faded) and gain_of(best, first) - gain_of(first, best) < 4 * slight_gain(
            pilot
        ):
            return pilot.evaluate(_settled_in(start, first.successor))
    return _with_uniform_laws(pilot.evaluate(_simplified(best).successor))


def _settled_in(start: Parameters, learned: Parameters) -> Parameters:
    """The start's own shapes, which stand for more rows than the pilot has, with its shifts and noise."""
    pairs = zip(start.components, learned.components, strict=True)
    return replace(learned, components=tuple(replace(each, shifts=own.shifts) for each, own in pairs))


def _best_start(pilot: Pilot, start: Parameters) -> Evaluation:
    if pilot.cyclic:
        row = replace(start, components=(single_row(pilot.rows, 0, start.components[0].law),))
        starts = [start, row if pilot.given.noise else replace(row, noise=pilot.noise_alone)]
        return likeliest([pilot.optimise(each, SCOUTING_STEPS) for each in starts])
    law = family_law("triangular", 0.15) if pilot.given.free_law else start.components[0].law
    rows, noise = pilot.residuals(pilot.rows.pulses, ~pilot.block.wild), pilot.noise_alone
    own = [*plain_average(rows, law), *peak_averages(rows, rows.values, noise, law, 0.5)]
    noise = start.noise if pilot.given.noise else noise
    starts = [start, *(replace(start, components=(each,), noise=noise) for each in own)]
    scouted = [pilot.optimise(loosened(each, pilot.given), SCOUTING_STEPS) for each in starts]
    return pilot.optimise(likeliest(scouted), STEPS // 2)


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
    if 1 < (loss := gain_of(found, plainer) / slight_gain(pilot)) < 8:  # a step may make up for it
        plainer = pilot.optimise(plainer, 1)
        loss = gain_of(found, plainer) / slight_gain(pilot)
    return plainer if loss < 1 else found
