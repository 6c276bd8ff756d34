"""The likelihood of a trace: the search on subsamples, and then passes over as much as is affordable."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from ...estimators.likelihood.comparison import STEPS
from ...estimators.likelihood.em import Fit, fit_em
from ...estimators.likelihood.maximisation import Given
from ...estimators.likelihood.outcome import Outcome, outcome_of
from ...estimators.likelihood.search import best_start, search
from ...estimators.likelihood.shapes import with_shapes
from ...estimators.selection import check_shapes, is_one_point
from ...estimators.shared.diagnostics import Diagnostic, Doubt
from ...model.fitted import Component
from ...model.laws import Law
from ...model.noise.hum import Lines
from ...model.scores import middle_window
from ...model.significance import NOTABLE_SHARE, NOTABLE_VARIETY
from ..checks import (
    check_events,
    check_plain_mean,
    check_resolved,
    check_stacks,
    check_unexplained,
    has_bursts,
    is_too_long,
    stacked_share,
)
from ..spans import Spans
from .background import without_background
from .bouts import at_rest_or_in_bouts
from .draws import SampleDraws
from .example import shape_at, with_example
from .hum import is_tone, with_hum
from .last_resort import last_resort
from .overlaps import with_dead_time, with_overlaps_split, with_stacks_merged
from .passes import TraceExpectation, TracePasses
from .sample import TraceSample
from .statistics import CERTAIN, SpanSums
from .templates import Templates

AFFORDABLE = 2**22  # points
_PASSES, _BUDGET = (6, 30), 2**24  # passes, within so many points
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TraceLikelihood:
    """`run(numbers, templates, seed)` makes a pass over some of the `spans`.

    A `law` of the scale that is given is held. `example` is the sweep and the point of an event whose
    shape is wanted. `place` says in the user's units where a share of the trace ends. The spans are
    without the `hum`. If they hold no pulse then it was no hum, and they are tried `as_recorded`.
    With `bouts`, the events may lie in stretches that are far noisier than the rest.
    """

    spans: Spans
    run: Callable[[np.ndarray, Templates, int], SpanSums]
    place: Callable[[float], str]
    law: Law | None = None
    shapes: int | str | None = None
    example: tuple[int, int] | None = None
    hum: Lines = ()
    as_recorded: "TraceLikelihood | None" = None
    bouts: bool = False

    @cached_property
    def samples(self) -> list[TraceSample]:
        given = Given(
            self.law.name if self.law else "learn",
            self.law is not None,
            several=bool(self.shapes or self.example),
        )
        return TraceSample.rungs(self.spans, given, self.law, self.bouts)

    @property
    def needs_moments(self) -> bool:
        """They are a start where the first subsample shows no events, or only doubtful ones."""
        found = cast(TraceExpectation | None, self._scouted and self._scouted.found)
        return not (found and found.is_visible)

    @cached_property
    def _scouted(self) -> Fit | None:
        return best_start(self.samples[:1], None)[1]

    def outcome(self, moments: Sequence[Component]) -> Outcome | None:
        """None if no shape recurs. The `moments` are the shapes that those show, in the data's units."""
        found = self._learned(moments)
        return self.as_recorded.outcome(moments) if found is None and self.as_recorded else found

    def _learned(self, moments: Sequence[Component]) -> Outcome | None:
        ways = {False: self, True: replace(self, bouts=True)}
        fit = at_rest_or_in_bouts(self.samples[0], lambda bouts: ways[bouts]._searched(moments))
        firsts = [each.samples[0] for each in ways.values()][: 1 + self.samples[0].has_loud_stretches]
        if self.example:
            fit = with_example(fit, firsts[-1], *self.example)
        found = self._completed(fit, _check_tone(fit)) if fit else None
        for first in firsts:
            found = found or self._completed(*last_resort(first, lambda: self.has_bursts))
        return found

    def _searched(self, moments: Sequence[Component]) -> Fit | None:
        first, longer = self.samples[0], sum(self.spans.lengths) > 2 * self.samples[-1].points
        start = [replace(each, signal=each.signal / first.unit) for each in moments]
        base = first.loosened(first.model_of(start)) if start else None
        significant = longer and bool(start) and not any(is_one_point(each.signal) for each in start)
        return search(
            self.samples, base, self.shapes or ("auto" if self.example else 1), significant, self._scouted
        )

    def _completed(self, fit: Fit | None, doubts: list[Diagnostic]) -> Outcome | None:
        if fit is None or fit.found.faded:
            return None
        sample = cast(SampleDraws, fit.found).sample
        if Doubt.UNRESOLVED_EVENTS() in doubts or Doubt.NO_COMMON_SHAPE() in doubts:
            sample = sample.holding_shapes()
        else:
            sample = replace(sample, given=self.samples[0].given) if sample.given.shapes else sample
            sample, fit, more = self._settled(sample, fit)
            doubts += more
        fit = self._finished(with_dead_time(fit_em(sample.fine(), fit.model, STEPS // 2)), sample)
        if fit.found.faded:
            return None
        return self._outcome(fit).warned(*doubts, *(each for each in self._check(fit) if each not in doubts))

    @property
    def has_bursts(self) -> bool:
        sample = self.samples[min(1, len(self.samples) - 1)]
        return has_bursts(sample.values, sample.surrogate().values, sample.pulse, sample.least_variance)

    def _settled(self, sample: TraceSample, fit: Fit) -> tuple[TraceSample, Fit, list[Diagnostic]]:
        """What counts as one event, where EM cannot tell by itself."""
        doubts, events = [], fit.found.counts[:-1].sum()
        tall = None if self.shapes else without_background(sample, fit)
        if tall and not self.example:
            fit, doubts = tall, [Doubt.SMALLER_EVENTS(share=1 - tall.found.counts[0] / events)]
        elif tall and self.example and shape_at(tall.model, sample.spans, *self.example) is not None:
            fit = tall
        sample, fit = with_overlaps_split(sample, with_stacks_merged(sample, fit))
        if not (self.shapes or self.example):
            doubts += _check_other_shapes(sample, fit)
        return sample, fit, doubts

    def _finished(self, fit: Fit, sample: TraceSample) -> Fit:
        """On as much of the trace as is affordable. Doubtful events take more passes."""
        noise, numbers = fit.model.noise, self.spans.spread(AFFORDABLE)
        if fit.found.faded:
            return fit
        unseen = sample.points < sum(self.spans.lengths)
        start = replace(fit.model, noise=noise.widened(sample.points)) if unseen else fit.model
        _log.info("passes over %d points follow", points := self.spans.points(numbers))
        certain = cast(TraceExpectation, fit.found).agreement > CERTAIN
        steps = STEPS // 2 if certain else int(np.clip(_BUDGET // points, *_PASSES))
        fit = fit_em(TracePasses(partial(self.run, numbers), sample.given), start, steps)
        return replace(fit, model=replace(fit.model, noise=noise))

    def _outcome(self, fit: Fit) -> Outcome:
        """The spectra are those of a window of two pulse lengths, with its mean number of pulses."""
        left = cast(TraceExpectation, fit.found).sums.unexplained
        model = replace(with_hum(fit.model, self.hum), worst_part=int(np.argmax(left)) if left.any() else -1)
        fit = replace(fit, model=model)
        outcome = outcome_of(fit, self.shapes, chosen=self.example is not None)
        model = outcome.model
        estimates = [
            replace(
                each, rate=shape.proportion, occupancy=np.nan, dilated_power=each.dilated_power * model.points
            )
            for each, shape in zip(outcome.estimates, model.components, strict=False)
        ]
        return replace(outcome, estimates=estimates, used=round(fit.found.counts.sum()))

    def _check(self, fit: Fit) -> Iterator[Diagnostic]:
        found, model = cast(TraceExpectation, fit.found), fit.model
        sums, templates = found.sums, found.templates
        if any(is_too_long(middle_window(each.signal, model.points)) for each in model.components):
            yield Doubt.PULSE_TOO_LONG()
        yield from check_unexplained(
            sums.unexplained, float(sums.points), found.events, templates.length, self.place
        )
        yield from check_plain_mean(*sums.plain)
        yield from check_events(model, found.events)
        if model.dead_time:
            yield Doubt.MERGED_EVENTS()
        elif not found.given.exact:  # else the stacks were tried as single events, and fitted worse
            yield from check_stacks(model, sums.intervals, found.events, templates.stacking)
        yield from check_resolved(model, templates.share @ templates.energy / templates.noise_variance)


def _check_tone(fit: Fit) -> list[Diagnostic]:
    residuals = cast(SampleDraws, fit.found).residuals
    return [Doubt.OSCILLATION()] if is_tone(residuals.pulses, residuals.pulse) else []


def _check_other_shapes(sample: TraceSample, fit: Fit) -> Iterator[Diagnostic]:
    """One is looked for where much is unexplained, or the events vary widely or are stacked to mimic it."""
    found = cast(TraceExpectation, fit.found)
    unexplained = found.sums.unexplained.sum() / (found.events * found.templates.length)
    stacked = stacked_share(fit.model, found.sums.intervals, found.events, found.templates.stacking)
    if max(unexplained, stacked) > NOTABLE_SHARE or fit.model.noise.variety > NOTABLE_VARIETY:
        shapes = with_shapes(sample, fit, None, most=2).model.components
        yield from check_shapes(np.array([each.proportion for each in shapes]), None)
