"""Hum: tones in the noise. An autoregression forgets their phase, and pulses would make up for that."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..significance import Z_BOUND, Z_PLANE

# Each line is an angular frequency, with the variance of its cosine's amplitude.
Lines = tuple[tuple[float, float], ...]

_MAX_LINES, _LEAST_LINE = 8, 1.3  # a line this many times its ground leaves no trace in a template
_GROUND, _PER_BIN = 3, 8  # bins below which a line passes for drift; and points per bin in their search
_LOBE = 2 * _PER_BIN  # the reach of the taper's main lobe


def hum_lines(rows: np.ndarray) -> Lines:
    """The peaks of the rows' mean periodogram that are as narrow as a row allows, and clear of their ground.

    The strongest comes first.
    """
    count, points = rows.shape
    if points < 4 * _GROUND:
        return ()
    power, gain = _periodogram(rows)
    lines = []
    for k in (np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1).tolist():
        if _GROUND * _PER_BIN <= k < len(power) - _LOBE and (excess := _excess(power, k, count)):
            before, peak, after = power[k - 1 : k + 2]
            vertex = k + (after - before) / (4 * peak - 2 * after - 2 * before)
            lines.append((float(2 * np.pi * vertex / (_PER_BIN * points)), float(2 * excess / gain)))
    return tuple(sorted(lines, key=lambda line: -line[1])[:_MAX_LINES])


def unlocked(lines: Lines, rows: np.ndarray) -> Lines:
    """Those of the lines with which the rows' power does not rise and fall."""
    squares = rows**2
    power, _ = _periodogram(squares - squares.mean(axis=1, keepdims=True))
    places = [round(omega * _PER_BIN * rows.shape[1] / (2 * np.pi)) for omega, _ in lines]
    return tuple(line for line, k in zip(lines, places, strict=True) if not _excess(power, k, len(rows)))


def without_hum(values: np.ndarray, lines: Lines, reach: int) -> np.ndarray:
    """Less each tone, whose amplitude and phase are those of the points within about this `reach`.

    Gaps are NaN. What the tones leave is clipped for two more rounds, so that tall pulses do not pull them.
    """
    if not (known := np.isfinite(values)).any():
        return values
    filled = np.where(known, values, 0.0)
    waves = [np.exp(1j * omega * np.arange(len(values))) for omega, _ in lines]
    weights = np.maximum(_smoothed(known * 1.0, reach), 1e-9)

    def tones_of(series: np.ndarray) -> np.ndarray:
        return 2 * sum(np.real(wave * _smoothed(series * wave.conj(), reach)) for wave in waves) / weights

    rest = filled - tones_of(filled)
    for _ in range(2):
        centred = rest - np.median(rest[known])
        limit = Z_BOUND * 1.4826 * np.median(np.abs(centred[known]))
        rest -= tones_of(np.clip(centred, -limit, limit) * known)
    return np.where(known, rest, np.nan)


def _smoothed(values: np.ndarray, reach: int) -> np.ndarray:
    """Under a triangle, with zeros beyond the ends."""
    once = uniform_filter1d(np.pad(values, reach), reach | 1, mode="constant")
    return uniform_filter1d(once, reach | 1, mode="constant")[reach:-reach]


def _periodogram(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean over the tapered rows, at `_PER_BIN` points a bin; and the taper's gain for a line."""
    points = rows.shape[1]
    taper = np.hanning(points + 2)[1:-1].astype(np.float32)
    power = np.mean(np.abs(scipy.fft.rfft(rows * taper, 2 * points)) ** 2, axis=0, dtype=float)
    lags = scipy.fft.irfft(power)[:points]
    return np.fft.hfft(lags, _PER_BIN * points)[: _PER_BIN * points // 2], float(taper.sum() ** 2)


def _excess(power: np.ndarray, k: int, count: int) -> float:
    """Of a mean over so many rows above its ground, or 0 where that could be chance."""
    ground = max(*power.take([k - _LOBE, k + _LOBE], mode="clip"), 0)
    clear = power[k] > ground * (_LEAST_LINE + Z_PLANE / np.sqrt(count) + 2 * Z_PLANE / count)
    return power[k] - ground if clear else 0.0
