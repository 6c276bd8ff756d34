"""A fixed pattern, such as a stimulus artefact or vignetting. It is told from a shape only as that moves.

The pattern is the mean of what the copies leave, so the two are fitted in turns.
"""

import logging
from typing import cast

import numpy as np

from ....model.fitted import Model
from ....model.significance import LARGE_ERROR, LARGE_VARIETY, NEGLIGIBLE_ERROR, NOTABLE_ERROR, Gain
from ..comparison import SCOUTING_STEPS, STEPS, adapted, common_floor
from ..em import Fit, fit_em
from ..search import best_start
from ..shapes import with_shapes
from .bounds import with_wider_shifts
from .subsample import SampleExpectation, Subsample

_STILL = 0.75  # of the copies' energy in their plain mean; beyond, a pattern could stand for the shape
_ALIKE = 0.5**0.5  # the correlation at which two things have half of their energy in common
_MOMENTUM = 0.5  # a blurred shape and the pattern can stand for each other, so plain turns creep
_log = logging.getLogger(__name__)


def with_pattern(sample: Subsample, fit: Fit | None) -> tuple[Subsample, Fit] | None:
    """The sample less a pattern, and the fit to that; or None unless it calls for one beyond its own."""
    possible = sample.base.group.localised and not sample.base.photon
    if not possible or (fit and not _is_suspect(fit)) or not sample.mean.excess:
        return None
    if (best := _scouted(sample, fit)) is None or not _moves(best):
        return None
    if fit and not _is_called_for(best, _rival(_found(best).sample, sample.pattern, fit.model)):
        return None
    found = settled(sample.lessened(_found(best).sample.pattern), best.model, STEPS)
    if not (found and _moves(found) and _matters(found, sample.pattern)):
        return None
    _log.info("the model keeps a fixed pattern")
    return sample.lessened(_found(found).sample.pattern), found


def _scouted(sample: Subsample, fit: Fit | None) -> Fit | None:
    """The best first turns: from the observations less their mean, or from the fit without a pattern."""
    rungs = sample.lessened(sample.pattern + sample.mean.denoised).rungs()
    number, centred = best_start(rungs, None)
    if centred and fit and len(fit.model.components) > 1:
        centred = with_shapes(rungs[number], centred, len(fit.model.components))
    starts = [(rungs[number], centred.model)] if centred else []
    if fit and _found(fit).leftovers.mean_residual.excess:
        starts.append((rungs[number].lessened(sample.pattern), fit.model))
    scouts = [each for start in starts if (each := settled(*start, SCOUTING_STEPS))]
    return max(scouts, key=lambda each: _gain(each, scouts[0]).total, default=None)


def settled(sample: Subsample, model: Model, steps: int) -> Fit | None:
    """After at most so many turns; or None if the shape fades. Its E-step's sample holds the pattern."""
    before, fit = sample.pattern, None
    for _ in range(steps):
        if (moved := fit_em(sample, model, 1)).found.faded:
            return None
        if (fit := adapted(sample, moved.model, 1)).found.faded:
            return None
        left, model = _found(fit).leftovers, fit.model
        pattern = (left.mean_residual + sample.pattern).denoised
        error = max(np.linalg.norm(left.mean_residual.std) / 4, NEGLIGIBLE_ERROR / 4 * np.sqrt(left.energy))
        if moved.converged and np.linalg.norm(pattern - before) < error:
            break
        sample, before = sample.lessened(pattern + _MOMENTUM * (pattern - before)), pattern
    return fit


def error_growth(found: SampleExpectation, samples: int) -> float:
    """The factor on a signal's error. What is wrong in the subsample's pattern is wrong in all rows."""
    if found.model.background is None:
        return 1.0
    still = min(found.leftovers.stillness, _STILL)
    return float(np.sqrt(1 + samples / len(found.sample) * still / (1 - still)))


def _found(fit: Fit) -> SampleExpectation:
    return cast(SampleExpectation, fit.found)


def _rival(sample: Subsample, pattern: np.ndarray, model: Model) -> Fit:
    """The model with only the pattern that it had. A further one could stand in for too narrow a bound."""
    whole = sample.lessened(pattern)
    if np.isinf(model.max_shift):
        return fit_em(whole, model, 1)
    return fit_em(whole, with_wider_shifts(model), STEPS // 2)


def _is_suspect(fit: Fit) -> bool:
    """Whether the mean is missed; or the shape may be the pattern itself, beside something that varies."""
    left = _found(fit).leftovers
    if left.of_mean(left.residuals).share > NOTABLE_ERROR:
        return True
    return left.stillness > 1 / 2 and left.of_variance(0.0, uneven=1.0).share > NEGLIGIBLE_ERROR


def _moves(fit: Fit) -> bool:
    """Whether most observations hold a shape that moves. Else the pattern is the signal, amid strays."""
    return fit.model.occupied > 1 / 2 and _found(fit).leftovers.stillness < _STILL


def _is_called_for(richer: Fit, plainer: Fit) -> bool:
    """Real copies differ from their shape, and a pattern can take up one of the ways in which they do.

    So it must leave copies that are much alike. And it must explain more than their variety, unless it is
    unlike their mean and either lies where they do not, or mends a mean that no shape gives.
    """
    found, after, before = _found(richer), _found(richer).leftovers, _found(plainer).leftovers
    if not _gain(richer, plainer).significant or after.of_variance(0.0).share ** 2 > LARGE_VARIETY:
        return False
    power, pattern = found.residual_spectra(0.0)[0].mean(axis=0), found.sample.pattern
    if before.left - after.left > min(np.sum(power - np.median(power)), LARGE_VARIETY * after.energy):
        return True
    if abs(np.corrcoef(pattern.ravel(), after.copies.mean(axis=0).ravel())[0, 1]) > _ALIKE:
        return False
    beyond = (np.abs(pattern) - 2 * np.sqrt(np.mean(after.copies**2, axis=0))).clip(min=0) * after.within
    missed = before.of_mean(before.residuals).share * np.sqrt(before.energy / after.energy)
    return bool(np.sum(beyond**2) > LARGE_VARIETY / 2 * after.energy or missed > LARGE_ERROR)


def _matters(fit: Fit, before: np.ndarray) -> bool:
    found = _found(fit)
    return bool(
        np.var(found.sample.pattern - before) * before.size > NOTABLE_ERROR**2 * found.leftovers.energy
    )


def _gain(richer: Fit, plainer: Fit) -> Gain:
    found = _found(richer)
    total, error = found.sample.gain(found, plainer.found, common_floor([richer, plainer]))
    unknowns = (found.leftovers.mean_residual + found.sample.pattern).unknowns
    return Gain.with_unknowns(total, unknowns + found.unknowns - plainer.found.unknowns, error)
