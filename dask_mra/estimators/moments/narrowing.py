"""Narrowing: the same moments on the smallest window and band that hold the signal.

A pulse of length W has correlations only at lags up to W. Cutting the rest away drops noise alone,
and leaves spectra on a coarser grid of frequencies with a small fraction of the pairs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...model.grid import Pairs
from ...model.significance import Z_LINE
from .baseline import STENCIL_REACH, without_baseline
from .means import Moments, two_sided

_FAINT_POWER, _FAINT_LAG = 1e-5, 3e-4  # of the peak: ignored however clear
_BAND_MARGIN, _LAG_MARGIN = 1.6, 1.4  # room for the tails that hide in the noise
_WORTHWHILE = 0.7  # a window that would shrink less than to this share is left whole
_LEAST_BAND = 16
_GROWTH = 1.5  # takes a normal tail from a thousandth of its peak to below rounding
_FADE = 0.3  # of a soft window, within the margin
_CORE_LOSS, _CORE_BANDS = 3e-3, (48, 128)  # of the power; the least and the greatest band of a core
# A few steps cost next to nothing up to the first band, and little up to the second.
_FREE_BAND, _CHEAP_BAND = 36, 56
MAX_BAND = 256  # the fit's cost grows as the fourth power of the band
_LEAKAGE = 8  # narrowed frequencies beyond a band, from which cutting the lags still brings something in
_STRIP = 64  # rows of a plane that are held at a time


@dataclass(frozen=True)
class Extent:
    """A window of `points` samples, the signal's highest angular frequency, and the band of the pairs.

    A `soft` window fades out, which keeps the noise of loud frequencies out of quiet ones.
    """

    points: int
    omega: float
    band: int
    soft: bool = False


def occupied_band(moments: Moments, noise_error: float = 0.0) -> int:
    """The highest frequency index with clear signal power, or 0 where there is none.

    `noise_error` is the relative standard error of the noise spectrum.
    """
    power, total = moments.power[1:], (moments.power + moments.noise)[1:]
    variance = (total**2 - np.maximum(power, 0) ** 2) / moments.samples
    variance[-1] *= 2  # ŷ is real at Nyquist
    shared = moments.noise[1:] ** 2 * (noise_error**2 + 2 / len(power) / moments.samples)
    clear = np.zeros(len(power), bool)
    for width in (2**i + 1 for i in range(1, max(2, int(math.log2(len(power))) - 2), 2)):
        smooth, spread = (uniform_filter1d(v, width, mode="constant") for v in (power, variance))
        error = np.sqrt(np.maximum(spread, 0) / width + shared)
        skew = 1 + Z_LINE / (3 * np.sqrt(width * moments.samples))  # few rows give power a long upper tail
        found = smooth > np.maximum(Z_LINE * skew * error, _FAINT_POWER * power.max())
        if found.any():  # a wide filter spills past the edge by half its width
            clear[max(np.flatnonzero(found)[-1] - width // 2, np.argmax(smooth))] = True
    return int(np.flatnonzero(clear)[-1]) + 1 if clear.any() else 0


def find_extent(moments: Moments, occupied: int, lag: int | None = None, least_lag: int = 0) -> Extent:
    """The window and band that hold a signal which is clear up to the frequency index `occupied`.

    Its longest `lag` is read from the power, unless the noise may be coloured and it is given.
    """
    if not moments.group.localised:
        return Extent(moments.points, np.pi, moments.pairs.band)
    highest = min(max(math.ceil(_BAND_MARGIN * occupied), _LEAST_BAND), len(moments.power) - 1)
    soft, lag = lag is not None, max(lag or _longest_lag(moments, highest), least_lag)
    points = 2 * math.ceil(max(_LAG_MARGIN * lag, _LEAST_BAND / highest * moments.points / 2))
    if points > _WORTHWHILE * moments.points:
        points = moments.points
    share = points / moments.points
    band = min(math.floor(min(highest, moments.pairs.band) * share + 1e-9), MAX_BAND)
    omega = 2 * np.pi * min(highest, 1.5 * MAX_BAND / share) / moments.points
    return Extent(points, omega, max(band, 4), soft)


def joined(extent: Extent, other: Extent, moments: Moments) -> Extent:
    """`extent`, widened to hold the `other` and more, as far as that stays cheap."""
    cycles = extent.omega / (2 * np.pi)
    if extent.band >= _CHEAP_BAND or cycles * extent.points >= _CHEAP_BAND:
        return extent
    longer = min(other.points if other.points < moments.points else 0, 2 * int(_CHEAP_BAND / cycles / 2))
    points = max(extent.points, longer)
    band = np.clip(other.omega * points / (2 * np.pi), max(cycles * points, _FREE_BAND), _CHEAP_BAND)
    omega = min(2 * np.pi * band / points, np.pi)
    return Extent(
        points, omega, max(min(int(band), moments.pairs.band * points // moments.points), 4), extent.soft
    )


def widened(extent: Extent, moments: Moments) -> Extent | None:
    """The same frequencies on at least twice the window; None if it is whole, or they would be too many."""
    points = 2 * extent.points if 4 * extent.points <= moments.points else moments.points
    band = min(math.floor(extent.omega * points / (2 * np.pi)), moments.pairs.band * points // moments.points)
    if points == extent.points or band > MAX_BAND:
        return None
    return replace(extent, points=points, band=max(band, extent.band))


def grown(extent: Extent, moments: Moments) -> Extent:
    """With half as much again of window and of band, as far as the rows and the fit have them."""
    points = 2 * math.ceil(_GROWTH * extent.points / 2)
    points = moments.points if points > _WORTHWHILE * moments.points else points
    omega = min(_GROWTH * extent.omega, np.pi)
    band = min(math.floor(omega * points / (2 * np.pi) + 1e-9), moments.pairs.band * points // moments.points)
    return extent if band > MAX_BAND else Extent(points, omega, max(band, extent.band), extent.soft)


def core_of(extent: Extent, moments: Moments, occupied: int) -> Extent:
    """A large extent cut to the band that holds nearly all of the power."""
    energy = np.cumsum(np.maximum(moments.power[1 : occupied + 2], 0))
    highest = np.searchsorted(energy, (1 - _CORE_LOSS) * energy[-1]) + 1
    band = int(np.clip(1.1 * highest * extent.points / moments.points, *_CORE_BANDS))
    if not moments.group.localised or band > 0.85 * extent.band:
        return extent
    return replace(extent, omega=2 * np.pi * band / extent.points, band=band)


def narrow(moments: Moments, extent: Extent) -> Moments:
    """Noise-centred moments, cut to the extent. The power keeps every frequency, for the noise's sake."""
    if not moments.group.localised:
        return moments
    pairs, share = Pairs(extent.band), extent.points / moments.points
    if share == 1:
        power, noise = moments.power, moments.noise
        bispectrum = moments.pairs.lookup(moments.bispectrum, pairs.a, pairs.b)
    else:
        level = without_baseline(needed_for(moments, extent))
        lags = np.fft.irfft(level.power, moments.points)[: extent.points // 2 + 1]
        power = np.fft.hfft(lags)[: len(lags)]
        noise = np.interp(np.arange(len(power)) / share, np.arange(len(level.noise)), level.noise)
        bispectrum = _resampled(level, extent)
    return Moments(extent.points, pairs, moments.samples, moments.mean, power, bispectrum, noise, share)


def needed_for(moments: Moments, extent: Extent) -> Moments:
    """The moments without the pairs that narrowing to this extent does not read."""
    return moments.within(2 * _reach(moments, extent) + STENCIL_REACH)


def _reach(moments: Moments, extent: Extent) -> int:
    return min(moments.pairs.band, math.ceil((extent.band + _LEAKAGE) / (extent.points / moments.points)))


def spread_noise(noise: np.ndarray, points: int, extent: Extent) -> np.ndarray:
    """The noise behind each narrowed entry: cutting the lags spreads a loud frequency over its neighbours."""
    if extent.points == points:
        return noise
    lags = np.fft.irfft(np.concatenate([noise[1:2], noise[1:]]), points)[: extent.points]
    window = _window(extent)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * len(window))) ** 2)[: extent.points]
    return np.maximum(2 * np.fft.rfft(lags * overlap / overlap[0]).real - lags[0], noise[1:].min())


def _window(extent: Extent) -> np.ndarray:
    """The weight of each lag from −points/2 to points/2; the ends are one lag of the narrowed window."""
    if extent.soft:
        inside = 1 - np.abs(np.linspace(-1, 1, extent.points + 1))
        return np.sin(np.pi / 2 * np.minimum(inside / _FADE, 1)) ** 2
    return np.pad(np.ones(extent.points - 1), 1, constant_values=0.5)


def _longest_lag(moments: Moments, highest: int) -> int:
    """The last lag at which the autocorrelation is clear of its noise."""
    taper = np.clip(4 * (1 - np.arange(len(moments.power)) / (highest + 1)), 0, 1)
    taper = np.sin(np.pi / 2 * taper) ** 2  # a sharp edge would ring at every lag
    level = without_baseline(moments.within(2 * STENCIL_REACH))
    lags = np.fft.irfft(level.power * taper, moments.points)[: moments.points // 2 + 1]
    variance = level.noise * (level.noise + 2 * np.maximum(level.power, 0)) * taper**2 / moments.samples
    error = np.sqrt(2 * two_sided(variance).sum()) / moments.points
    clear = np.flatnonzero(np.abs(lags) > max(Z_LINE * error, _FAINT_LAG * lags[0]))
    return int(clear[-1]) + 1 if len(clear) else 1


def _resampled(moments: Moments, extent: Extent) -> np.ndarray:
    """T on the coarser grid: cutting the lags is a convolution along a and along b."""
    pairs, reach = Pairs(extent.band), _reach(moments, extent)
    k = np.arange(-reach, reach + 1)
    cut = _convolution(moments.points, extent, k)
    # The rows a ≥ 0, convolved along b; and so the rows −a, which are their mirror images.
    upper, lower = np.empty((2, reach + 1, pairs.band + 1), complex)
    mirrored = np.ascontiguousarray(cut[:, ::-1])
    for a in np.array_split(np.arange(reach + 1), 1 + reach // _STRIP):
        strip = moments.pairs.lookup(moments.bispectrum, a[:, None], k).T
        upper[a], lower[a] = _times(cut, strip).T, _times(mirrored, strip).T.conj()
    lower[0] = 0  # the row a = 0 is its own mirror image
    plane = _times(cut[:, reach:], upper) + _times(mirrored[:, reach:], lower)
    return plane[pairs.a, pairs.b]


def _convolution(points: int, extent: Extent, k: np.ndarray) -> np.ndarray:
    """What the frequencies `k` of a row add to each narrowed one: the window's transform between them."""
    lags, window = np.arange(extent.points + 1) - extent.points // 2, _window(extent)
    weights = np.empty((extent.band + 1, len(k)))
    for coarse in np.array_split(np.arange(extent.band + 1), 1 + extent.band // _STRIP):
        waves = np.zeros((len(coarse), points), complex)
        waves[:, lags] = np.exp(-2j * np.pi * np.outer(coarse / extent.points, lags)) * window
        weights[coarse] = np.fft.ifft(waves).real[:, k]
    return weights


def _times(real: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times a complex one, at half the cost of making both complex."""
    return (real @ np.ascontiguousarray(values).view(float)).view(complex)
