"""Growing a mixture a shape at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..moments.forward import Shape
from ..moments.model import MomentModel, Term
from ..selection import add_shapes, spare_shape
from .search import SCOUTING_STEPS, ChosenFit, Search
from .selection import gain_of
from .solver import MomentFit, best
from .starts import matched, random_pulse, slice_of
from .uncertainty import GOOD_MISFIT, REJECTED_MISFIT, misfit_of

_RANDOM_STARTS, _ROUNDS = 3, 4
_VANISHED = 1e-6  # the prior shrinks a shape to nothing where the data do not hold it up
_NEW_SHARE = 0.3  # of the rows, with which a further shape starts


def with_shapes(search: Search, most: int | None) -> ChosenFit:
    """With as many shapes, up to `most`, as are kept."""
    plain = search.with_terms(search.first)
    outcome = search.with_law(grown(search, plain, most or 1, 1 if search.quick else _ROUNDS))
    richer = None if most or search.quick else with_second_shape(search, plain, outcome.fit)
    return search.with_law(richer) if richer else outcome


def with_second_shape(search: Search, start: MomentFit, single: MomentFit) -> MomentFit | None:
    """Unasked, one is tried only where the `single` shape is rejected, and it must explain the rest."""
    if misfit_of(single) < REJECTED_MISFIT:
        return None
    richer = grown(search, start, 2, rounds=1)
    return richer if richer is not start and misfit_of(richer) < REJECTED_MISFIT else None


def grown(search: Search, fit: MomentFit, most: int, rounds: int) -> MomentFit:
    enlarged = partial(_enlarged, search, np.random.default_rng(0), rounds)
    return add_shapes(fit, most - len(fit.model.shapes), enlarged, gain_of, _spare)


def _enlarged(search: Search, rng: np.random.Generator, rounds: int, fit: MomentFit) -> MomentFit:
    """Add a shape. Then, while much is unexplained, each shape in turn makes room for a new one."""
    kept = set(fit.model.loose) & {Term.SKEW, Term.SLOPE, Term.CURVATURE}
    base = fit.model.with_terms(*kept, *search.first.model.loose)
    ends: list[MomentFit] = []
    for turn in range(rounds):
        ends.append(search.likeliest(list(_starts(search, base, rng)), 2 * SCOUTING_STEPS))
        if misfit_of(best(*ends)) < GOOD_MISFIT:
            break
        base = _without_one(best(*ends).model, turn)
    return search.with_terms(best(*ends))


def _spare(fit: MomentFit) -> int | None:
    model = fit.model
    held = [np.linalg.norm(each.signal - each.signal.mean()) > _VANISHED for each in model.shapes]
    return spare_shape(
        model.target.group, model.shapes, model.proportions * model.target.moments.samples * held
    )


def _starts(search: Search, model: MomentModel, rng: np.random.Generator) -> Iterator[MomentModel]:
    """Models with one shape more: made from the residual, or drawn at random."""
    target, shares = model.target, model.proportions
    residual = target.values - model.prediction
    signals = [slice_of(target, residual), *(random_pulse(target, rng) for _ in range(_RANDOM_STARTS))]
    level = 0.0 if target.group.localised else model.shapes[0].signal.mean()  # an offset is in every shape
    for signal in signals:
        new = matched(target, search.shape(signal - signal.mean() * bool(level)), residual)
        size = np.linalg.norm(model.shapes[0].signal - level) / (np.linalg.norm(new.signal) or 1.0)
        new = replace(new, signal=new.signal * size + level, shifts=model.shapes[0].shifts)
        yield _mixed(model, [*model.shapes, new], np.append(shares * (1 - _NEW_SHARE), _NEW_SHARE))


def _without_one(model: MomentModel, turn: int) -> MomentModel:
    k = turn % len(model.shapes)
    return _mixed(model, [*model.shapes[:k], *model.shapes[k + 1 :]], np.delete(model.proportions, k))


def _mixed(model: MomentModel, shapes: list[Shape], shares: np.ndarray) -> MomentModel:
    logits = np.log(shares)
    return replace(model, shapes=tuple(shapes), logits=logits - logits.mean())
