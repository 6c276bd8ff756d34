"""Hum: tones that last the whole row, at a random phase in each.

A tone leaks into the DFT in a known way, so its power can be taken out exactly. Tones whose frequencies
add up, as harmonics do, have a bispectrum too, of a known form with one complex factor.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar

from ...model.significance import Z_LINE
from .means import Moments

HUM_ERROR = 0.02  # what removal leaves: the effect of missing a frequency by a hundredth of a bin
_REACH = 4  # bins either side of a line, over which all else in the spectrum is taken as a parabola
_SHARPER = 4.0  # the factor in χ² by which a line must beat a smooth peak
_SLOWEST = 2  # cycles a row; slower tones are drift
_FAINT = 1e-3  # of the greatest power: ignored however clear
_MOST_LINES, _MOST_COUPLED = 16, 6


@dataclass(frozen=True, eq=False)
class Hum:
    """The `frequencies` of the lines in bins, and what they add to the moments of rows of `points`."""

    frequencies: list[float]
    points: int
    power: np.ndarray
    bispectrum: np.ndarray

    def removed_from(self, power: np.ndarray) -> np.ndarray:
        """Another spectrum without whatever it holds of these lines."""
        rest = power
        for frequency in self.frequencies:
            rest = rest - max(_fit_line(rest, power, frequency, self.points)[0], 0) * _line(
                frequency, self.points
            )
        return np.maximum(rest, HUM_ERROR * power)


def find_hum(moments: Moments) -> Hum | None:
    """The lines of a spectrum from which no noise has been taken, strongest first."""
    return hum_at(moments, _frequencies(moments))


def hum_at(moments: Moments, frequencies: list[float]) -> Hum | None:
    """What such a spectrum holds of lines at these frequencies."""
    if not frequencies:
        return None
    total, points = moments.power, moments.points
    power, bispectrum = np.zeros(len(total)), np.zeros(len(moments.bispectrum), complex)
    for frequency in frequencies:
        size = max(_fit_line(total - power, total, frequency, points)[0], 0)
        power += size * _line(frequency, points)
        bispectrum += size * _with_mean_row(moments, frequency)
    rest = replace(moments, bispectrum=moments.bispectrum - bispectrum)
    bispectrum += _coupling(rest, frequencies[:_MOST_COUPLED])
    return Hum(frequencies, points, np.minimum(power, total), bispectrum)


def _frequencies(moments: Moments) -> list[float]:
    total, rest = moments.power, moments.power
    frequencies: list[float] = []
    if len(total) < 4 * _REACH:
        return frequencies
    tried = np.arange(len(total)) < _SLOWEST
    for _ in range(2 * _MOST_LINES):
        excess = (rest - median_filter(rest, 2 * _REACH + 1, mode="nearest")) * ~tried
        least = np.maximum(Z_LINE / 2 * total / np.sqrt(moments.samples), _FAINT * rest[1:].max())
        if not np.any(excess > least) or len(frequencies) == _MOST_LINES:
            break
        peak = int(np.argmax(excess * (excess > least)))
        tried[peak - 1 : peak + 2] = True
        if (found := _line_near(rest, total, peak, moments)) is not None:
            frequencies.append(found[0])
            rest = rest - found[1] * _line(found[0], moments.points)
    return frequencies


def _line_near(
    rest: np.ndarray, total: np.ndarray, peak: int, moments: Moments
) -> tuple[float, float] | None:
    """The frequency and power of a line, if one explains the peak."""

    def misfit(frequency: float) -> float:
        return _fit_line(rest, total, frequency, moments.points, peak)[2]

    sides = [
        minimize_scalar(misfit, bounds=sorted((peak, peak + side)), method="bounded") for side in (-0.7, 0.7)
    ]
    frequency = float(min(sides, key=lambda side: side.fun).x)
    power, error, least = _fit_line(rest, total, frequency, moments.points, peak)
    clear = power > Z_LINE * error / np.sqrt(moments.samples)
    k = np.arange(max(peak - _REACH, 1), min(peak + _REACH + 1, len(rest)))
    smooth = np.polyval(np.polyfit(k - peak, rest[k], 4, w=1 / total[k]), k - peak)  # has as many unknowns
    sharp = _SHARPER * least < np.sum(((rest[k] - smooth) / total[k]) ** 2)
    return (frequency, power) if clear and sharp and frequency >= _SLOWEST else None


def _fit_line(
    rest: np.ndarray, total: np.ndarray, frequency: float, points: int, peak: int | None = None
) -> tuple[float, float, float]:
    """A line over a parabola: its power, that power's error for one row, and χ²."""
    peak = round(frequency) if peak is None else peak
    k = np.arange(max(peak - _REACH, 1), min(peak + _REACH + 1, len(rest)))
    design = np.column_stack([_line(frequency, points, k), np.vander(k - peak, 3)])
    inverse = np.linalg.pinv(design / total[k, None])
    values = inverse @ (rest[k] / total[k])
    residual = rest[k] - design @ values
    misfit = np.sum((residual / total[k]) ** 2)
    return values[0], float(np.linalg.norm(inverse[0])), misfit


def _tone(frequency: float, points: int, k: np.ndarray) -> np.ndarray:
    """The DFT of a complex tone over the number of points, less a phase that cancels in every moment."""
    offset = frequency - k
    below = points * np.sin(np.pi * offset / points)
    aliased = np.abs(below) < 1e-9
    exact = np.cos(np.pi * offset) / np.cos(np.pi * offset / points)
    return np.where(aliased, exact, np.sin(np.pi * offset) / np.where(aliased, 1, below))


def _line(frequency: float, points: int, k: np.ndarray | None = None) -> np.ndarray:
    k = np.arange(points // 2 + 1) if k is None else k
    return _tone(frequency, points, k) ** 2 + _tone(-frequency, points, k) ** 2


def _with_mean_row(moments: Moments, frequency: float) -> np.ndarray | float:
    """A tone's leakage ties neighbouring frequencies together, which the mean row turns into a bispectrum."""
    if moments.spectrum is None:
        return 0.0
    pairs, points, k = moments.pairs, moments.points, np.arange(len(moments.spectrum))
    a, b, c = pairs.a, pairs.b, pairs.a + pairs.b
    mean = moments.spectrum * np.exp(1j * np.pi * k * (points - 1) / points) * (k > 0)
    up, down = _tone(frequency, points, k), _tone(-frequency, points, k)
    found = (up[a] * down[b] + down[a] * up[b]) * mean[c].conj()
    return (
        found + (up[a] * up[c] + down[a] * down[c]) * mean[b] + (up[b] * up[c] + down[b] * down[c]) * mean[a]
    )


def _coupling(moments: Moments, frequencies: list[float]) -> np.ndarray:
    """The bispectrum of each two tones with the tone at their sum, wherever one shows."""
    pairs, total = moments.pairs, moments.power
    a, b, c = pairs.a, pairs.b, pairs.a + pairs.b
    weights = (a > 0) * moments.samples / np.maximum(total[a] * total[b] * total[c], 1e-300)
    k, found = np.arange(pairs.band + 1), np.zeros(len(pairs), complex)
    couples = {
        round(u + v) + 1j * round(abs(u - v)): (u, v)
        for u, v in combinations_with_replacement(frequencies, 2)
    }
    for u, v in couples.values():
        forms = np.zeros((2, len(pairs)))
        for first, second, third in permutations((u, v, -u - v)):
            for form, sign in zip(forms, (1, -1), strict=True):
                tones = [_tone(sign * each, moments.points, k) for each in (first, second, -third)]
                form += tones[0][a] * tones[1][b] * tones[2][c]
        rest = moments.bispectrum - found
        for form, part, unit in ((forms[0] + forms[1], rest.real, 1), (forms[0] - forms[1], rest.imag, 1j)):
            information, pull = weights @ form**2, weights @ (form * part)
            if pull**2 > information and information > 0:
                found += unit * pull / information * form
    return found
