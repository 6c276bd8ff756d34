"""Whether to trust the power: the fit under white noise, or else under noise of any spectrum."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from ..moments.model import MomentModel, Term
from .forecast import lacks_its_bispectrum, likely_coloured
from .mixture import with_shapes
from .room import with_room
from .search import SCOUTING_STEPS, ChosenFit, Search
from .selection import gain_of
from .solver import MomentFit, best
from .uncertainty import GOOD_MISFIT, misfit_of

_WILD = 10.0  # times the χ² of another fit; what is drawn from such a model says nothing about chance
_log = logging.getLogger(__name__)


def white_or_free(search: Search, most: int | None) -> ChosenFit:
    """The noise is free if leaving out the power gains significantly."""
    prepared = search.prepared
    if not prepared.noise.assumed_white:
        return _explained(search, most)
    freed = prepared.freed
    free = cache(lambda: _explained(search.on(freed), most))
    if lacks_its_bispectrum(prepared):
        _log.info("the power is that of noise, since it has no bispectrum")
        return free()
    if prepared.continuous or likely_coloured(prepared):  # a search that trusts the power would fit the noise
        prepared = replace(prepared, reach=free().prepared.extent)
        white = replace(free(), prepared=prepared, fit=_whitened(search.on(prepared), free().fit.model))
        wild = _WILD * max(free().fit.chi_square, len(white.fit.residual))
        if prepared.further and white.fit.chi_square > wild:
            _log.info("the fit takes the noise as coloured: no fit under white noise comes near")
            return free()
    else:
        white = _explained(search, most)
    starts = [white.fit.model]
    if freed.occupied and misfit_of(white.fit) > GOOD_MISFIT:
        starts.append(free().fit.model.on(white.fit.model.target))
    gain = gain_of(best(*(_without_power(search, start) for start in starts)), white.fit)
    _log.info("the fit takes the noise as %s: %s", "coloured" if gain.significant else "white", gain)
    return free() if gain.significant else white


def _explained(search: Search, most: int | None) -> ChosenFit:
    if not search.prepared.occupied:
        return ChosenFit(search.prepared, search.first)
    return with_shapes(with_room(search, most), most)


def _without_power(search: Search, model: MomentModel) -> MomentFit:
    """The fit on the same entries that gives the power up."""
    target = replace(model.target, noise=replace(model.target.noise, shape_error=np.inf))
    return search.solve(replace(model, target=target).with_terms(*model.loose), SCOUTING_STEPS)


def _whitened(search: Search, model: MomentModel) -> MomentFit:
    """A fit under white noise, from one that did without the power."""
    model = model.on(search.target).with_terms(*model.loose, Term.SLOPE, Term.CURVATURE, Term.HEIGHTS)
    return search.with_terms(search.solve(model, 2 * SCOUTING_STEPS))
