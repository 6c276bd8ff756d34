"""The shape of the event that a user points at."""

import logging
from dataclasses import replace
from typing import cast

import numpy as np
import scipy

from ...base.errors import InputError
from ...estimators.likelihood.comparison import STEPS
from ...estimators.likelihood.em import Fit, fit_em
from ...estimators.likelihood.grids import FINE
from ...estimators.selection import LEAST_DISTANCE, shape_distance
from ...model.fitted import Model
from ...model.scores import middle_window
from ..spans import Span, Spans
from .chain import Chain
from .draws import SampleDraws
from .sample import TraceSample
from .starts import matching_peaks
from .stretches import Stretch
from .templates import Templates

_log = logging.getLogger(__name__)


def with_example(fit: Fit | None, first: TraceSample, sweep: int, point: int) -> Fit:
    """The fit with the shape of the event at this point first. A new one is learned from that event."""
    sample = cast(SampleDraws, fit.found).sample if fit else first
    if fit is None or shape_at(fit.model, sample.spans, sweep, point) is None:
        _log.info("no shape explains the example, so one starts from it")
        span, at = _located(sample.spans, sweep, point)
        around = np.nan_to_num(np.pad(span.read(), sample.pulse)[at : at + 2 * sample.pulse]) / sample.unit
        around = middle_window(around - np.median(around), sample.pulse)
        around = middle_window(around * scipy.signal.windows.tukey(sample.pulse), 2 * sample.pulse)
        start = sample.model_at(matching_peaks(sample.values, around))
        if fit and all(
            shape_distance(start.group, each, start.components[0]) > LEAST_DISTANCE
            for each in fit.model.components
        ):
            start = replace(fit.model, components=fit.model.components + start.components)
        fit = fit_em(sample, start, STEPS)
    if fit.found.faded or (k := shape_at(fit.model, sample.spans, sweep, point)) is None:
        raise InputError(
            "no event was found at the time of the example; give the time of an event's peak (--example)"
        )
    components = list(fit.model.components)
    return replace(fit, model=replace(fit.model, components=(components.pop(k), *components)))


def shape_at(model: Model, spans: Spans, sweep: int, point: int) -> int | None:
    """That of the event which is strongest near a point, unless the model leaves that point unexplained."""
    templates, (span, at) = Templates(model, FINE), _located(spans, sweep, point)
    chain = Chain(templates, Stretch.of(templates, span), span, 0)
    events, reach = chain.advance(2), max(templates.pulse // 8, 1)
    near = np.abs(templates.x - (at - events.time[:, None])) <= reach
    strengths = events.height * np.max(np.abs(templates.plain[events.copy]) * near, axis=1, initial=0)
    peaks = events.height * np.abs(templates.plain[events.copy]).max(axis=1, initial=0)
    if chain.unexplained[at] or not np.any(strengths > peaks / 4):
        return None
    return int(templates.component[events.copy[np.argmax(strengths * (strengths > peaks / 4))]])


def _located(spans: Spans, sweep: int, point: int) -> tuple[Span, int]:
    """The span that holds a point, and the point's place among the values that it reads."""
    span = next(
        each for each in spans.some(np.arange(len(spans))) if each.sweep == sweep and each.stop > point
    )
    return span, point - span.start + span.margin
