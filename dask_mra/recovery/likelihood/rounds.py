"""Rounds of passes. Between them, the grids, the prior and the distributions are renewed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...model.scores import relative_error
from .ascent import SMALL_GAIN, Pass, Point, ascend, prior_at
from .belief import Belief, loosened, with_heights, with_law, with_shifts
from .layout import Layout

_MAX_ROUNDS, _TRIAL_ROUNDS = 20, 2
_SETTLED = 0.35  # standard errors of the signal; a round that moves it less is the last
_STILL = 1e-3  # the same as a relative change, for nearly exact data
_FLAT = 5e-5  # so is one that adds this share to the log likelihood: as much as a change of grids does
# A freer model must gain this much log likelihood, in all and per observation, since grids differ a little.
_CLEAR_GAIN, _CLEAR_RATE = 15.0, 0.005


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a round ended."""

    belief: Belief
    signal_std: np.ndarray
    log_likelihood: float
    converged: bool


def maximise(belief: Belief, samples: int, run: Pass, *, learn_law: bool) -> Summit:
    """The maximum of the penalised likelihood. With `learn_law`, the law and γ change if the data insist."""
    if belief.law.name == "learned" or belief.height_variance > 0 or belief.height_exponent != 0:
        return _last(_rounds(loosened(belief, samples, law=learn_law), samples, run, learn_law))
    plain = _last(_rounds(belief, samples, run, learn_law=False))
    if not learn_law or belief.cyclic:
        return plain
    freer = _rounds(loosened(plain.belief, samples, law=True), samples, run, learn_law=True)
    for summit in islice(freer, _TRIAL_ROUNDS):
        if summit.log_likelihood > plain.log_likelihood + _CLEAR_GAIN + _CLEAR_RATE * samples:
            return _last([summit, *freer])
    return plain


def _last(summits: Iterable[Summit]) -> Summit:
    return list(summits)[-1]


def _rounds(belief: Belief, samples: int, run: Pass, learn_law: bool) -> Iterator[Summit]:
    points, last = len(belief.signal), None
    for number in range(_MAX_ROUNDS):
        layout = Layout(belief, samples)
        start = layout.lattice.sample(belief.signal)
        point = Point(layout, start, run(layout.question(start)))
        prior = prior_at(point)
        # A first pass mostly finds where the pulses lie, which changes the likelihood too much to go on.
        if number or belief.cyclic:
            *_, point = ascend(point, prior, run)
        # No pass checks this last step, so only a small one may be Newton's.
        close = point.promise(prior) < SMALL_GAIN
        signal = layout.lattice.render(
            point.signal + point.step(point.curvature if close else point.complete, prior), points
        )
        belief = _renewed(replace(belief, signal=signal), point, learn_law)
        summit = Summit(belief, point.standard_errors(prior), float(point.found.log_likelihood), close)
        if not belief.cyclic:
            summit = replace(summit, converged=last is not None and _has_settled(summit, last))
        yield (last := summit)
        if summit.converged:
            return


def _has_settled(summit: Summit, last: Summit) -> bool:
    error = np.linalg.norm(summit.signal_std) / np.linalg.norm(summit.belief.signal)
    still = relative_error(summit.belief.signal, last.belief.signal) < max(_SETTLED * error, _STILL)
    gain = summit.log_likelihood - last.log_likelihood
    return bool(still or gain < max(SMALL_GAIN, _FLAT * abs(summit.log_likelihood)))


def _renewed(belief: Belief, point: Point, learn_law: bool) -> Belief:
    scales = point.layout.nodes[0]
    if not belief.cyclic:
        belief = with_shifts(belief, point.found)
    if belief.height_variance:
        belief = with_heights(belief, point.found, scales, trend=learn_law)
    return with_law(belief, point.found, scales) if learn_law else belief
