"""From rough to fine: the search on the core of the moments, and then polishing on all of them."""

from dataclasses import replace

from ...model.significance import NOTABLE_ERROR
from ..moments.model import MomentModel
from ..moments.preparation import Prepared
from .colour import white_or_free
from .search import SCOUTING_STEPS, ChosenFit, Search
from .solver import MomentFit
from .uncertainty import error_of

_HUGE = 2**24  # observations, whose summing takes far longer than a fit on the finest grids
_SKETCH_CLARITY = 200.0  # standard errors of the third moment's peak, which fix a pulse to about a hundredth


def best_fit(search: Search, most: int | None) -> ChosenFit:
    """The best fit of up to `most` shapes.

    The search runs on the core of the moments, and the winner is polished on all of them, where its
    faint tails may grow. A precise fit to very many observations is polished again, on finer grids.
    """
    outcome = white_or_free(_sketched(search, most), most)
    if search.quick or not outcome.prepared.occupied:
        return outcome
    prepared = outcome.prepared.roomy
    if prepared.target is not outcome.fit.model.target:
        outcome = _polished(search, outcome, prepared, outcome.fit.model)
    if prepared.moments.samples < _HUGE or error_of(outcome.fit) > NOTABLE_ERROR:
        return outcome
    model, finest = outcome.fit.model, prepared.finest
    shapes = tuple(
        replace(each, stretch=each.stretch.finest(finest.target.node_count)) for each in model.shapes
    )
    return _polished(search, outcome, finest, replace(model, shapes=shapes))


def _sketched(search: Search, most: int | None) -> Search:
    """Very many clear observations make every start misfit, and a search would then add one term after
    another. So it is first made as if they were fewer.
    """
    prepared = search.prepared
    if search.quick or prepared.further or not prepared.moments.group.localised:
        return search
    if (
        prepared.moments.samples < _HUGE
        or not (excess := (prepared.freed.clarity / _SKETCH_CLARITY) ** 2) > 2
    ):
        return search
    fewer = replace(prepared.moments, samples=max(round(prepared.moments.samples / excess), _HUGE // 256))
    return replace(search, sketch=white_or_free(search.on(replace(prepared, moments=fewer)), most).fit.model)


def _polished(search: Search, outcome: ChosenFit, prepared: Prepared, model: MomentModel) -> ChosenFit:
    polished = search.solve(model.on(prepared.target), 2 * SCOUTING_STEPS, open_steps=2)
    return replace(outcome, prepared=prepared, fit=MomentFit(polished.model, outcome.fit.converged))
