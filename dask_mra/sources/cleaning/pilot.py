"""The pilot: a fixed sample of the input, and what it says about the whole."""

import math
from typing import Any

import numpy as np

from ...model.blocks import Block
from ...model.significance import NOTABLE_SHARE
from .clipping import find_clipping
from .fences import size_fence, upper_fence
from .glitches import DEVIATIONS, glitch_limit, stuck_limit
from .kernels import NORM, PEAK, SPIKE, TIES
from .screen import PREFIX, Screen, flattened, mended, sizes_of

MIN_ROWS = 8  # fewer cannot tell one outlier from the spread of the rest
PROBES = 16  # stretches of rows; a tenth of the input in one burst covers at most two
PILOT_VALUES, PILOT_ROWS = 2**19, (32, 4096)  # the pilot's size, and the bounds on its rows
_RESOLUTION = 2.0**-20  # of a typical row's range: smaller steps are rounding, in data without noise
_STRAY_TIES = 4  # equal neighbours that say nothing, added to both sides of a row's odds of a tie
_NOISE_VALUES, _NOISE_ROWS = 2**16, 16  # enough of each to measure the noise's level and its quantum
_FINDINGS = (PREFIX, "clipped_", "padded_", "masked_")


def pilot_ranges(samples: int, points: int) -> list[tuple[int, int]]:
    """Stretches spread evenly from the first row to the last. They depend on the input's shape alone."""
    rows = int(np.clip(PILOT_VALUES // points, *PILOT_ROWS))
    if samples <= rows:
        return [(0, samples)]
    length = rows // PROBES
    starts = (probe * (samples - length) // (PROBES - 1) for probe in range(PROBES))
    return [(start, start + length) for start in starts]


def is_finding(setting: str) -> bool:
    """Whether a setting follows from the input's values, and is no choice of the user's."""
    return setting.startswith(_FINDINGS)


def findings(pilot: Block, screened: bool) -> dict[str, Any]:
    """The screen's limits, and how much is clipped, padded or masked, as settings."""
    pilot = pilot[pilot.lengths > 0]
    rows, found = pilot.values.astype(float), {}
    if (pilot.lengths < (points := flattened(rows).shape[1])).any():
        found["padded_share"] = float(1 - pilot.lengths.mean() / points)
    if pilot.weighted.any():
        found["masked_share"] = float(np.mean(pilot.all_weights == 0))
        if (
            found["masked_share"] > NOTABLE_SHARE
        ):  # fillings have no noise, so the rest would pass for glitches
            return found
    if screen := learn_screen(rows):
        rows, sizes = mended(rows, screen.glitch, screen.peak, screen.still)
        rows = rows[~screen.oversized(sizes)]
        found |= screen.settings if screened else {}
    return found | find_clipping(flattened(rows))


def learn_screen(values: np.ndarray) -> Screen | None:
    """Limits that next to none of the good rows exceed. None where too few rows vary to tell."""
    rows = flattened(values)
    ranges = np.ptp(rows, axis=1)
    varied = ranges > 0
    if len(rows) < MIN_ROWS or varied.sum() < MIN_ROWS - 1:
        return None
    typical = float(np.median(ranges[varied]))
    still, live = _RESOLUTION * typical, rows if varied.all() else rows[varied]
    few = live[:: min(math.ceil(live.size / _NOISE_VALUES), math.ceil(len(live) / _NOISE_ROWS))]
    quantum = _quantum(few)
    glitch = glitch_limit(live, few, sizes_of(live, typical, still)[:, SPIKE], still, quantum)
    if values.ndim == 3:
        glitch = min(glitch, stuck_limit(values, few, quantum))
    sizes = mended(values, glitch, typical, still)[1]
    norm, peak = (size_fence(sizes[varied, size], still) + DEVIATIONS * quantum for size in (NORM, PEAK))
    limits = (glitch, norm, peak, _tie_limit(sizes[:, TIES], rows.shape[1]), still)
    return Screen(*limits) if np.isfinite(limits).all() else None


def _tie_limit(ties: np.ndarray, points: int) -> float:
    """A dropout or a flat row stands still for longer than the quantum or a quiet baseline explains."""
    if np.median(ties) > points / 2:
        return points  # without noise, a flat row is an empty one
    odds = np.log((ties + _STRAY_TIES) / (points - ties + _STRAY_TIES))
    share = 1 / (1 + math.exp(-upper_fence(odds, math.log(2))))
    return share * (points + 2 * _STRAY_TIES) - _STRAY_TIES


def _quantum(rows: np.ndarray) -> float:
    """A typical row's least step."""
    steps = np.abs(np.diff(rows))
    return float(np.median(steps.min(axis=1, where=steps > 0, initial=np.inf)))
