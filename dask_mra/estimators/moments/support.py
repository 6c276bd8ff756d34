"""Where the signal lies, in lag and in frequency, by the bispectrum alone."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...model.significance import Z_LINE, Z_PLANE
from .baseline import without_baseline
from .means import WIDEST_PLANE, Moments
from .narrowing import MAX_BAND, Extent, narrow, spread_noise
from .noise import without_drift
from .target import FREE_FLOOR

# Drift and hum leave a little at every lag, so a lag must also stand out from the farthest ones, unless
# those hold such a share of the peak that they are the pulse's own.
_OVER_BACKGROUND, _OWN = 2.0, 0.15
_FAINT_LAG, _FAINT_SQUARE = 2e-3, 1e-6  # of the peak of the third moment, and of |T|²
# Room for the tails that hide in the noise: a soft window needs some, and the more the fainter the peak.
_TAILS, _HIDDEN_TAILS = 1.15, 10.0
_LEAST_BAND = 8
_GREATEST_BAND = 2 * MAX_BAND  # after narrowing; the fit reads no frequency beyond
_SKEW_PAIRS = 2**18  # about so many stand for those of a long row
_STRIP = 64  # rows of a plane that are worked on at a time


def bispectral_support(moments: Moments) -> tuple[np.ndarray, int, float]:
    """A rough power spectrum of the signal, which is 0 where none shows, its longest lag, and its clarity.

    That is the peak of the third moment in standard errors.
    """
    total = np.maximum(moments.power + moments.noise, 1e-14)
    total[0] = total[1]
    level = without_drift(moments)
    level.bispectrum[:] -= _skew(level, total)  # in a copy, which for long rows is too large to make twice
    level = without_baseline(level, overwrite=True)
    top = min(moments.pairs.band, 2 * WIDEST_PLANE)
    bands = [
        top >> halvings for halvings in range(top.bit_length()) if top >> halvings >= min(_LEAST_BAND, top)
    ]
    clearest = max((_lag_profile(level, total, band) for band in bands), key=np.max)
    if (clarity := float(clearest.max())) < Z_PLANE:
        return np.zeros(len(total)), _LEAST_BAND, clarity
    background = min(_OVER_BACKGROUND * np.median(clearest[len(clearest) // 2 :]), _OWN * clarity, 2 * Z_LINE)
    last = np.flatnonzero(clearest >= max(Z_LINE, background, _FAINT_LAG * clarity))[-1]
    points_per_lag = moments.points / (2 * len(clearest) - 1)
    lag = int(np.ceil((_TAILS + _HIDDEN_TAILS / clarity) * (last + 1) * points_per_lag))
    return np.minimum(_rough_power(level, total, lag), total), lag, clarity


def _skew(moments: Moments, total: np.ndarray) -> float:
    """Skewed white noise adds a constant, which is what most pairs hold where the signal has a band."""
    pairs, some = moments.pairs, slice(None, None, max(len(moments.pairs) // _SKEW_PAIRS, 1))
    a, b = pairs.a[some], pairs.b[some]
    upper = (a > 0) & (a + b > pairs.band // 2)
    weights = 1 / (total[a] * total[b] * total[a + b])[upper]
    return float(
        np.quantile(moments.bispectrum.real[some][upper], 0.5, weights=weights, method="inverted_cdf")
    )


def _lag_profile(moments: Moments, total: np.ndarray, band: int) -> np.ndarray:
    """The third moment of the rows within a `band`, in standard errors: its greatest size at each lag."""
    size, strips = 2 * band + 1, np.array_split(np.arange(band + 1), 1 + band // _STRIP)
    k = scipy.fft.ifftshift(np.arange(-band, band + 1))
    gain = np.cos(np.pi / 2 * np.arange(band + 1) / (band + 1)) ** 2
    power = total[: band + 1] * gain**2

    def on_plane(factor: np.ndarray, k1: np.ndarray) -> np.ndarray:
        factor = np.pad(factor, (0, band))
        return factor[k1] * factor[np.abs(k)] * factor[np.abs(k - k1)]

    # The third moment is real, so the half of the plane with k1 ≥ 0 holds all of it.
    half, variance = np.empty((band + 1, size), complex), 0.0
    for rows in strips:
        k1 = rows[:, None]
        half[rows] = scipy.fft.fft(moments.pairs.lookup(moments.bispectrum, k1, k - k1) * on_plane(gain, k1))
        variance += (on_plane(power, k1) * (1 + (k1 > 0))).sum() / moments.samples
    near = scipy.fft.irfft(power, size)
    near /= near[0]
    greatest, lags = np.zeros(band + 1), np.arange(band + 1)[:, None]
    for others in np.array_split(np.arange(size), len(strips)):
        third = np.abs(scipy.fft.hfft(half[:, others], size, axis=0)[: band + 1])
        # Where two of the three samples coincide the variance doubles, and where all do it is sixfold.
        u, v, w = near[lags], near[others], near[(lags + others) % size]
        error = np.sqrt(np.maximum(variance * (1 + u**2 + v**2 + w**2 + 2 * u * v * w), 1e-300))
        greatest = np.maximum(greatest, (third / error).max(axis=1))
    return greatest


def _rough_power(moments: Moments, total: np.ndarray, lag: int) -> np.ndarray:
    """The mean |T|^(2/3) over the pairs that add up to each frequency, up to the last where it is clear."""
    window = min(2 * max(round(1.3 * lag), _LEAST_BAND), moments.points)
    share = window / moments.points
    extent = Extent(window, np.pi, int(np.clip(moments.pairs.band * share, 4, _GREATEST_BAND)), soft=True)
    narrowed = narrow(moments, extent)
    pairs = narrowed.pairs
    noise = spread_noise(total, moments.points, extent)
    variance = (
        pairs.products(noise + FREE_FLOOR * np.median(noise[:_LEAST_BAND])) * share**2 / moments.samples
    )
    variance *= 1 + (pairs.a == pairs.b)
    used = pairs.a > 0
    excess, count, weight = (
        uniform_filter1d(np.bincount(pairs.a + pairs.b, values * used), 3, mode="constant") * 3
        for values in (np.abs(narrowed.bispectrum) ** 2 / variance - 1, 1.0, 1 / variance)
    )
    count, square = np.maximum(count, 1), np.maximum(excess, 0) / np.maximum(weight, 1e-300)
    square[0] = square[1]
    # Noise whose level varies from row to row raises every pair alike, by up to about its variance.
    evidence = (excess - count) / np.sqrt(count)
    clear = np.flatnonzero((evidence > Z_LINE) & (square > _FAINT_SQUARE * square.max()))
    last = max(int(clear.max(initial=2)), int(np.argmax(evidence)))
    return np.interp(np.arange(len(total)) * share, np.arange(last + 1), np.cbrt(square[: last + 1]), right=0)
