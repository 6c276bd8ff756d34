"""Which steady tones of a trace are hum. A steady rhythm has such tones too, and they are its pulses.

Hum knows nothing of the events. So tones are hum if events remain without them, keep no step with them, and
with them leave less of the trace than a rhythm would.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...estimators.likelihood.comparison import holds_signal
from ...estimators.likelihood.maximisation import Given
from ...estimators.likelihood.search import best_start
from ...model.fitted import Model
from ...model.noise.hum import Lines, hum_lines, unlocked
from ...model.significance import LEAST_COUNT, NEGLIGIBLE_ERROR, NOTABLE_SHARE
from ..drift import DRIFT_REACH
from ..spans import STEADY, Spans
from .draws import SampleDraws
from .levels import LOUD
from .sample import TraceSample

_POINTS = 2**17  # in which tones are looked for
_RUNGS = 3  # subsamples in which events are looked for
_log = logging.getLogger(__name__)


def find_hum(spans: Spans) -> Lines:
    """The lines, with their variances in the data's units."""
    if not len(spans) or not (lines := _steady_tones(spans)):
        return ()
    found = _is_hum(lines, spans)
    periods = [round(2 * np.pi / omega, 1) for omega, _ in lines]
    _log.info("the tones with periods of %s points are %s", periods, "hum" if found else "no hum")
    return lines if found else ()


def with_hum(model: Model, hum: Lines) -> Model:
    """The model of the trace from which this hum was taken."""
    lines = tuple((omega, variance / model.unit**2) for omega, variance in hum)
    return replace(model, noise=replace(model.noise, lines=lines))


def is_tone(pulses: Sequence[np.ndarray], pulse: int) -> bool:
    """Whether the pulses that were fitted to some spans add up to little more than one steady tone."""
    rows = _rows(pulses, pulse)
    return any(variance > (1 - NOTABLE_SHARE) * rows.var() for _, variance in hum_lines(rows))


def _is_hum(lines: Lines, spans: Spans) -> bool:
    quiet = _samples(spans.without(lines))
    number, fit = best_start(quiet, None)
    if fit is None or (events := cast(SampleDraws, fit.found)).events < LEAST_COUNT:
        return False
    if unlocked(lines, _rows(events.residuals.pulses, spans.pulse)) != lines:
        return False
    # The irregular cycles of a steady rhythm would pass for events on a hum.
    rival = best_start([_samples(spans)[number]], None)[1]
    if rival and (cycles := cast(SampleDraws, rival.found)).is_rhythm and _left(cycles) < _left(events):
        return False
    return holds_signal(quiet[number], fit)


def _left(found: SampleDraws) -> float:
    """The log of the residual's size in the data's units, summed over the points."""
    return len(found.sample.values) * np.log(found.sample.unit) - found.residuals.log_likelihood(np.inf)


def _samples(spans: Spans) -> list[TraceSample]:
    return TraceSample.rungs(spans.joined(), Given("learn"), None)[:_RUNGS]


def _steady_tones(spans: Spans) -> Lines:
    """Those that matter, unless they make a pulse train."""
    rows = _rows([span.read()[span.core] for span in spans.some(spans.spread(_POINTS))], spans.pulse)
    unit = np.abs(rows).max() or 1.0
    rows = rows / unit
    levels = rows.var(axis=1)
    rows = rows[levels <= LOUD * np.median(levels)]  # an artefact's swings are no steady tones
    # Hum goes on at rest too, unlike the rhythm within bouts.
    at_rest = np.quantile(uniform_filter1d(rows**2, DRIFT_REACH * spans.pulse, axis=1), 0.25)
    lines = tuple(
        each for each in hum_lines(rows) if NEGLIGIBLE_ERROR * rows.var() < each[1] < LOUD * at_rest
    )
    variances = [variance for _, variance in lines]
    if not lines or variances[0] < sum(variances[1:]):
        return ()
    return tuple((omega, variance * unit**2) for omega, variance in lines)


def _rows(spans: Sequence[np.ndarray], pulse: int) -> np.ndarray:
    """As long as hum is taken to be steady, or as the usual span; with zeros in the gaps."""
    size = min(STEADY * pulse, int(np.median([len(each) for each in spans])))
    rows = np.nan_to_num(np.concatenate([each[: len(each) // size * size] for each in spans]))
    rows = rows.reshape(-1, size)
    return rows - rows.mean(axis=1, keepdims=True)
