"""Shapes that were learned on one trace, in the noise and at the gain of another."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....model.fitted import Component, Model
from ....model.scores import middle_window
from ....model.spans import Spans
from ..comparison import STEPS, holds_signal, likeliest
from ..em import fit_em
from ..maximisation import Given
from .hum import find_hum, with_hum
from .sample import TraceSample
from .starts import matching_peaks

_log = logging.getLogger(__name__)


def transferred(components: Sequence[Component], spans: Spans, least_height: float) -> Model | None:
    """The model of a trace with these shapes, in any units. None if they do not stand out there."""
    hum = find_hum(spans)
    for sample in TraceSample.rungs(spans.without(hum).joined(), Given(shapes=True, gain=True), None):
        if len(sample.values) < 2 * sample.pulse or not sample.values.any():
            continue
        fits = {
            name: fit_em(sample, replace(start, least_height=least_height), STEPS // 2)
            for name, start in _starts(components, sample).items()
        }
        if (name := likeliest(sample, fits)) and holds_signal(sample, fit := fits[name]):
            _log.info("the pulse is found at %s", name)
            if fit.found.is_clear or len(sample.numbers) == len(sample.spans) or sample.is_largest:
                return with_hum(fit_em(sample.fine(), fit.model, STEPS // 4).model, hum)
    return None


def _starts(components: Sequence[Component], sample: TraceSample) -> dict[str, Model]:
    own = [replace(each, signal=each.signal / sample.unit) for each in components]
    signal = middle_window(own[0].signal, 2 * sample.pulse)
    peaks = matching_peaks(sample.values, signal)
    around = sample.values.take(peaks.times[:, None] + np.arange(-sample.pulse, sample.pulse), mode="clip")
    matched, gain = sample.model_at(peaks), float(np.median(around @ signal) / (signal @ signal))
    scaled = matched.with_components(
        [replace(each, signal=each.signal * abs(gain)) for each in own], min(peaks.rate, 0.25)
    )
    return {
        "the gain that it had": replace(matched, components=tuple(own)),
        "the gain of its best matches": scaled,
    }
