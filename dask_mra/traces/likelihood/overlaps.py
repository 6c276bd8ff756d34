"""Several events that were taken for one, or one for several. EM cannot leave such a state by itself.

A pair that is taken for one event fits badly, which passes for variety; and where events vary, pairs are
not split. An event that is taken for several fits well, which hides its variety; and exact copies are split.
"""

import logging
from dataclasses import replace
from typing import cast

import numpy as np

from ...estimators.likelihood.comparison import SCOUTING_STEPS, STEPS
from ...estimators.likelihood.em import Fit, fit_em
from ...model.intervals import interval_edges
from ...model.significance import LARGE_VARIETY, NOTABLE_SHARE, NOTABLE_VARIETY, Z_BOUND
from .draws import SampleDraws
from .passes import with_plain_law
from .sample import TraceSample
from .statistics import CERTAIN

_log = logging.getLogger(__name__)


def with_overlaps_split(sample: TraceSample, fit: Fit) -> tuple[TraceSample, Fit]:
    """As exact copies at random times, if those halve the variety for a good reason.

    One is that they add just the pairs that were lacking. Bursts hold more than those, and there the events
    must differ from each other by half as much.
    """
    found, variety = cast(SampleDraws, fit.found), fit.model.noise.variety
    lacking, deviation = _lacking_pairs(found)
    if not variety or found.is_rhythm or (lacking < deviation and variety < NOTABLE_VARIETY):
        return sample, fit
    exact, start = replace(sample, given=replace(sample.given, exact=True)), fit.model.with_floor(0.0)
    plain = start.components if sample.law else map(with_plain_law, start.components)
    split = fit_em(exact, replace(start, components=tuple(plain), intervals=None), SCOUTING_STEPS)
    if (drawn := cast(SampleDraws, split.found)).faded:
        return sample, fit
    left, more = drawn.residuals.noise.variety, drawn.events - found.events
    _log.info("exact copies vary by %.3f for %.3f; %d more, where %d lack", left, variety, more, lacking)
    if left > variety / 2:
        return sample, fit
    if deviation <= lacking and more < lacking + Z_BOUND * deviation:
        return exact, split
    # Enough small copies make up any waveform, so those that pile up prove nothing.
    if split.model.piles_up or _dissimilarity(drawn) > _dissimilarity(found):
        return sample, fit
    split = fit_em(exact, split.model, STEPS // 2)
    return (exact, split) if _more_alike(split, fit) else (sample, fit)


def with_stacks_merged(sample: TraceSample, fit: Fit) -> Fit:
    """As events that vary, if too many overlap and they then differ from each other by half as much.

    The parts of one event have all sorts of heights. Real events in a burst have no more than lone ones.
    """
    found = cast(SampleDraws, fit.found)
    lacking, deviation = _lacking_pairs(found)
    if -lacking < Z_BOUND * deviation or found.is_rhythm:
        return fit
    start = replace(fit.model, noise=replace(fit.model.noise, variety=LARGE_VARIETY), intervals=None)
    merged = fit_em(sample, start, STEPS // 2)
    return merged if _more_alike(merged, fit) else fit


def with_dead_time(fit: Fit) -> Fit:
    """Where events bring their own noise, as movement does, overlapping pulses may all be parts of one.

    If many overlap and the draws are in doubt about them, only the tallest is to be listed.
    """
    found, reach = cast(SampleDraws, fit.found), 2 * max(each.bulk for each in fit.model.components)
    if found.faded or found.agreement > CERTAIN or not found.residuals.in_bouts:
        return fit
    many = _pairs_within(found, reach) > NOTABLE_SHARE * found.events
    return replace(fit, model=replace(fit.model, dead_time=reach * many))


def _more_alike(other: Fit, fit: Fit) -> bool:
    if other.found.faded:
        return False
    after, before = (cast(SampleDraws, each.found) for each in (other, fit))
    figures = after.events, _dissimilarity(after), before.events, _dissimilarity(before)
    _log.info("%d events differ from each other by %.3f, where %d did by %.3f", *figures)
    return figures[1] < figures[3] / 2


def _dissimilarity(found: SampleDraws) -> float:
    """The relative variance between events of one shape and scale: of their heights, and about the shape."""
    model = found.maximised
    heights = sum(each.proportion * np.log1p(each.height_spread**2) for each in model.components)
    return float(heights / model.occupied + found.residuals.noise.variety)


def _lacking_pairs(found: SampleDraws) -> tuple[float, float]:
    """The events that would overlap the one before by chance, less those that do; and its standard error."""
    pairs = _pairs_within(found, bulk := max(each.bulk for each in found.model.components))
    by_chance = found.events * np.expm1(found.events / float(found.sums.points) * bulk)
    return float(by_chance - pairs), float(np.sqrt(by_chance + 1))


def _pairs_within(found: SampleDraws, reach: int) -> float:
    edges = interval_edges(found.templates.pulse)
    return float(np.interp(reach, edges, np.append(0, np.cumsum(found.sums.intervals[: len(edges) - 1]))))
