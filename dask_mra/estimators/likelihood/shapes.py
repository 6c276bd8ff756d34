"""How the likelihood drops a shape, or starts one more."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.fitted import Model
from ..selection import LEAST_DISTANCE, MOST_SHAPES, add_shapes, is_one_point, spare_shape
from .comparison import SCOUTING_STEPS, STEPS, Sample, adapted, compare, continued, likeliest
from .em import Fit, fit_em
from .grids import ShapeGrid

NEW_SHARE = 0.1  # of the pulses, with which a further shape starts
_SPLIT = 0.3  # of a shape's norm, by which either half of it starts from it
_MOST_UNASKED = 3
# A user who has not asked for shapes expects the average of like pulses. A shape is left out of that if it is
# one of a few strays, or else at this distance.
_MOST_STRAYS, _OTHER_KIND = 0.15, 0.6
_log = logging.getLogger(__name__)


def with_shapes(sample: Sample, fit: Fit, shapes: int | str | None, most: int = _MOST_UNASKED) -> Fit:
    """With up to so many shapes. Unasked, there are at `most` so many."""
    most = shapes if isinstance(shapes, int) else MOST_SHAPES if shapes else most
    spare = partial(_spare, asked=shapes is not None)
    while (k := spare(fit)) is not None:
        rest = fit.model.components[:k] + fit.model.components[k + 1 :]
        fit = fit_em(sample, fit.model.with_components(rest, fit.model.occupied), STEPS)

    def enlarged(fit: Fit) -> Fit | None:
        if shapes is None and not sample.may_hold_strays(fit.found):
            return None
        starts = {f"start {number}": start for number, start in enumerate(_enlarged(sample, fit))}
        scouts = sample.scouted(starts, SCOUTING_STEPS)
        if (name := likeliest(sample, scouts)) is None:
            return None
        promising = shapes is not None or compare(sample, scouts[name], fit).significant
        richer = continued(sample, scouts[name], STEPS) if promising else None
        return None if richer and shapes is None and _is_continuum(richer, fit) else richer

    return add_shapes(fit, most - len(fit.model.components), enlarged, partial(compare, sample), spare)


def without_hidden_parts(sample: Sample, fit: Fit) -> Fit:
    """One long shape can stand for two, if some rows show its one end and the others its other.

    Where most of it lies beyond the usual row, the part within starts afresh.
    """
    if fit.found.faded or not any(map(_is_mostly_hidden, grids := [each.grid for each in fit.found.shapes])):
        return fit
    _log.info("most of a shape lies beyond the usual row, and is cut off")
    start = replace(fit.model, components=tuple(each.visible for each in grids))
    cut = adapted(sample, sample.loosened(fit_em(sample, start, 1).model))  # a free shape would grow back
    return fit if cut.found.faded else cut


def _is_mostly_hidden(grid: ShapeGrid) -> bool:
    """A level that goes on beyond the row does not count."""
    visible = grid.visible.signal
    hidden = grid.component.signal[visible == 0]
    return hidden.size > 0 and bool(np.sum((hidden - np.median(hidden)) ** 2) > np.sum(visible**2))


def _is_continuum(richer: Fit, plainer: Fit) -> bool:
    """Whether copies still vary widely about every shape, and by over half as much energy as before.

    They are then of one kind, and more shapes would only tile their variety.
    """
    after, before = ([each.variety for each in fit.found.shapes] for fit in (richer, plainer))
    if tiled := bool(np.isfinite(min(after)) and min(after) > max(LEAST_DISTANCE, max(before) / np.sqrt(2))):
        _log.info("copies vary by %.2f with a further shape, and by %.2f without", min(after), max(before))
    return tiled


def _spare(fit: Fit, asked: bool) -> int | None:
    model, counts = fit.model, fit.found.counts[:-1]
    if model.group.localised:
        counts = counts * [
            not is_one_point(s.grid.component.signal, s.grid.spacing) for s in fit.found.shapes
        ]
    few = counts.max() > (1 - _MOST_STRAYS) * counts.sum()
    shapes = [each.grid.visible for each in fit.found.shapes]
    return spare_shape(model.group, shapes, counts, 0.0 if asked or few else _OTHER_KIND)


def _enlarged(sample: Sample, fit: Fit) -> Iterator[Model]:
    """The model with a shape from what it leaves, or with its commonest shape split."""
    model = fit.model
    for new in sample.further_shapes(fit.found):
        occupied = min(model.occupied * (1 + NEW_SHARE), 1 - model.empty / 2)
        yield model.with_components(
            [*model.components, replace(new, proportion=NEW_SHARE * occupied)], occupied
        )
    k = int(np.argmax(fit.found.counts[:-1]))
    shape, commonest = fit.found.shapes[k], model.components[k]
    if np.ptp(shape.shares) > 0:  # else the E-step cannot tell in which way the copies vary
        change = shape.grid.rendered(shape.widest_variation(), commonest.signal)
        change *= _SPLIT * np.linalg.norm(commonest.signal) / (np.linalg.norm(change) + 1e-300)
        halves = [
            replace(commonest, signal=commonest.signal + side * change, proportion=commonest.proportion / 2)
            for side in (1, -1)
        ]
        yield replace(model, components=(*model.components[:k], *model.components[k + 1 :], *halves))
