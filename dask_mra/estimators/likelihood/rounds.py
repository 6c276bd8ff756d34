"""Rounds of passes. Between them, the grids, the prior and the distributions are renewed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...model.scores import relative_error
from .ascent import SMALL_GAIN, Iterate, Pass, ascend, prior_at
from .discretisation import Discretisation
from .parameters import Parameters, loosened, with_heights, with_law, with_shifts

_MAX_ROUNDS, _TRIAL_ROUNDS = 20, 2
_SETTLED = 0.35  # standard errors of the signal; a round that moves it less is the last
_STILL = 1e-3  # the same as a relative change, for nearly exact data
_FLAT = 5e-5  # so is one that adds this share to the log likelihood: as much as a change of grids does
# A freer model must gain this much log likelihood, in all and per observation, since grids differ a little.
_CLEAR_GAIN, _CLEAR_RATE = 15.0, 0.005


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a round ended."""

    parameters: Parameters
    signal_std: np.ndarray
    log_likelihood: float
    converged: bool


def maximise(parameters: Parameters, samples: int, run: Pass, *, learn_law: bool) -> Optimum:
    """The maximum of the penalised likelihood. With `learn_law`, the law and γ change if the data insist."""
    if parameters.law.name == "learned" or parameters.height_variance > 0 or parameters.height_exponent != 0:
        return _last(_rounds(loosened(parameters, samples, law=learn_law), samples, run, learn_law))
    plain = _last(_rounds(parameters, samples, run, learn_law=False))
    if not learn_law or parameters.cyclic:
        return plain
    freer = _rounds(loosened(plain.parameters, samples, law=True), samples, run, learn_law=True)
    for optimum in islice(freer, _TRIAL_ROUNDS):
        if optimum.log_likelihood > plain.log_likelihood + _CLEAR_GAIN + _CLEAR_RATE * samples:
            return _last([optimum, *freer])
    return plain


def _last(optima: Iterable[Optimum]) -> Optimum:
    return list(optima)[-1]


def _rounds(parameters: Parameters, samples: int, run: Pass, learn_law: bool) -> Iterator[Optimum]:
    points, last = len(parameters.signal), None
    for number in range(_MAX_ROUNDS):
        grids = Discretisation(parameters, samples)
        start = grids.lattice.sample(parameters.signal)
        point = Iterate(grids, start, run(grids.bank(start)))
        prior = prior_at(point)
        # A first pass mostly finds where the pulses lie, which changes the likelihood too much to go on.
        if number or parameters.cyclic:
            *_, point = ascend(point, prior, run)
        # No pass checks this last step, so only a small one may be Newton's.
        close = point.promise(prior) < SMALL_GAIN
        signal = grids.lattice.render(
            point.signal + point.step(point.curvature if close else point.complete, prior), points
        )
        parameters = _renewed(replace(parameters, signal=signal), point, learn_law)
        optimum = Optimum(parameters, point.standard_errors(prior), float(point.found.log_likelihood), close)
        if not parameters.cyclic:
            optimum = replace(optimum, converged=last is not None and _has_settled(optimum, last))
        yield (last := optimum)
        if optimum.converged:
            return


def _has_settled(optimum: Optimum, last: Optimum) -> bool:
    error = np.linalg.norm(optimum.signal_std) / np.linalg.norm(optimum.parameters.signal)
    still = relative_error(optimum.parameters.signal, last.parameters.signal) < max(_SETTLED * error, _STILL)
    gain = optimum.log_likelihood - last.log_likelihood
    return bool(still or gain < max(SMALL_GAIN, _FLAT * abs(optimum.log_likelihood)))


def _renewed(parameters: Parameters, point: Iterate, learn_law: bool) -> Parameters:
    scales = point.grids.nodes[0]
    if not parameters.cyclic:
        parameters = with_shifts(parameters, point.found)
    if parameters.height_variance:
        parameters = with_heights(parameters, point.found, scales, trend=learn_law)
    return with_law(parameters, point.found, scales) if learn_law else parameters
