"""The compiled inner loops of a pass. Rows and templates are float32."""

import numpy as np

from ...base.jit import kernel
from ...sums.lanes import LANES, load, splat, store

SLACK = 2 * LANES  # places that `scan` takes at a time
_F = np.float32
_LARGEST = 1e8  # in the data's unit; cutting a wild value here keeps its square within float32
_WEIGHTLESS = 5e-8  # posterior probability of a patch that is not worth adding
_NEGLIGIBLE = -40.0  # log weights are cut here, far above the denormals


@kernel
def standardise(rows: np.ndarray, gain: float, centre: bool) -> np.ndarray:
    """Rows times `gain`, less their means if asked: in float64, since a baseline may dwarf the pulse."""
    out = np.empty(rows.shape, np.float32)
    for j in range(rows.shape[0]):
        row, target, mean = rows[j], out[j], 0.0
        if centre:
            for i in range(row.size):
                mean += row[i]
            mean /= row.size
        for i in range(row.size):
            target[i] = min(max((row[i] - mean) * gain, -_LARGEST), _LARGEST)
    return out


@kernel
def correlate(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """out[j, i] = Σ_k taps[k]·rows[j, i + k], wherever all taps fit."""
    out = np.empty((rows.shape[0], rows.shape[1] - taps.size + 1), np.float32)
    for j in range(rows.shape[0]):
        _correlate(rows[j], taps, out[j])
    return out


@kernel
def _correlate(row: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    out[:] = 0
    whole = taps.size - taps.size % 4
    for k in range(0, whole, 4):  # four taps share each load and store of `out`
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        r0, r1, r2, r3 = row[k:], row[k + 1 :], row[k + 2 :], row[k + 3 :]
        for i in range(out.size):
            out[i] += a * r0[i] + b * r1[i] + c * r2[i] + d * r3[i]
    for k in range(whole, taps.size):
        a, r0 = taps[k], row[k:]
        for i in range(out.size):
            out[i] += a * r0[i]


@kernel
def scan(
    rows: np.ndarray, first: int, copies: np.ndarray, terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row and place, the best log posterior among `copies`; and each row's best.

    `terms` is [3, copy, place]. Rows must have `SLACK` points to spare after their last patch.
    """
    (count, width), places = copies.shape, terms.shape[2]
    stride = -(-places // SLACK) * SLACK
    best, peaks = np.empty((len(rows), places), np.float32), np.empty(len(rows), np.float32)
    c = np.empty((4, stride), np.float32)
    for j in range(len(rows)):
        top = best[j]
        for i in range(places):
            top[i] = -1e30
        for group in range(0, count, 4):
            members = (group, min(group + 1, count - 1), min(group + 2, count - 1), min(group + 3, count - 1))
            for place in range(0, stride, SLACK):
                _tile(rows, j * rows.shape[1] + first + place, copies, members, width, c, place)
            for member in range(min(4, count - group)):
                x, a0, a1, a2 = (
                    c[member],
                    terms[0, group + member],
                    terms[1, group + member],
                    terms[2, group + member],
                )
                for i in range(places):
                    value = a0[i] + x[i] * (a1[i] + x[i] * a2[i])
                    top[i] = value if value > top[i] else top[i]
        peaks[j] = _largest(top)
    return best, peaks


@kernel
def _tile(
    rows: np.ndarray, start: int, copies: np.ndarray, members: tuple, width: int, out: np.ndarray, place: int
) -> None:
    """Four copies at `SLACK` places, summed in eight vector registers."""
    a = b = c = d = e = f = g = h = splat(_F(0))
    for k in range(width):
        left, right = load(rows, start + k), load(rows, start + k + LANES)
        t0, t1 = (
            splat(copies[np.uint64(members[0]), np.uint64(k)]),
            splat(copies[np.uint64(members[1]), np.uint64(k)]),
        )
        t2, t3 = (
            splat(copies[np.uint64(members[2]), np.uint64(k)]),
            splat(copies[np.uint64(members[3]), np.uint64(k)]),
        )
        a, b, c, d = a + t0 * left, b + t0 * right, c + t1 * left, d + t1 * right
        e, f, g, h = e + t2 * left, f + t2 * right, g + t3 * left, h + t3 * right
    for member, (low, high) in enumerate(((a, b), (c, d), (e, f), (g, h))):
        store(out, member * out.shape[1] + place, low)
        store(out, member * out.shape[1] + place + LANES, high)


@kernel
def gather(rows: np.ndarray, first: int, width: int, kept: np.ndarray) -> tuple[np.ndarray, ...]:
    """The patches at the places that are `kept`, their places, and where each row's begin."""
    count = kept.sum()
    patches, places = np.empty((count, width), np.float32), np.empty(count, np.int64)
    starts, n = np.zeros(len(kept) + 1, np.int64), 0
    for j in range(kept.shape[0]):
        for place in range(kept.shape[1]):
            if kept[j, place]:
                source, target = rows[j, first + place :], patches[n]
                for i in range(width):
                    target[i] = source[i]
                places[n] = place
                n += 1
        starts[j + 1] = n
    return patches, places, starts


@kernel
def weigh(correlation: np.ndarray, places: np.ndarray, starts: np.ndarray, terms: np.ndarray) -> tuple:
    """Each row's posterior over its patches and the copies; `terms` is [normal, 3, place, copy].

    Returns the weights times 1, E h and E h², which add up to `total` in a row; that total; and the log of
    the factor that was left out of it.
    """
    count, copies = correlation.shape
    moments = np.zeros((3, count * copies), np.float32)
    total, peak = np.empty(starts.size - 1), np.empty(starts.size - 1)
    most = 0
    for j in range(starts.size - 1):
        most = max(most, (starts[j + 1] - starts[j]) * copies)
    logs, means, variances = np.empty((3, terms.shape[0], most), np.float32)
    for j in range(starts.size - 1):
        first, size = starts[j], (starts[j + 1] - starts[j]) * copies
        top = _F(-1e30)
        for normal in range(terms.shape[0]):
            for n in range(first, starts[j + 1]):
                c, at = correlation[n], (n - first) * copies
                a0, a1, a2 = (
                    terms[normal, 0, places[n]],
                    terms[normal, 1, places[n]],
                    terms[normal, 2, places[n]],
                )
                log, mean, variance = logs[normal, at:], means[normal, at:], variances[normal, at:]
                for i in range(copies):
                    log[i] = a0[i] + c[i] * (a1[i] + c[i] * a2[i])
                    mean[i], variance[i] = a1[i] + _F(2) * c[i] * a2[i], _F(2) * a2[i]
            top = max(top, _largest(logs[normal, :size]))
        w0, w1, w2 = moments[0, first * copies :], moments[1, first * copies :], moments[2, first * copies :]
        mass = _F(0)
        for normal in range(terms.shape[0]):
            log, mean, variance = logs[normal], means[normal], variances[normal]
            for i in range(size):
                weight = _exp(log[i] - top)
                mass += weight
                w0[i] += weight
                w1[i] += weight * mean[i]
                w2[i] += weight * (mean[i] * mean[i] + variance[i])
        total[j], peak[j] = mass, top
    return moments.reshape(3, count, copies), total, peak


@kernel
def _largest(values: np.ndarray) -> np.float32:
    """The maximum, taken on the bits as ordered integers, which vectorises where that of floats does not."""
    bits, top = values.view(np.int32), np.int32(-(2**31))
    for i in range(bits.size):
        top = max(top, np.int32(bits[i] ^ ((bits[i] >> np.int32(31)) & np.int32(0x7FFFFFFF))))
    return np.int32(top ^ ((top >> np.int32(31)) & np.int32(0x7FFFFFFF))).view(np.float32)


@kernel
def _exp(x: np.float32) -> np.float32:
    """e^x for x ≤ 0 to five digits; numba cannot vectorise a call of the maths library."""
    twos = (x if x > _F(_NEGLIGIBLE) else _F(_NEGLIGIBLE)) * _F(1 / np.log(2))
    whole = np.floor(twos + _F(0.5))
    r = (twos - whole) * _F(np.log(2))
    series = _F(1) + r * (_F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r * _F(1 / 120)))))
    return series * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)


@kernel
def accumulate(
    moments: np.ndarray,
    patches: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    gains: np.ndarray,
    batch: int,
    exposure: np.ndarray,
    shift_mass: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Add Σ E h² to `exposure[place, copy]` and the weights to `shift_mass`, each row's times its gain.

    Returns the three moments by row and copy, and Σ E h·patch by batch of rows and copy. Uses up the inputs.
    """
    rows, copies = starts.size - 1, moments.shape[2]
    by_row = np.zeros((3, rows, copies), np.float32)
    aligned = np.zeros((-(-rows // batch), copies, patches.shape[1]), np.float32)
    first = kept = 0
    for j in range(rows):
        gain, s0, s1, s2 = _F(gains[j]), by_row[0, j], by_row[1, j], by_row[2, j]
        for n in range(starts[j], starts[j + 1]):
            w0, mass = moments[0, n], _F(0)
            for i in range(copies):
                mass += w0[i]
            if gain * mass < _WEIGHTLESS:
                continue
            w1, w2, exposed, packed = moments[1, n], moments[2, n], exposure[places[n]], moments[0, kept]
            for i in range(copies):
                s0[i] += gain * w0[i]
                s1[i] += gain * w1[i]
            for i in range(copies):
                s2[i] += gain * w2[i]
                exposed[i] += gain * w2[i]
            for i in range(copies):
                packed[i] = gain * w1[i]
            shift_mass[places[n]] += gain * mass
            if kept < n:
                source, target = patches[n], patches[kept]
                for i in range(source.size):
                    target[i] = source[i]
            kept += 1
        if (j + 1) % batch == 0 or j + 1 == rows:
            if kept > first:
                np.dot(moments[0, first:kept].T, patches[first:kept], aligned[j // batch])
            first = kept
    return by_row, aligned


@kernel
def draw(weights: np.ndarray, starts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each row, the flat index at which the running sum of its weights reaches its level."""
    flat, copies = weights.ravel(), weights.shape[1]
    drawn = np.empty(levels.size, np.int64)
    for j in range(levels.size):
        first, last = starts[j] * copies, starts[j + 1] * copies
        index, running = first, np.float64(flat[first])
        while running < levels[j] and index < last - 1:
            index += 1
            running += flat[index]
        drawn[j] = index if running >= levels[j] else first + np.argmax(flat[first:last])
    return drawn


@kernel
def burg_stage(
    forward: np.ndarray, backward: np.ndarray, weights: np.ndarray, order: int, reflection: float
) -> tuple:
    """Raise the prediction errors from `order` − 1 by its `reflection`, in place.

    Returns the weighted sums of forward·backward and of their squares, and the weight, for the next order.
    """
    cross = squares = count = 0.0
    k = _F(reflection)
    for j in range(len(forward)):
        f, b, w = forward[j, order:], backward[j], weights[j]
        for i in range(f.size):
            f[i], b[i] = f[i] + k * b[i], b[i] + k * f[i]
        later, following = f[1:], w[1:].copy()
        row_cross = row_squares = row_count = _F(0)
        for i in range(later.size):
            w[i] = w[i] if w[i] < following[i] else following[i]
        for i in range(later.size):
            row_cross += w[i] * later[i] * b[i]
            row_squares += w[i] * (later[i] * later[i] + b[i] * b[i])
            row_count += w[i]
        cross += float(row_cross)
        squares += float(row_squares)
        count += float(row_count)
    return cross, squares, count
