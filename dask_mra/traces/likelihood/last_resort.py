"""What a trace may still hold where the search finds no signal."""

import logging
from collections.abc import Callable
from typing import cast

import numpy as np

from ...estimators.likelihood.comparison import SCOUTING_STEPS, STEPS, holds_signal, likeliest
from ...estimators.likelihood.em import Fit, fit_em
from ...estimators.selection import is_one_point
from ...estimators.shared.diagnostics import Diagnostic, Doubt
from ...model.significance import LEAST_COUNT
from ..checks import share_a_shape
from .draws import SampleDraws
from .sample import TraceSample

_log = logging.getLogger(__name__)


def last_resort(sample: TraceSample, has_bursts: Callable[[], bool]) -> tuple[Fit | None, list[Diagnostic]]:
    """An oscillation's cycles, narrow pulses, the larger of many events, or the best shape for some bursts.

    EM splits events that are faint or pile up into ever smaller ones, until their gain can no longer be
    measured. Its first steps may still show them.
    """
    if cycles := sample.oscillation():
        _log.info("no pulse is found, but an oscillation is")
        return fit_em(sample, cycles, STEPS // 2), [Doubt.OSCILLATION()]
    scouts = sample.scouted(dict(sample.starts()), SCOUTING_STEPS)
    name = likeliest(sample, scouts)
    if name is None:
        return None, []
    _log.info("no pulse is found, so the first steps from the start %s are tried", name)
    if _are_tall_runs(cast(SampleDraws, (fit := scouts[name]).found)) and share_a_shape(fit.model):
        _log.info("a signal is there: its events stand out")
        return fit, []
    if share_a_shape(fit.model) and holds_signal(sample, fit):
        return fit, [Doubt.UNRESOLVED_EVENTS()]
    visible = _are_tall_runs(cast(SampleDraws, fit.found)) or has_bursts()
    return (fit, [Doubt.NO_COMMON_SHAPE()]) if visible else (None, [])


def _are_tall_runs(found: SampleDraws) -> bool:
    """Whether the events stand out, each in more than one point. The tails of white noise come one by one.

    A surrogate cannot show this for a narrow pulse, which fits its scattered points as well.
    """
    times, near = found.times, np.arange(-found.templates.length, found.templates.length + 1)
    lone = [is_one_point(each) for each in found.sample.values.take(times[:, None] + near, mode="clip")]
    return found.templates.stand_out and len(times) >= LEAST_COUNT / 2 and bool(np.mean(lone) < 1 / 4)
