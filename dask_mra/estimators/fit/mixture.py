"""Growing a mixture a shape at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.scores import centred
from ..moments.forward import Shape
from ..moments.model import Model, Term
from ..moments.target import Target
from ..shared.shapes import shape_distance
from .search import Search
from .selection import clearly_better
from .solver import Fit, best
from .starts import matched, random_pulse, slice_of
from .uncertainty import REJECTED_MISFIT, misfit_of

_SCOUTING_STEPS, _OPEN_STEPS = 12, 8
_RANDOM_STARTS, _FRESH_STARTS = 2, 4
_ROUNDS, _LAST_ROUNDS = 2, 6  # where more shapes may follow, their search mends this one's faults
_RARE = 0.1
_SETTLED_MISFIT = 1.25  # with its many unknowns, a wrong mixture can come close to the right one's misfit
_VISIBLE = 0.25  # the relative distance, at the best height and width, from which two shapes are two
_VANISHED = 1e-6  # the prior shrinks a shape to nothing where the data do not hold it up
_NEW_SHARE, _SPLIT = 0.3, 0.5  # of the rows for a new shape; of a shape's size, by which its halves differ


def with_stray_shape(search: Search, fit: Fit) -> Fit | None:
    """Where no second shape was asked for, one is tried only on a poor fit, and must explain the rest."""
    if search.quick or misfit_of(fit) < REJECTED_MISFIT or not search.effort.extend():
        return None
    richer = _with_another(search, search.plain, np.random.default_rng(0), rounds=1)
    return richer if richer and misfit_of(richer) < REJECTED_MISFIT else None


def grown(search: Search, fit: Fit, most: int) -> Fit:
    """The fit with as many shapes, up to `most`, as clearly help and visibly differ."""
    rng = np.random.default_rng(0)
    while len(fit.model.shapes) < most:
        search.effort.shapes = max(search.effort.shapes, len(fit.model.shapes) + 1)
        rounds = 1 if search.quick else _LAST_ROUNDS if len(fit.model.shapes) + 1 == most else _ROUNDS
        if (richer := _with_another(search, fit, rng, rounds)) is None:
            break
        fit = richer
    return fit


def _with_another(search: Search, fit: Fit, rng: np.random.Generator, rounds: int) -> Fit | None:
    """Add a shape; then, while much is unexplained, merge two or drop one, and add another."""
    sketch, model = search.sketch, fit.model
    kept = set(model.loose) & {Term.SKEW, Term.SLOPE, Term.CURVATURE}
    base = model.with_terms(*kept, *([] if search.target.moments.cyclic else [Term.OFFSET]))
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
    richer = search.with_terms(best(*ends))
    # Heights are taken as fixed unless the moments reject that, so a shape need only do as well as they do.
    instead = Term.HEIGHTS in set(model.loose) - set(richer.model.loose) and richer.score < fit.score
    return richer if _distinct(richer.model) and (instead or clearly_better(richer, fit)) else None


def _settled(fit: Fit) -> bool:
    """A false minimum often holds a rare, tall shape that patches up the others."""
    return fit.model.proportions.min() > _RARE and misfit_of(fit) < _SETTLED_MISFIT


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
        if target.moments.cyclic:
            signal = signal - signal.mean()
        new = matched(target, search.shape(signal), residual)
        level = model.shapes[0].signal.mean() * target.moments.cyclic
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
    pair = min(_pairs(model), key=lambda pair: _distance(shapes[pair[0]], shapes[pair[1]], model.target))
    rarer, commoner = sorted(pair, key=lambda k: shares[k])
    shares[commoner] += shares[rarer]
    del shapes[rarer], shares[rarer]
    return _mixed(model, shapes, shares)


def _pairs(model: Model) -> list[tuple[int, int]]:
    return list(combinations(range(len(model.shapes)), 2))


def _distinct(model: Model) -> bool:
    shapes = model.shapes
    return all(_distance(shapes[i], shapes[j], model.target) > _VISIBLE for i, j in _pairs(model))


def _distance(one: Shape, other: Shape, target: Target) -> float:
    cyclic = target.moments.cyclic
    signals = [each.signal - each.signal.mean() * cyclic for each in (one, other)]
    if min(map(np.linalg.norm, signals)) < _VANISHED:
        return 0.0
    return shape_distance(*(centred(each, whole=True) for each in signals), cyclic=cyclic)
