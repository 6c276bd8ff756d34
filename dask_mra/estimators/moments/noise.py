"""The noise: its level, its spectrum, and its removal from the moments."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.optimize import nnls

from ...base.errors import InputError
from ...model.significance import Z_SINGLE
from .means import Moments

_DRIFT_BINS = 7
_PAIRS_AT_A_TIME = 2**16
_RECORD_MISMATCH = 1.25  # factor within which noise records count as the observations' noise


@dataclass(frozen=True, eq=False)
class NoisePower:
    """The noise power is `level` times `shape`, whose mean is 1.

    `level_error` is 0 for a level that is given, and infinite where only the fit can tell.
    `shape_error` is relative. It is infinite for a free spectrum, of which `shape` is a mere guess.
    """

    level: float
    shape: np.ndarray
    level_error: float
    shape_error: float = 0.0

    @property
    def free(self) -> bool:
        return self.shape_error == np.inf

    @property
    def assumed_white(self) -> bool:
        """Whether nothing was said about the noise, so that its whiteness is a hypothesis."""
        return self.level_error == np.inf and self.shape_error == 0


def find_noise(moments: Moments, known: float | Moments | None, *, paper: bool) -> NoisePower:
    """The noise from a known σ², from the moments of noise-only records, or else from the observations."""
    white = np.ones(len(moments.power))
    if isinstance(known, Moments):
        return _from_records(moments, known)
    if known is not None:
        return NoisePower(known, white, 0.0)
    if not moments.group.localised:
        level, least = estimate_noise(moments), float(moments.power[1:].min())
        if not paper and level > least * (1 + 2 * Z_SINGLE / np.sqrt(moments.samples)):
            return NoisePower(least, white, least)  # the rows' sums vary by more than noise, as in a mixture
        return NoisePower(level, white, level * np.sqrt(2 / moments.samples))
    return NoisePower(
        estimate_noise(moments) if paper else noise_floor(moments.power, moments.samples), white, np.inf
    )


def _from_records(moments: Moments, records: Moments) -> NoisePower:
    """The records give the shape; the observations' top frequencies, if empty, refine the level."""
    spectrum, error = noise_spectrum(records.power, records.samples)
    gain = noise_floor(moments.power / spectrum, moments.samples) if moments.group.localised else 1.0
    if gain < 1 / _RECORD_MISMATCH**2:
        raise InputError(
            f"the noise records hold {1 / gain:.3g} times the observations' power at high frequencies; "
            "give records from the same instrument, in the same units"
        )
    level = spectrum.mean() * (gain if gain < _RECORD_MISMATCH else 1.0)
    return NoisePower(level, spectrum / spectrum.mean(), level * (_RECORD_MISMATCH - 1), error)


def estimate_noise(moments: Moments) -> float:
    """σ² as the paper finds it: the mean of the power spectrum's upper half.

    A cyclic signal may fill the band, but its sum is constant, so there σ² is the variance of ŷ_0.
    """
    if not moments.group.localised:
        return float(np.clip(moments.power[0] - moments.mean**2, 0, None))
    return float(moments.power[len(moments.power) // 2 :].mean())


def noise_floor(power: np.ndarray, samples: int) -> float:
    """σ² from the longest flat stretch at the top of the spectrum, for signals that reach its upper half."""
    length = max(len(power) // 32, 2)
    while 2 * length <= len(power) // 2:
        top, below = power[-length:].mean(), power[-2 * length : -length].mean()
        if below - top > Z_SINGLE * top * np.sqrt(2 / (length * samples)):
            break
        length *= 2
    return float(power[-length:].mean())


def noise_spectrum(power: np.ndarray, records: int) -> tuple[np.ndarray, float]:
    """A smooth noise spectrum from the mean power of noise-only records, and its relative standard error.

    Of the log spectrum's cosine terms, keeps the first few and those that stand out from sampling error.
    """
    levelled = np.concatenate([power[1:2], power[1:]])  # ω = 0 holds the records' baseline
    terms = scipy.fft.dct(
        np.log(np.maximum(levelled, 1e-12 * levelled.max())), type=1, norm="ortho", orthogonalize=False
    )
    size = np.abs(terms) * np.sqrt(records)  # in standard errors
    kept = size > Z_SINGLE
    kept[: np.argmin(size[1:] > 2) + 3] = True
    smooth = np.exp(scipy.fft.idct(terms * kept, type=1, norm="ortho", orthogonalize=False))
    return smooth * np.mean(levelled / smooth), float(np.sqrt((kept.sum() + 2) / len(power) / records))


def drifts(moments: Moments) -> list[Moments]:
    """What a random slope, and a random curvature, add to the moments for a unit of power at k = 1.

    Drift is not stationary, so it has a bispectrum together with the mean row.
    """
    found = []
    for trend in trend_spectra(moments.points):
        cross = np.zeros_like(moments.bispectrum)
        _add_cross(cross, 1.0, trend, moments)
        found.append(replace(moments, mean=0.0, power=np.abs(trend) ** 2, bispectrum=cross))
    return found


def without_drift(moments: Moments) -> Moments:
    """The moments less the drift that the lowest frequencies suggest, if all else there is smooth."""
    bispectrum = moments.bispectrum.copy()
    for size, trend in zip(_drift_sizes(moments), trend_spectra(moments.points), strict=True):
        _add_cross(bispectrum, -size, trend, moments)
    return replace(with_steady_power(moments), bispectrum=bispectrum)


def with_steady_power(moments: Moments) -> Moments:
    """The same for the power alone, of which the drift then counts as noise."""
    drift = _drift_sizes(moments) @ np.abs(trend_spectra(moments.points)) ** 2
    return replace(moments, power=moments.power - drift, noise=moments.noise + drift)


def _drift_sizes(moments: Moments) -> np.ndarray:
    k, trends = np.arange(1, min(_DRIFT_BINS + 1, len(moments.power))), trend_spectra(moments.points)
    smooth = np.vander(k**2.0, 3)
    design = np.column_stack([*np.abs(trends[:, k]) ** 2, smooth, -smooth])
    total = np.maximum(moments.power + moments.noise, 1e-14)[k]
    return nnls(design / total[:, None], moments.power[k] / total, maxiter=500)[0][: len(trends)]


def trend_spectra(points: int) -> np.ndarray:
    """The spectra of a slope and of a curvature, with a unit of power at k = 1."""
    x = np.arange(points) - (points - 1) / 2
    trends = np.fft.rfft([x, x**2])
    return trends / np.abs(trends[:, 1:2])


def _add_cross(bispectrum: np.ndarray, size: float, trend: np.ndarray, moments: Moments) -> None:
    """Add that of a trend with the mean row, in place and a part at a time."""
    if (mean := moments.spectrum) is None or not size:
        return
    for first in range(0, len(bispectrum), _PAIRS_AT_A_TIME):
        part = slice(first, first + _PAIRS_AT_A_TIME)
        a, b = moments.pairs.a[part], moments.pairs.b[part]
        mixed = (trend[a] * mean[b] + mean[a] * trend[b]) * trend[a + b].conj()
        bispectrum[part] += size * (trend[a] * trend[b] * mean[a + b].conj() + mixed)


def centre_for_noise(moments: Moments, noise: float | np.ndarray) -> Moments:
    """Subtract σ² from the power and R_σ from the bispectrum. On the DFT grid R_σ touches a = 0 only."""
    noise = np.broadcast_to(noise, moments.power.shape)
    line = slice(moments.pairs.band + 1)
    bispectrum = moments.bispectrum.copy()
    bispectrum[line] -= moments.mean * noise[line]
    bispectrum[0] -= 2 * moments.mean * noise[0]
    return replace(moments, power=moments.power - noise, bispectrum=bispectrum, noise=moments.noise + noise)


def looks_coloured(moments: Moments) -> bool:
    """Whether the spectrum's upper half, where noise should be alone, holds much power and is not flat."""
    power = (moments.power + moments.noise)[1:]
    upper = power[len(power) // 2 :]
    low, high = (part.mean() for part in np.array_split(upper, 2))
    uneven = abs(low - high) / (low + high) > max(0.01, Z_SINGLE / np.sqrt(len(upper) * moments.samples))
    return bool(uneven and upper.sum() > 0.02 * power.sum())
