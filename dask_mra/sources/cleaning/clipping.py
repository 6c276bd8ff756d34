"""Clipping: a pile-up at the highest or lowest value that neither the quantum nor a baseline explains."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.significance import LARGE_ERROR, LEAST_COUNT

_LEAST_SHARE = 0.02  # of the rows; fewer move the result by less than its usual error
_PILE = 4.0  # times the count of the next values; the rounded top of a smooth pulse gives up to 2.4
_NEXT_VALUES = 3
_RESTING = 0.2  # share of the rows' ends at a value, from which that is the baseline
_ROUNDING = 2.0**-23  # of the range, in float32
_NEARLY_ALL = 0.95


def find_clipping(rows: np.ndarray) -> dict[str, float]:
    """The share of the rows that are clipped and the level, as settings; nothing where they are not."""
    rows = rows[np.ptp(rows, axis=1) > 0]
    if not len(rows):
        return {}
    share, level = max((_clipped_share(rows, level), level) for level in (rows.min(), rows.max()))
    return {"clipped_share": float(share), "clipped_level": float(level)} if share else {}


def find_trace_clipping(stretches: Sequence[np.ndarray], pulses: np.ndarray) -> dict[str, float]:
    """The `share` of a trace's points that are clipped and the `level`; nothing where they are not.

    A limit towards which none of the `pulses` reaches has not cut them, and does not count.
    """
    values = np.concatenate([[], *stretches])
    values = values[np.isfinite(values)]
    for sign in (1, -1) if len(values) and np.ptp(values) else ():
        if np.max(sign * pulses) < LARGE_ERROR * np.abs(pulses).max():
            continue
        there = values == (level := sign * np.max(sign * values))
        runs = np.count_nonzero(there[1:-1] & there[2:] & ~there[:-2])
        if runs >= LEAST_COUNT and there.mean() < _RESTING and _piles_up(values, level):
            return {"share": float(there.mean()), "level": float(level)}
    return {}


def _piles_up(values: np.ndarray, level: float) -> bool:
    counts = np.unique(np.abs(values - level), return_counts=True)[1]
    expected = counts[1 : 1 + _NEXT_VALUES].max()
    return bool(counts[0] > _PILE * (expected + math.sqrt(expected)))


def _clipped_share(rows: np.ndarray, level: float) -> float:
    there = rows == level
    reaching = there.any(axis=1)
    if reaching.sum() < max(2, _LEAST_SHARE * len(rows)):
        return 0.0
    if np.mean(np.abs(rows[:, [0, -1]] - level) <= _ROUNDING * np.ptp(rows)) > _RESTING:
        return 0.0  # the baseline
    if (there[:, 1:] & there[:, :-1]).any(axis=1).sum() < max(2, _LEAST_SHARE * reaching.sum()):
        return 0.0  # rows that were scaled to their peak touch the level, but do not stay
    if reaching.mean() > _NEARLY_ALL and _is_noiseless(rows):
        return 0.0  # the flat top is the pulse's own
    return float(reaching.mean()) if _piles_up(rows, level) else 0.0


def _is_noiseless(rows: np.ndarray) -> bool:
    steps = np.abs(rows[:, [0, -1]] - rows[:, [1, -2]])
    return bool(np.mean(steps <= _ROUNDING * np.ptp(rows)) > _NEARLY_ALL)
