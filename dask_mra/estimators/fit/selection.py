"""Richer models, and whether the data clearly call for them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.scores import relative_error
from ..moments.forward import EXPONENT, SKEW, Model
from ..moments.scale_laws import Free
from ..shared.algebra import solve_normal
from .replicates import modelled_replicates
from .solver import Fit, best

CLEAR_GAIN, _CHANCE_GAINS = 12.0, 10.0  # a richer model must gain this much, plus this many times chance
_TELLING_CHANGE = 0.03  # a wrong law that changes the signal by less is not worth a warning
_LEAST_SPREAD = 0.06  # of the grid under a free law


def nested_fits(plain: Fit, solve: Callable[[Model], Fit]) -> list[Fit]:
    """Ever richer fits: plain, with varying heights, with γ too, with a free law, and with all three."""
    heights = solve(_loosened(plain.model, SKEW))
    exponent = solve(_loosened(heights.model, EXPONENT))
    free = solve(_freed(plain.model))
    richest = best(solve(_freed(exponent.model)), solve(_loosened(free.model, SKEW, EXPONENT)))
    return [plain, heights, exponent, free, richest]


def select(nested: list[Fit]) -> Fit:
    """The first fit that no richer one clearly beats."""
    chosen = nested[0]
    for richer in nested[1:]:
        if _clearly_better(richer, chosen):
            chosen = richer
    return chosen


def rejects(free: Fit, given: Fit) -> bool:
    """Whether what the user said about the law is clearly wrong, and changes the signal."""
    changed = relative_error(_at_mean_scale(given.model), _at_mean_scale(free.model)) > _TELLING_CHANGE
    return changed and _clearly_better(free, given)


def _loosened(model: Model, *extras: int) -> Model:
    return replace(model, loose=(*model.loose, *extras))


def _freed(model: Model) -> Model:
    free = Free(max(model.law.eta, _LEAST_SPREAD), 3 * model.target.node_count // 2)
    return replace(model, signal=_at_mean_scale(model), stretch=free, theta=free.start)


def _at_mean_scale(model: Model) -> np.ndarray:
    lattice, (scales, weights) = model.target.lattice, model.nodes
    return lattice.evaluate(model.signal, lattice.x / (scales @ weights))


def _added_places(richer: Fit, plainer: Fit) -> np.ndarray:
    """Which of the richer fit's unknowns the plainer one lacks."""
    rich, plain = richer.model, plainer.model
    first = len(rich.signal) + len(rich.theta)
    extras = [first + place for place, extra in enumerate(rich.loose) if extra not in plain.loose]
    law = range(len(rich.signal), first) if rich.stretch is not plain.stretch else []
    return np.array([*law, *extras], int)


def _clearly_better(richer: Fit, plainer: Fit) -> bool:
    """Whether the richer fit gains far more than its added unknowns would gain by chance."""
    gain = plainer.score - richer.score
    if gain < CLEAR_GAIN:
        return False
    pulls = richer.jacobian.T @ modelled_replicates(richer.model)
    shared = np.setdiff1d(np.arange(len(pulls)), _added_places(richer, plainer))
    chance = np.sum(pulls * solve_normal(richer.hessian, pulls))
    chance -= np.sum(pulls[shared] * solve_normal(richer.hessian[np.ix_(shared, shared)], pulls[shared]))
    return bool(gain > CLEAR_GAIN + _CHANCE_GAINS * chance)
