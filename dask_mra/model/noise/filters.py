"""Compiled loops along rows: their scaling, and the filters of the noise. Rows are float32."""

import numpy as np

from ...base.jit import kernel, read_only

_F = np.float32
_LARGEST = 1e8  # in the data's unit; cutting an outlier here keeps its square within float32


def standardise(rows: np.ndarray, gain: float, centre: bool) -> np.ndarray:
    """Rows times `gain`, less their means if asked: in float64, since a baseline may dwarf the pulse."""
    return _standardise(read_only(np.ascontiguousarray(rows)), gain, centre)


@kernel
def _standardise(rows: np.ndarray, gain: float, centre: bool) -> np.ndarray:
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
