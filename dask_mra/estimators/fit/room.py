"""Second thoughts about the preparation, which chose the window and the hum before any pulse was known.

Both choices can cut into a long pulse: its tails hide in the noise of the power, and the ripples of its
spectrum look like lines. They are put right first, or a richer model would be kept to absorb the misfit.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.algebra import solve_normal
from ...model.groups.protocol import centred
from ...model.significance import NOTABLE_ERROR, Gain
from ..moments.model import Term
from ..moments.preparation import Prepared
from .mixture import grown, with_second_shape
from .search import Search
from .selection import gain_of
from .solver import MomentFit

_log = logging.getLogger(__name__)


def with_room(search: Search, most: int | None) -> Search:
    """The search, for up to `most` shapes, on moments that keep all of its first pulse."""
    if search.quick or not search.target.group.localised:
        return search
    while (better := _without_false_hum(search) or _widened(search, most)) is not None:
        search = replace(search, prepared=better, incumbents=(search.first.model,))
    return search


def _without_false_hum(search: Search) -> Prepared | None:
    prepared, core = search.prepared, search.prepared.core
    if prepared.hum is None:
        return None
    found = prepared.hum.frequencies
    true = [line for line in found if not _gain_by_adding(search.first, core.line_entries(line)).significant]
    if len(true) == len(found):
        return None
    _log.info("the fit takes %d of %d lines for the pulse's own", len(found) - len(true), len(found))
    return prepared.with_hum_at(true)


def _gain_by_adding(fit: MomentFit, entries: np.ndarray) -> Gain:
    """How much better the linearised fit would do, were these `entries` added to its target."""

    def least(residual: np.ndarray, descent: np.ndarray) -> float:
        return float(residual @ residual - descent @ solve_normal(fit.hessian, descent))

    added = fit.standardised(entries)
    after = least(fit.residual + added, fit.descent + fit.jacobian.T @ added)
    return Gain((least(fit.residual, fit.descent) - after) / 2)


def _widened(search: Search, most: int | None) -> Prepared | None:
    """Varying heights, another law or more shapes give a first fit false tails, so it is asked with each."""
    if not _is_cramped(fit := search.first) or (wider := search.prepared.wider) is None:
        return None
    if any(gain_of(each, fit).significant and not _is_cramped(each) for each in _richer(search, fit, most)):
        return None
    _log.info("the pulse reaches the ends of its window, which grows to %d points", wider.extent.points)
    return wider


def _richer(search: Search, fit: MomentFit, most: int | None) -> Iterator[MomentFit]:
    if Term.HEIGHTS in search.terms and Term.HEIGHTS not in fit.model.loose:
        yield search.solve(fit.model.with_terms(*fit.model.loose, Term.HEIGHTS), open_steps=2)
    yield search.solve(search.with_free_laws(fit.model), open_steps=2)
    yield grown(search, fit, most, rounds=1) if most else with_second_shape(search, fit, fit) or fit


def _is_cramped(fit: MomentFit) -> bool:
    """A window holds lags of up to half its length, so a pulse must lie within its middle half."""
    target = fit.model.target
    outside = np.abs(target.lattice.x) > target.lattice.points / 4
    energies = (centred(shape.signal, target.group) ** 2 for shape in fit.model.shapes)
    return any(each[outside].sum() > NOTABLE_ERROR**2 * each.sum() for each in energies)
