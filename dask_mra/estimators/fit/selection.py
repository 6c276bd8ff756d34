"""Whether the data clearly call for a richer model.

A gain in χ² is judged against the gains on observations drawn from the model, which hold nothing to find.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...model.algebra import solve_normal
from ...model.significance import Gain
from ..moments.model import MomentModel, Term
from .replicates import modelled_replicates
from .solver import MomentFit

_ROUNDS = 3
_log = logging.getLogger(__name__)


def gain_of(richer: MomentFit, plainer: MomentFit) -> Gain:
    """For two fits to the same entries, though one may leave some out."""
    total = min(plainer.score - richer.score, plainer.chi_square - richer.chi_square)
    if not (rough := Gain(total / 2)).significant:
        return rough
    replicates = modelled_replicates(plainer.model)
    left = _leftovers(richer, replicates)
    return _gain(total, _leftovers(plainer, replicates) - left, richer.chi_square / left.mean())


def with_needed_terms(
    fit: MomentFit, candidates: Sequence[Term], solve: Callable[[MomentModel], MomentFit]
) -> MomentFit:
    """The fit with just those of the `candidates` that the data call for."""
    for _ in range(_ROUNDS):
        model = fit.model.with_terms(*_needed_terms(fit, candidates))
        if model.loose == fit.model.loose:
            break
        _log.info("the fit takes the terms %s", [term.name.lower() for term in model.loose])
        fit = solve(model)
    return fit


def _gain(chi_square: float, by_chance: np.ndarray, misfit: float) -> Gain:
    """As in an F test, a model that misfits anyway must gain more in proportion."""
    return Gain(
        float(chi_square / 2 / max(misfit, 1)), float(by_chance.mean() / 2), float(by_chance.std() / 2)
    )


def _leftovers(fit: MomentFit, replicates: np.ndarray) -> np.ndarray:
    """The χ² that the linearised fit would leave of each replicate."""
    draws = fit.standardised(replicates * np.sqrt(replicates.shape[1]))
    scores = fit.jacobian.T @ draws
    moves = solve_normal(fit.hessian, scores)
    return np.sum(draws**2, axis=0) - np.sum(moves * (scores + fit.prior @ moves), axis=0)


def _needed_terms(fit: MomentFit, candidates: Sequence[Term]) -> list[Term]:
    """Forward selection by score tests on the linearised fit, which needs no solving."""
    full = replace(fit, model=fit.model.with_terms(*fit.model.loose, *candidates))
    terms, replicates = full.model.loose, modelled_replicates(fit.model)
    rest = len(full.descent) - len(terms)
    draws = fit.standardised(replicates * np.sqrt(replicates.shape[1]))
    # With the other unknowns eliminated; the data's score of each term at 0 comes first, then the draws'.
    scores = np.column_stack([full.descent, full.jacobian.T @ draws])
    through = solve_normal(full.hessian[:rest, :rest], full.hessian[:rest, rest:]).T
    curvature = full.hessian[rest:, rest:] - through @ full.hessian[:rest, rest:]
    curvature += 1e-9 * np.diag(np.diag(full.hessian)[rest:])
    scores = scores[rest:] - through @ scores[:rest]
    scores[:, 0] += curvature @ full.model.terms[list(terms)]

    def gains(chosen: list[Term]) -> tuple[np.ndarray, np.ndarray]:
        at = [terms.index(term) for term in chosen]
        values = solve_normal(curvature[np.ix_(at, at)], scores[at]) if at else scores[at]
        return np.sum(values * scores[at], axis=0), values[:, 0]

    least = fit.chi_square - full.descent @ solve_normal(full.hessian, full.descent)
    misfit = least / _leftovers(full, replicates).mean()
    chosen = [term for term in terms if term not in candidates]

    def helps(term: Term) -> bool:
        richer, values = gains([*chosen, term])
        gain = richer - gains(chosen)[0]
        return (term not in fit.model.positive or values[-1] >= 0) and _gain(
            gain[0], gain[1:], misfit
        ).significant

    while clear := [term for term in candidates if term not in chosen and helps(term)]:
        chosen.append(max(clear, key=lambda term: gains([*chosen, term])[0][0]))
    return chosen
