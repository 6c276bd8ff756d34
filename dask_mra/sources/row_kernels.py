"""The compiled loops that look at one row at a time, so that no row's fate depends on its company."""

import numpy as np

from ..base.jit import kernel

NORM, PEAK, SPIKE, TIES = range(4)  # the columns that `measure` writes
# A lone sample stands this many times further out than its four neighbours spread.
# A bell that is at least 1.4 points wide at half height never does.
LONELINESS = 3.0
_CEILING = 1e15  # in the caller's unit; keeps sums of squares within float32
_F = np.float32


@kernel
def measure(rows: np.ndarray, unit: float, still: float, out: np.ndarray) -> None:
    """Write each finite row's sizes. `unit` is a power of two near them, which lets float32 do the work.

    They are the norm and the peak of the row less its mean, the furthest that a sample lies beyond both
    of its neighbours, and the number of steps no larger than `still`.
    """
    points = rows.shape[1]
    line = np.empty(points + 2, np.float32)
    before, here, after = line[:-2], line[1:-1], line[2:]
    gain, tie = 1 / unit, _F(still / unit)
    for j in range(rows.shape[0]):
        row = rows[j]
        first, total = np.float64(row[0]), _F(0)
        for i in range(points):
            value = _F((np.float64(row[i]) - first) * gain)
            value = value if value < _F(_CEILING) else _F(_CEILING)
            value = value if value > _F(-_CEILING) else _F(-_CEILING)
            here[i] = value
            total += value
        line[0], line[-1] = line[2], line[-3]
        mean, squares, ties = total / _F(points), _F(0), _F(0)
        peak = spike = np.int32(0)  # positive floats are ordered as their bits are, whose maximum vectorises
        for i in range(points):
            value, left, right = here[i] - mean, here[i] - before[i], here[i] - after[i]
            squares += value * value
            ties += _F(1) if abs(right) <= tie else _F(0)
            peak = max(peak, _F(abs(value)).view(np.int32))
            spike = max(spike, _F(abs(left + right) - abs(left - right)).view(np.int32))
        out[j, NORM], out[j, TIES] = np.sqrt(squares) * unit, ties
        out[j, PEAK] = np.int32(peak).view(np.float32) * unit
        out[j, SPIKE] = np.int32(spike).view(np.float32) * unit / 2


@kernel
def mend(rows: np.ndarray, limit: float) -> None:
    """Replace each lone sample that lies more than `limit` beyond its neighbours by their mean."""
    last = rows.shape[1] - 1
    for row in rows:
        for i in range(last + 1):
            left, right = np.float64(row[abs(i - 1)]), np.float64(row[last - abs(last - i - 1)])
            beyond = max(row[i] - max(left, right), min(left, right) - row[i])
            if i == 0 or i == last:  # cyclic rows go on at their other end
                beyond = min(beyond, abs(np.float64(row[0]) - row[last]))
            if beyond > limit:
                outer_left = row[i - 2 if i >= 2 else i + 3]
                outer_right = row[i + 2 if i + 2 <= last else i - 3]
                spread = max(left, right, outer_left, outer_right) - min(left, right, outer_left, outer_right)
                if beyond > LONELINESS * spread:
                    row[i] = (left + right) / 2


@kernel
def mirror(rows: np.ndarray, leads: np.ndarray, lengths: np.ndarray) -> None:
    """Move each row's recorded points to its start, and fill the rest by going back and forth over them."""
    for j in range(rows.shape[0]):
        row, lead, length = rows[j], leads[j], lengths[j]
        if lead:
            for i in range(length):
                row[i] = row[lead + i]
        period = max(2 * length - 2, 1)
        for i in range(length, row.size):
            row[i] = row[min(i % period, period - i % period)] if length else 0
