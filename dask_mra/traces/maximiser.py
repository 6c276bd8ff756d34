"""The likelihood of a recording, from a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.diagnostics import has_signal
from ..datasets.estimates import estimates_of
from ..datasets.models import stored_model
from ..estimators.likelihood.outcome import Outcome
from ..estimators.shared.diagnostics import Diagnostic, Doubt, no_pulses
from ..model.fitted import Component
from ..model.laws import Law, family_law
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..recovery.likelihood import Maximiser
from ..recovery.problem import Problem
from ..recovery.request import Request, family_of
from ..store.checkpoint import Checkpoint
from .checks import loses_carrier
from .likelihood.estimator import AFFORDABLE, TraceLikelihood
from .likelihood.hum import find_hum
from .likelihood.statistics import SpanSums, expect
from .likelihood.templates import Templates
from .limiter import Limiter
from .sources.recording import LONGEST_PULSE, Recording
from .spans import Spans

_TASKS, _TASK_POINTS = 16, 2**18  # a pass is cut into at least so many tasks, of at most so many points


@dataclass(frozen=True, eq=False)
class TraceMaximiser(Maximiser):
    """`advance` counts a pass."""

    request: Request
    advance: Callable[[int], None]

    @property
    def recording(self) -> Recording:
        return self.request.source

    @cached_property
    def likelihood(self) -> TraceLikelihood:
        recording, request = self.recording, self.request
        example = request.example
        where = None if example is None else recording.spans.place_when_joined(*recording.point_at(example))
        limited, law = recording.spans.limited(recording.spans.limiter), _fixed_law(request)
        spans = limited.joined()
        whole = TraceLikelihood(spans, partial(self._run, spans), recording.place, law, request.shapes, where)
        if not (hum := find_hum(limited)):
            return whole
        spans = limited.without(hum).joined()
        return replace(whole, spans=spans, run=partial(self._run, spans), hum=hum, as_recorded=whole)

    @property
    def is_final(self) -> bool:
        return sum(self.recording.lengths) <= AFFORDABLE or self.request.example is not None

    def start(self, problem: Problem) -> xr.Dataset:
        if not self.likelihood.needs_moments:
            return problem.kind.unfitted(problem)
        if self.is_final:
            problem = replace(problem, request=replace(problem.request, shapes=None))
        return problem.kind.fit(problem, quick=self.is_final)

    def outcome(self, start: xr.Dataset) -> Outcome | None:
        found = self.likelihood.outcome(components_of(start)[: None if self.request.shapes else 1])
        if found and (limiter := self.recording.spans.limiter):
            found = _unlimited(found, limiter)
        return found and found.warned(*_recording_diagnostics(self.recording, found))

    def why_none(self, start: xr.Dataset) -> Sequence[Diagnostic]:
        doubts = tuple(_recording_diagnostics(self.recording, None))
        if self.likelihood.has_bursts or any(each.kind is Doubt.CARRIER_LOST for each in doubts):
            return (Doubt.NO_COMMON_SHAPE(), *doubts)
        return (no_pulses(self.recording.grid.length_of(self.recording.pulse_points)), *doubts)

    def counts(self, found: Outcome) -> dict[str, int]:
        return {"samples": found.used // (2 * self.recording.pulse_points)}

    @property
    def options(self) -> dict[str, Any]:
        example = self.request.example
        return super().options | (
            {} if example is None else {"example": self.recording.time_in_units(example)}
        )

    @cached_property
    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self.request.checkpoint, self.recording.settings)

    def _run(self, spans: Spans, numbers: np.ndarray, templates: Templates, seed: int) -> SpanSums:
        work = MapReduce(partial(expect, templates, seed), spans.some, "events", self.request.client)
        bundles = spans.bundles(numbers, min(spans.points(numbers) // _TASKS + 1, _TASK_POINTS))
        key = np.append(templates.model.summary(), [len(numbers), seed])
        found = SpanSums(**self._checkpoint.replay(key, lambda: asdict(work.total(bundles))))
        self.advance(1)
        return found


@contextmanager
def maximiser(request: Request) -> Iterator[TraceMaximiser]:
    with threadpool_limits(1), track("Learning the pulse", None, request.progress, unit="passes") as advance:
        yield TraceMaximiser(request, advance)


def components_of(result: xr.Dataset) -> list[Component]:
    """A result's shapes in the data's units: its model's, or else those that its variables stand for."""
    if model := stored_model(result):
        return [replace(each, signal=each.signal * model.unit) for each in model.components]
    return [
        Component(
            each.signal, each.law, np.ones(1), float(np.nan_to_num(each.height_spread)), proportion=each.rate
        )
        for each in (estimates_of(result, 1.0) if has_signal(result) else [])
        if each.rate and 0 < each.rate < 1
    ]


def _unlimited(found: Outcome, limiter: Limiter) -> Outcome:
    """The estimates are of the events as they were recorded. The model stays that of the limited ones."""
    gain, model = limiter.gain, found.model
    estimates = [
        replace(
            each,
            signal=each.signal * gain,
            signal_std=np.asarray(each.signal_std) * gain,
            dilated_power=each.dilated_power * gain**2 * (1 + limiter.spread**2),
            height_spread=limiter.spread,
        )
        for each in found.estimates
    ]
    return replace(found, estimates=estimates, model=replace(model, limiter_gain=gain))


def _recording_diagnostics(recording: Recording, found: Outcome | None) -> Iterator[Diagnostic]:
    """What the values as recorded show, and the cleaned ones no longer do."""
    pulses = np.array([each.signal for each in found.estimates] if found else [0.0])
    if clipping := recording.clipping(pulses):
        yield Doubt.CLIPPED_TRACE(**clipping)
    binning = recording.binning
    if (
        binning > 1
        and not recording.envelope
        and loses_carrier(recording.unaveraged(), recording.pulse_points)
    ):
        yield Doubt.CARRIER_LOST(binning=binning, longest=recording.grid.length_of(LONGEST_PULSE / binning))


def _fixed_law(request: Request) -> Law | None:
    """The law of the scale, if the request says all of it."""
    if not isinstance(law := request.assumed_law, str):
        return law
    return None if request.eta is None else family_law(family_of(law), request.eta)
