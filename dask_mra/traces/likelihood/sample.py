"""Some stretches of a trace, held on the driver, and the starts that they suggest."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Self, cast

import numpy as np

from ...estimators.likelihood.comparison import Sample
from ...estimators.likelihood.expectation import Expectation
from ...estimators.likelihood.grids import FINE, ROUGH
from ...estimators.likelihood.maximisation import Given, loosened
from ...estimators.likelihood.terms import Simplification, without_exponent
from ...model.fitted import Component, Model
from ...model.groups.affine import Affine
from ...model.laws import START_LAW, Law
from ...model.noise.surrogate import surrogates
from ..drift import remove_drift
from ..spans import Span, Spans
from .draws import SampleDraws
from .passes import StochasticSteps
from .residuals import TraceResiduals
from .starts import Peaks, distinct, outstanding_peaks, recurring_peaks
from .statistics import draw_span
from .templates import Templates

_RUNGS = (2**15, 3 * 2**15, 2**18, 3 * 2**18, 2**21)  # points
_LEAST_PULSES, _SPANS = 128, 4  # pulse lengths and spans in the smallest subsample
_SEARCH = replace(ROUGH, energy=FINE.energy)  # what coarser copies leave of an event would pass for another
_DRAW_ERROR = 2.0  # of the log likelihood, for each certain event; a doubtful one moves it less


@dataclass(frozen=True, eq=False)
class TraceSample(StochasticSteps, Sample):
    """Those of some `spans` that are `numbered`. They are read when they are first needed.

    Values are in `unit`. `law` is that of the scale, if the user has given it. With `bouts`, the noise
    among the events may be far louder than that of the rest.
    """

    spans: Spans
    numbers: np.ndarray
    unit: float
    law: Law | None = None
    bouts: bool = False
    shuffled: bool = False
    seeds: Iterator[int] = field(default_factory=itertools.count)

    @classmethod
    def rungs(cls, spans: Spans, given: Given, law: Law | None, bouts: bool = False) -> list[Self]:
        """Subsamples of rising size. One that would hold half of the trace holds all."""
        total = sum(spans.lengths)
        sizes = [max(each, each // _RUNGS[0] * _LEAST_PULSES * spans.pulse) for each in _RUNGS]
        sizes = sorted(
            {min(size, _RUNGS[-1]) if 2 * size < total else total for size in sizes if size <= 2 * _RUNGS[-1]}
        )
        cuts = [
            replace(spans, size=min(max(size // _SPANS // 2, 32 * spans.pulse), spans.size))
            if size < total
            else spans
            for size in sizes
        ]
        samples = [
            cls(cut, cut.spread(size), 1.0, law, bouts, given=given, resolution=_SEARCH)
            for cut, size in zip(cuts, sizes, strict=True)
        ]
        unit = next(
            (spread for each in samples if len(each.values) and (spread := float(each.values.std()))), 1.0
        )
        return [replace(each, unit=unit) for each in samples]

    @property
    def pulse(self) -> int:
        return self.spans.pulse

    @property
    def points(self) -> int:
        return self.spans.points(self.numbers)

    @property
    def least_variance(self) -> float:
        return self.spans.least_variance / self.unit**2

    @property
    def has_loud_stretches(self) -> bool:
        return self.alone.has_loud_stretches

    @property
    def is_largest(self) -> bool:
        return self.points >= _RUNGS[-1] / 2

    def surrogate(self) -> Self:
        return self._surrogate

    @cached_property
    def _surrogate(self) -> Self:
        return replace(self, shuffled=True, given=replace(self.given, shapes=True, gain=True))

    @cached_property
    def held(self) -> list[Span]:
        spans, rng = self.spans.some(self.numbers), np.random.default_rng(0)
        values = [span.read() for span in spans]
        for each in values if self.shuffled else []:
            if np.sum(known := np.isfinite(each)) > 1:
                each[known] = surrogates(each[known][None], rng, np.sqrt(self.spans.least_variance))[0]
        return [replace(span, read=partial(np.copy, each)) for span, each in zip(spans, values, strict=True)]

    @cached_property
    def _cores(self) -> list[np.ndarray]:
        return [span.read()[span.core] / self.unit for span in self.held]

    @cached_property
    def values(self) -> np.ndarray:
        """End to end, and without the gaps, whose stillness would make every ripple look like a peak."""
        return np.concatenate([each[np.isfinite(each)] for each in self._cores])

    def expect(self, model: Model, before: Expectation | None = None) -> SampleDraws:
        templates, seed, parts, times = Templates(model, self.resolution), next(self.seeds), [], []
        for span in self.held:
            draw = draw_span(templates, seed, span)
            parts.append((draw.sums, draw.chain.occam(span.core), draw.residual, draw.pulses, draw.usable))
            times.append(draw.times)
        sums, occam, values, pulses, usable = zip(*parts, strict=True)
        residuals = self._residuals(values, pulses, self.alone.recorded, usable)
        return SampleDraws.of(templates, reduce(add, sums), self.given, self, residuals, sum(occam), times)

    def loosened(self, model: Model) -> Model:
        return replace(model, components=tuple(map(self._loosened, model.components)))

    def starts(self) -> Iterator[tuple[str, Model]]:
        if len(self.values) >= 2 * self.pulse and self.values.any():
            found = [
                *outstanding_peaks(self.values, self.values, self.pulse),
                *recurring_peaks(self.values, self.pulse),
            ]
            for name, peaks in distinct(found):
                yield name, self.model_at(peaks)

    def oscillation(self) -> Model | None:
        """The start whose events are the cycles of an oscillation, if the sample is one."""
        if len(self.values) < 2 * self.pulse or not self.values.any():
            return None
        found = [peaks for _, peaks in recurring_peaks(self.values, self.pulse) if peaks.is_oscillation]
        return self.model_at(found[0]) if found else None

    def model_at(self, peaks: Peaks) -> Model:
        """That whose events are these peaks."""
        rest, everywhere = self.values - peaks.pulses, [np.ones(len(self.values), bool)]
        remove_drift(rest, ~everywhere[0], self.pulse)
        noise = self._residuals([rest], [peaks.pulses], everywhere, everywhere).noise
        return Model(
            Affine(), self.unit, 2 * self.pulse, (self._component(peaks),), noise, intervals=peaks.intervals
        )

    def model_of(self, components: Sequence[Component]) -> Model:
        """These shapes, in the noise that the sample would be without them."""
        return Model(Affine(), self.unit, 2 * self.pulse, tuple(components), self.alone.noise)

    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        residuals = cast(SampleDraws, found).residuals
        guide = np.concatenate(
            [each[kept] for each, kept in zip(residuals.values, residuals.recorded, strict=True)]
        )
        starts = distinct(outstanding_peaks(self.values, guide, self.pulse))
        for _, peaks in itertools.islice(starts, None if self.given.several else 2):
            yield self._component(peaks)

    def simplifications(self) -> dict[str, Simplification]:
        return {"a height that follows the scale": without_exponent}

    def gain(self, one: Expectation, other: Expectation | None, floor: float) -> tuple[float, float]:
        """A rhythm has no quiet stretch to show the noise's colour, and an autoregression would predict it.

        Against a model without one, it may therefore count by what it gains in white noise, beyond chance.
        """
        mine, theirs = cast(SampleDraws, one), cast(SampleDraws | None, other)
        alone = self.alone.log_likelihood(floor)
        gains = [each.score(floor) - alone if each else 0.0 for each in (mine, theirs)]
        if mine.is_rhythm != bool(theirs and theirs.is_rhythm) and np.isfinite(floor) and not self.shuffled:
            k, rhythm = (0, mine) if mine.is_rhythm else (1, cast(SampleDraws, theirs))
            gains[k] = max(gains[k], rhythm.white_gain)
        return gains[0] - gains[1], _DRAW_ERROR * mine.agreement * np.sqrt(mine.events)

    @cached_property
    def alone(self) -> TraceResiduals:
        recorded = [np.isfinite(each) for each in self._cores]
        values = [np.nan_to_num(each) for each in self._cores]
        return self._residuals(values, [0 * each for each in values], recorded, recorded)

    def _residuals(self, *by_span: Sequence[np.ndarray]) -> TraceResiduals:
        return TraceResiduals(self.pulse, self.least_variance, self.bouts, *by_span)

    def _component(self, peaks: Peaks) -> Component:
        return self._loosened(
            Component(peaks.signal, START_LAW, np.ones(1), proportion=min(peaks.rate, 0.25))
        )

    def _loosened(self, component: Component) -> Component:
        return loosened(replace(component, law=self.law or START_LAW), self.given)
