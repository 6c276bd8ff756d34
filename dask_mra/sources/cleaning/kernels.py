"""The compiled loops that look at one row at a time, so that no row's fate depends on its company."""

import numpy as np

from ...base.jit import kernel, read_only

NORM, PEAK, SPIKE, TIES = range(4)  # the columns that `measure` writes
# A lone sample stands this many times further out than its four neighbours spread.
# A bell that is at least 1.4 points wide at half height never does.
LONELINESS = 3.0
_CEILING = 1e15  # in the caller's unit; keeps sums of squares within float32
# By a float's size: the integer of that size, all its bits but the sign, and those of infinity.
_LAYOUTS = {4: (np.int32, 2**31 - 1, 0xFF << 23), 8: (np.int64, 2**63 - 1, 0x7FF << 52)}
_F, _ZERO = np.float32, np.int32(0)


def all_finite(rows: np.ndarray) -> bool:
    """As NumPy's, for contiguous floats, but without the array of flags. Fast maths cannot test a float."""
    words, mask, infinity = _LAYOUTS[rows.itemsize]
    return _largest(read_only(rows.reshape(-1).view(words)), mask) < infinity


@kernel
def _largest(words: np.ndarray, mask: int) -> int:
    word = words.dtype.type
    largest = word(0)
    for i in range(words.size):
        largest = max(largest, word(words[i] & mask))
    return largest


@kernel
def measure(rows: np.ndarray, unit: float, still: float, out: np.ndarray) -> None:
    """Write each finite row's sizes. `unit` is a power of two near them, which lets float32 do the work.

    They are the norm and the peak of the row less its mean, the furthest that a sample lies beyond both
    of its neighbours, and the number of steps no larger than `still`.
    """
    points, real = rows.shape[1], rows.dtype.type
    gain, tie = real(1 / unit), _F(still / unit)
    for j in range(rows.shape[0]):
        row = rows[j]
        before, here, after, first = row[:-2], row[1:-1], row[2:], row[0]
        opening = _scaled(first - row[1], gain)
        closing = _scaled(row[-1] - row[-2], gain)
        end = _scaled(row[-1] - first, gain)
        total, squares = end, end * end
        ties = np.int32(abs(opening) <= tie)
        high = max(_bits(end), _ZERO)
        low = max(_bits(-end), _ZERO)
        spike = _bits(_F(2) * max(abs(opening), abs(closing)))
        for i in range(points - 2):
            value = _scaled(here[i] - first, gain)
            left, right = _F((here[i] - before[i]) * gain), _F((here[i] - after[i]) * gain)
            total += value
            squares += value * value
            ties = np.int32(ties + np.int32(abs(right) <= tie))
            high, low = max(high, _bits(value)), max(low, _bits(-value))
            spike = max(spike, _bits(max(min(left, right), -max(left, right)) * _F(2)))
        mean = total / _F(points)
        out[j, NORM], out[j, TIES] = np.sqrt(max(squares - total * mean, 0)) * unit, ties
        out[j, PEAK] = max(_value(high) - mean, _value(low) + mean) * unit
        out[j, SPIKE] = _value(spike) * unit / 2


@kernel
def _scaled(step: float, gain: float) -> np.float32:
    return _F(min(max(_F(step * gain), _F(-_CEILING)), _F(_CEILING)))


@kernel
def _bits(value: np.float32) -> np.int32:
    """Positive floats are ordered as their bits are, whose maximum the compiler can vectorise."""
    return _F(value).view(np.int32)


@kernel
def _value(bits: np.int32) -> np.float32:
    return np.int32(bits).view(np.float32)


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
def mend_pixels(images: np.ndarray, limit: float) -> None:
    """As `mend`, for a pixel and the up to eight that surround it."""
    rows, columns = images.shape[1:]
    for image in images:
        for y in range(rows):
            for x in range(columns):
                low = high = np.float64(image[y, abs(x - 1)])
                total, count = 0.0, 0
                for v in range(max(y - 1, 0), min(y + 2, rows)):
                    for u in range(max(x - 1, 0), min(x + 2, columns)):
                        if v != y or u != x:
                            value = np.float64(image[v, u])
                            low = min(low, value)
                            high = max(high, value)
                            total = total + value
                            count = count + 1
                if max(image[y, x] - high, low - image[y, x]) > max(limit, LONELINESS * (high - low)):
                    image[y, x] = total / count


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
