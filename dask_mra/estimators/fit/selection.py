"""Whether the data clearly call for a richer model.

A gain in χ² is judged against the gains on observations drawn from the model, which hold nothing to find.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..moments.model import Model, Term
from ..shared.algebra import solve_normal
from .replicates import modelled_replicates
from .solver import Fit

_CLEAR_GAIN, _CLEAR = 12.0, 6.0  # a gain must pass chance by this much, plus this many of chance's deviations
_ROUNDS = 3


def clearly_better(richer: Fit, plainer: Fit) -> bool:
    """For two fits to the same entries, though one may leave some out."""
    gain = min(plainer.score - richer.score, plainer.chi_square - richer.chi_square)
    if gain < _CLEAR_GAIN:
        return False
    replicates = modelled_replicates(plainer.model)
    left = _leftovers(richer, replicates)
    return gain > _threshold(_leftovers(plainer, replicates) - left, richer.chi_square / left.mean())


def with_needed_terms(fit: Fit, candidates: Sequence[Term], solve: Callable[[Model], Fit]) -> Fit:
    """The fit with just those of the `candidates` that the data call for."""
    for _ in range(_ROUNDS):
        model = fit.model.with_terms(*_needed_terms(fit, candidates))
        if model.loose == fit.model.loose:
            break
        fit = solve(model)
    return fit


def _threshold(chance_gains: np.ndarray, misfit: float) -> float:
    """As in an F test, a model that misfits anyway must gain more in proportion."""
    return float(max(misfit, 1) * (_CLEAR_GAIN + chance_gains.mean() + _CLEAR * chance_gains.std()))


def _leftovers(fit: Fit, replicates: np.ndarray) -> np.ndarray:
    """The χ² that the linearised fit would leave of each replicate."""
    draws = replicates * np.sqrt(replicates.shape[1]) / fit.errors[:, None]
    pulls = fit.jacobian.T @ draws
    moves = solve_normal(fit.hessian, pulls)
    return np.sum(draws**2, axis=0) - np.sum(moves * (pulls + fit.prior @ moves), axis=0)


def _needed_terms(fit: Fit, candidates: Sequence[Term]) -> list[Term]:
    """Forward selection by score tests on the linearised fit, which needs no solving."""
    full = replace(fit, model=fit.model.with_terms(*fit.model.loose, *candidates))
    terms, replicates = full.model.loose, modelled_replicates(fit.model)
    rest = len(full.descent) - len(terms)
    draws = replicates * np.sqrt(replicates.shape[1]) / fit.errors[:, None]
    # With the other unknowns eliminated; the data's pull on each term at 0 comes first, then the draws'.
    pulls = np.column_stack([full.descent, full.jacobian.T @ draws])
    through = solve_normal(full.hessian[:rest, :rest], full.hessian[:rest, rest:]).T
    curvature = full.hessian[rest:, rest:] - through @ full.hessian[:rest, rest:]
    curvature += 1e-9 * np.diag(np.diag(full.hessian)[rest:])
    pulls = pulls[rest:] - through @ pulls[:rest]
    pulls[:, 0] += curvature @ full.model.terms[list(terms)]

    def gains(chosen: list[Term]) -> tuple[np.ndarray, np.ndarray]:
        at = [terms.index(term) for term in chosen]
        values = solve_normal(curvature[np.ix_(at, at)], pulls[at]) if at else pulls[at]
        return np.sum(values * pulls[at], axis=0), values[:, 0]

    least = fit.chi_square - full.descent @ solve_normal(full.hessian, full.descent)
    misfit = least / _leftovers(full, replicates).mean()
    chosen = [term for term in terms if term not in candidates]

    def evidence(term: Term) -> float:
        richer, values = gains([*chosen, term])
        gain = richer - gains(chosen)[0]
        return (
            0.0 if term in fit.model.positive and values[-1] < 0 else gain[0] / _threshold(gain[1:], misfit)
        )

    while clear := [term for term in candidates if term not in chosen and evidence(term) > 1]:
        chosen.append(max(clear, key=lambda term: gains([*chosen, term])[0][0]))
    return chosen
