"""Growing a mixture a shape at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from ...model.significance import Gain
from ..moments.forward import Shape
from ..moments.model import Model, Term
from ..selection import add_shapes, shape_distance, spare_shape
from .search import Search
from .selection import gain_of
from .solver import Fit, best
from .starts import matched, random_pulse, slice_of
from .uncertainty import REJECTED_MISFIT, SETTLED_MISFIT, misfit_of

_SCOUTING_STEPS, _OPEN_STEPS = 12, 8
_RANDOM_STARTS, _FRESH_STARTS = 2, 4
_ROUNDS, _LAST_ROUNDS = 2, 6  # where more shapes may follow, their search mends this one's faults
_RARE = 0.1
_VANISHED = 1e-6  # the prior shrinks a shape to nothing where the data do not hold it up
_NEW_SHARE, _SPLIT = 0.3, 0.5  # of the rows for a new shape; of a shape's size, by which its halves differ


def with_stray_shape(search: Search, fit: Fit) -> Fit | None:
    """Where no second shape was asked for, one is tried only on a poor fit, and must explain the rest."""
    if search.quick or misfit_of(fit) < REJECTED_MISFIT or not search.effort.extend():
        return None
    enlarged = partial(_enlarged, search, rng=np.random.default_rng(0), rounds=1)
    richer = add_shapes(search.plain, 1, enlarged, _gain, _spare)
    return richer if richer is not search.plain and misfit_of(richer) < REJECTED_MISFIT else None


def grown(search: Search, fit: Fit, most: int) -> Fit:
    """The fit with as many shapes, up to `most`, as are kept."""
    rng = np.random.default_rng(0)

    def enlarged(fit: Fit) -> Fit:
        search.effort.shapes = max(search.effort.shapes, count := len(fit.model.shapes) + 1)
        return _enlarged(search, fit, rng, 1 if search.quick else _LAST_ROUNDS if count == most else _ROUNDS)

    return add_shapes(fit, most - len(fit.model.shapes), enlarged, _gain, _spare)


def _enlarged(search: Search, fit: Fit, rng: np.random.Generator, rounds: int) -> Fit:
    """Add a shape; then, while much is unexplained, merge two or drop one, and add another."""
    sketch, model = search.sketch, fit.model
    kept = set(model.loose) & {Term.SKEW, Term.SLOPE, Term.CURVATURE}
    base = model.with_terms(*kept, *[Term.OFFSET] * search.target.group.localised)
    ends: list[Fit] = []
    if Term.HEIGHTS not in model.loose and _settled(fit):
        rounds = 1  # there is little left for another shape to explain
    for _ in range(rounds):
        base = base if sketch is search else base.on(sketch.target)
        starts = [*_starts(sketch, base, rng), *(_afresh(sketch, base, rng) if ends else [])]
        ends.append(search.refined(sketch.finalists(starts, _SCOUTING_STEPS, _OPEN_STEPS)[0]))
        if _settled(best(*ends)) or search.effort.left < 0:
            break
        base = _merged(best(*ends).model) if len(ends) == 1 else _without_one(best(*ends).model, len(ends))
    return search.with_terms(best(*ends))


def _gain(richer: Fit, fit: Fit) -> Gain:
    """Varying heights can stand in for a shape. A fit that does as well without them is the plainer one."""
    instead = Term.HEIGHTS in set(fit.model.loose) - set(richer.model.loose) and richer.score < fit.score
    return Gain(np.inf) if instead else gain_of(richer, fit)


def _spare(fit: Fit) -> int | None:
    model = fit.model
    held = [np.linalg.norm(each.signal - each.signal.mean()) > _VANISHED for each in model.shapes]
    return spare_shape(
        model.target.group, model.shapes, model.proportions * model.target.moments.samples * held
    )


def _settled(fit: Fit) -> bool:
    """A false minimum often holds a rare, tall shape that patches up the others."""
    return fit.model.proportions.min() > _RARE and misfit_of(fit) < SETTLED_MISFIT


def _afresh(search: Search, model: Model, rng: np.random.Generator) -> Iterator[Model]:
    """Models with one shape more, all of them drawn at random."""
    target, count = search.target, len(model.shapes) + 1
    for _ in range(_FRESH_STARTS):
        shapes = [
            matched(target, search.shape(random_pulse(target, rng)), target.values) for _ in range(count)
        ]
        yield _mixed(model, shapes, [1 / count] * count)


def _starts(search: Search, model: Model, rng: np.random.Generator) -> Iterator[Model]:
    """Models with one shape more: made from the residual, drawn at random, or split off another."""
    target, shares = model.target, model.proportions
    residual = target.values - model.prediction
    signals = [slice_of(target, residual), *(random_pulse(target, rng) for _ in range(_RANDOM_STARTS))]
    for signal in signals:
        if not target.group.localised:
            signal = signal - signal.mean()
        new = matched(target, search.shape(signal), residual)
        level = model.shapes[0].signal.mean() * (not target.group.localised)
        size = np.linalg.norm(model.shapes[0].signal - level) / (np.linalg.norm(new.signal) or 1.0)
        new = replace(new, signal=new.signal * size + level)
        yield _mixed(model, [*model.shapes, new], [*shares * (1 - _NEW_SHARE), _NEW_SHARE])
    for k, shape in enumerate(model.shapes):
        change = random_pulse(target, rng)
        change *= _SPLIT * shape.signal.std() / change.std()
        halves = [replace(shape, signal=shape.signal + sign * change) for sign in (1, -1)]
        others = model.shapes[:k] + model.shapes[k + 1 :]
        yield _mixed(model, [*others, *halves], [*np.delete(shares, k), shares[k] / 2, shares[k] / 2])


def _mixed(model: Model, shapes: list[Shape], shares: list[float]) -> Model:
    logits = np.log(shares)
    return replace(model, shapes=tuple(shapes), logits=logits - logits.mean())


def _without_one(model: Model, turn: int) -> Model:
    """Each shape in turn makes room for a new one."""
    k, shares = turn % len(model.shapes), model.proportions
    return _mixed(
        model, [*model.shapes[:k], *model.shapes[k + 1 :]], list(np.delete(shares, k) / (1 - shares[k]))
    )


def _merged(model: Model) -> Model:
    """The model with the rarer of its two likest shapes given over to the other."""
    shapes, shares = list(model.shapes), model.proportions.tolist()
    distance = partial(shape_distance, model.target.group)
    pair = min(combinations(range(len(shapes)), 2), key=lambda pair: distance(*(shapes[k] for k in pair)))
    rarer, commoner = sorted(pair, key=lambda k: shares[k])
    shares[commoner] += shares[rarer]
    del shapes[rarer], shares[rarer]
    return _mixed(model, shapes, shares)
