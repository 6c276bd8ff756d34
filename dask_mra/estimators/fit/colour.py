"""Whether to trust the power: the fit under white noise, or else under noise of any spectrum."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ...model.scores import relative_error
from ..moments.model import Model, Term
from ..moments.preparation import Prepared
from .forecast import lacks_its_bispectrum, likely_coloured
from .mixture import grown, with_stray_shape
from .search import Outcome, Search
from .selection import clearly_better
from .solver import Fit, best
from .uncertainty import GOOD_MISFIT, misfit_of

Found = tuple[Prepared, Outcome]

_TESTING_STEPS, _POLISHING_STEPS = 5, 8
_TELLING_CHANGE = 0.015
_FAINT_TAIL = 0.1  # of the pulses' power: less may be a tail of theirs that the bispectrum does not show


def best_fit(search: Search, most: int | None) -> Found:
    """The best fit of up to `most` shapes, and the moments as it takes them.

    The search runs on the core of the moments, and the winner is polished on all of them.
    """
    prepared, outcome = _white_or_free(search, most)
    if search.quick or not prepared.occupied:
        return prepared, outcome
    prepared = prepared.roomy
    if prepared.target is outcome.fit.model.target:
        return prepared, outcome
    polished = search.solve(
        outcome.fit.model.on(prepared.target), _POLISHING_STEPS, open_steps=2, least=_TESTING_STEPS
    )
    return prepared, replace(outcome, fit=Fit(polished.model, outcome.fit.converged))


def _white_or_free(search: Search, most: int | None) -> Found:
    prepared = search.prepared
    white = replace(search, prepared=prepared.core)
    if not prepared.noise.assumed_white:
        return prepared, _explained(white, most)
    freed = prepared.freed
    free = cache(lambda: _explained(replace(search, prepared=freed.core), most))
    if lacks_its_bispectrum(prepared) or (prepared.continuous and not freed.occupied):
        return freed, free()
    if (prepared.continuous or likely_coloured(prepared)) and (found := _from_free(search, free)):
        return found
    outcome = _explained(white, most)
    if misfit_of(outcome.fit) < GOOD_MISFIT and not _misleads(
        _released(white, outcome.fit.model), outcome.fit
    ):
        return prepared, outcome
    starts = [outcome.fit.model]
    if freed.occupied:
        starts.append(free().fit.model.on(white.target))
        if (again := _whitened(white, free().fit.model)).score < outcome.fit.score:
            outcome = replace(free(), fit=again)
    if _misleads(best(*(_released(white, start) for start in starts)), outcome.fit):
        return freed, free()
    return prepared, outcome


def _from_free(search: Search, free: Callable[[], Outcome]) -> Found | None:
    """Settle it within the bispectrum's own extent, unless the noise proves plain white after all."""
    freed = search.prepared.freed
    prepared = replace(search.prepared, reach=freed.extent)
    white = replace(search, prepared=prepared.core)
    fit = _whitened(white, free().fit.model)
    if clearly_better(_released(white, fit.model), fit):
        return (freed, free()) if prepared.continuous or _stray_power(fit.model) > _FAINT_TAIL else None
    if prepared.continuous or {Term.SLOPE, Term.CURVATURE} & set(fit.model.loose):
        return prepared, replace(free(), fit=fit)
    return None


def _explained(search: Search, most: int | None) -> Outcome:
    if not search.prepared.occupied:
        return search.first
    fit = grown(search, search.plain, most or 1)
    outcome = search.with_law(Outcome(fit, search.first.ambiguous and len(fit.model.shapes) == 1))
    if most is None and (second := with_stray_shape(search, outcome.fit)):
        return search.with_law(Outcome(second))
    return outcome


def _misleads(released: Fit, white: Fit) -> bool:
    """Whether the fit gains clearly without the power, and by more than clean data's least flaws would."""
    pairs = zip(released.model.shapes, white.model.shapes, strict=False)
    moved = any(not b.signal.any() or relative_error(a.signal, b.signal) > _TELLING_CHANGE for a, b in pairs)
    return (moved or _stray_power(white.model) > _FAINT_TAIL) and clearly_better(released, white)


def _stray_power(model: Model) -> float:
    """The power that the model does not explain, relative to that of its pulses."""
    rows = model.target.order == 2
    return float(
        np.abs(model.target.values - model.prediction)[rows].sum() / (model.pulses[rows].sum() or 1e-100)
    )


def _released(search: Search, model: Model) -> Fit:
    """The fit on the same entries that gives the power up."""
    target = replace(search.target, noise=replace(search.target.noise, shape_error=np.inf))
    return search.solve(replace(model, target=target).with_terms(*model.loose), _TESTING_STEPS)


def _whitened(search: Search, model: Model) -> Fit:
    """A fit under white noise, from one that did without the power."""
    model = model.on(search.target)
    model = model.with_terms(*model.loose, Term.SLOPE, Term.CURVATURE, *[Term.HEIGHTS] * (not search.faint))
    if search.target.continuous:
        model = _at_best_power(model)
    return search.with_terms(search.solve(model, 2 * _TESTING_STEPS))


def _at_best_power(model: Model) -> Model:
    """The model with the same bispectrum whose power suits the measured power best."""
    target = model.target
    own, wanted = ((each / target.errors)[target.order == 2] for each in (model.pulses, target.values))
    factor = max(own @ wanted / (own @ own), 1e-6)
    shapes = tuple(replace(shape, signal=shape.signal * np.sqrt(factor)) for shape in model.shapes)
    return replace(
        model,
        shapes=shapes,
        terms=model.terms - 1.5 * np.log(factor) * (np.arange(len(Term)) == Term.HEIGHTS),
    )
