"""Overlapping events that were taken for one.

Such a pair fits badly, which passes for variety among the events; and where events vary, pairs are not
split. EM cannot leave that state by itself.
"""

import logging
from dataclasses import replace
from typing import cast

import numpy as np

from ....model.intervals import interval_edges
from ....model.significance import Z_BOUND
from ..comparison import SCOUTING_STEPS
from ..em import Fit, fit_em
from .passes import with_plain_law
from .sample import SampleDraws, TraceSample

_log = logging.getLogger(__name__)


def with_overlaps_split(sample: TraceSample, fit: Fit) -> tuple[TraceSample, Fit]:
    """As exact copies at random times, if those halve the variety with just the pairs that were lacking."""
    found, variety = cast(SampleDraws, fit.found), fit.model.noise.variety
    lacking, deviation = _lacking_pairs(found)
    if not variety or lacking < deviation or found.is_rhythm:
        return sample, fit
    exact, start = replace(sample, given=replace(sample.given, exact=True)), fit.model.with_floor(0.0)
    plain = start.components if sample.law else map(with_plain_law, start.components)
    split = fit_em(exact, replace(start, components=tuple(plain), intervals=None), SCOUTING_STEPS)
    if (drawn := cast(SampleDraws, split.found)).faded:
        return sample, fit
    left, more = drawn.residuals.noise.variety, drawn.events - found.events
    _log.info("exact copies vary by %.3f for %.3f; %d more, where %d lack", left, variety, more, lacking)
    return (exact, split) if left < variety / 2 and more < lacking + Z_BOUND * deviation else (sample, fit)


def _lacking_pairs(found: SampleDraws) -> tuple[float, float]:
    """The events that would overlap the one before by chance, less those that do; and its standard error."""
    edges, bulk = interval_edges(found.templates.pulse), max(each.bulk for each in found.model.components)
    pairs = np.interp(bulk, edges, np.append(0, np.cumsum(found.sums.intervals[: len(edges) - 1])))
    by_chance = found.events * np.expm1(found.events / float(found.sums.points) * bulk)
    return float(by_chance - pairs), float(np.sqrt(by_chance + 1))
