"""Tall events on a background of small ones, such as one neuron's spikes among those of distant cells.

EM takes both for one kind. It then follows the small ones down into the noise, and they swamp the pulse
and the table. A gap in the heights shows where the events end and the background begins.
"""

import logging
from dataclasses import replace
from typing import cast

import numpy as np
import scipy

from ...estimators.likelihood.comparison import STEPS
from ...estimators.likelihood.em import Fit, fit_em
from ...model.significance import LEAST_COUNT, NOTABLE_SHARE, Z_PLANE, Z_SINGLE
from .draws import SampleDraws
from .sample import TraceSample
from .starts import Peaks
from .stretches import correlations, whitened

_BAND, _STEPS = 0.5, 4  # octaves of height within which matches are counted; and such counts in a band
_log = logging.getLogger(__name__)


def without_background(sample: TraceSample, fit: Fit) -> Fit | None:
    """The model of the events above the lowest gap, or None unless many faint ones lie below it."""
    found, model = cast(SampleDraws, fit.found), fit.model
    if len(model.components) > 1 or model.gain_share > 1 / 2 or found.is_rhythm:
        return None
    times, heights, error = _matches(sample, found)
    if (gap := lowest_gap(heights)) is None:
        return None
    tall, notable = heights > gap, max(NOTABLE_SHARE * found.events, LEAST_COUNT)
    others = np.sort(heights)[::-1][tall.sum() : round(found.events)] / error  # the next best matches
    if len(others) < notable or np.median(others) > Z_PLANE:
        return None
    start = sample.model_at(Peaks(sample.values, times[tall], sample.pulse))
    apart = fit_em(sample, replace(start, least_height=gap / float(heights[tall].mean())), STEPS // 2)
    kept = cast(SampleDraws, apart.found).events
    _log.info("of %d events, %d stand above a gap; a model of those has %d", found.events, tall.sum(), kept)
    # Small events that made up another shape are no noise, and that shape then takes more events.
    return apart if abs(kept / tall.sum() - 1) < NOTABLE_SHARE and kept < found.events - notable else None


def lowest_gap(heights: np.ndarray) -> float | None:
    """The lowest height about which there are far fewer than at some height below and at some above."""
    if not len(heights):
        return None
    logs = np.sort(np.log2(heights))
    levels = np.arange(logs[len(logs) // 2], logs[-1], _BAND / _STEPS)
    counts = np.searchsorted(logs, levels + _BAND / 2) - np.searchsorted(logs, levels - _BAND / 2)
    rims = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    deep = (counts < rims / 4) & (rims - counts > Z_SINGLE * np.sqrt(rims + counts))
    if not deep.any():
        return None
    first = int(np.argmax(deep))
    valley = slice(first, first + int(np.argmin(deep[first:])))
    return float(2 ** np.median(levels[valley][counts[valley] == counts[valley].min()]))


def _matches(sample: TraceSample, found: SampleDraws) -> tuple[np.ndarray, np.ndarray, float]:
    """The times at which the commonest copy fits better than nearby, its heights, and their error."""
    templates = found.templates
    copy, white = int(np.argmax(templates.share)), whitened(sample.values, templates.whitener)
    match = correlations(templates, white, 0, [copy])[0] / templates.energy[copy]
    times = scipy.signal.find_peaks(match, np.finfo(np.float32).tiny, distance=templates.stacking)[0]
    return times, match[times], float(np.sqrt(templates.noise_variance / templates.energy[copy]))
