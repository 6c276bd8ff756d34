"""Shapes that were learned on one trace, in the noise and at the gain of another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...estimators.likelihood.comparison import STEPS, holds_signal
from ...estimators.likelihood.em import Fit, fit_em
from ...estimators.likelihood.maximisation import Given
from ...model.fitted import Component, Model
from ...model.scores import middle_window
from ..spans import Spans
from .bouts import at_rest_or_in_bouts
from .draws import SampleDraws
from .hum import find_hum, with_hum
from .sample import TraceSample
from .starts import matching_peaks


def transferred(components: Sequence[Component], spans: Spans, least_height: float) -> Model | None:
    """The model of a trace with these shapes, in any units. None if they do not stand out there."""
    hum = find_hum(spans)
    quiet = spans.without(hum).joined()

    def rungs(bouts: bool) -> list[TraceSample]:
        return TraceSample.rungs(quiet, Given(shapes=True, gain=True), None, bouts)

    fit = at_rest_or_in_bouts(rungs(False)[0], lambda bouts: _fitted(components, rungs(bouts), least_height))
    if fit is None:
        return None
    return with_hum(fit_em(cast(SampleDraws, fit.found).sample.fine(), fit.model, STEPS // 4).model, hum)


def _fitted(components: Sequence[Component], samples: list[TraceSample], least_height: float) -> Fit | None:
    """On the smallest sample that is enough."""
    for sample in samples:
        if len(sample.values) < 2 * sample.pulse or not sample.values.any():
            continue
        fit = fit_em(sample, replace(_start(components, sample), least_height=least_height), STEPS // 2)
        enough = fit.found.is_clear or len(sample.numbers) == len(sample.spans) or sample.is_largest
        if enough and not fit.found.faded and holds_signal(sample, fit):
            return fit
    return None


def _start(components: Sequence[Component], sample: TraceSample) -> Model:
    """The shapes at the gain of their best matches."""
    signal = middle_window(components[0].signal, 2 * sample.pulse)
    peaks = matching_peaks(sample.values, signal / sample.unit)
    around = sample.values.take(peaks.times[:, None] + np.arange(-sample.pulse, sample.pulse), mode="clip")
    gain = abs(float(np.median(around @ signal) / (signal @ signal)))
    scaled = [replace(each, signal=each.signal * gain) for each in components]
    return sample.model_at(peaks).with_components(scaled, min(peaks.rate, 0.25))
