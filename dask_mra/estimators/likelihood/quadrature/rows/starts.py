"""Starting shapes that the rows themselves suggest, for where the moments mislead or a shape is missing."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .....model.fitted import Component
from .....model.laws import Law
from .....model.noise.line import LineNoise
from .....model.noise.residuals import Residuals
from .....model.noise.weighted import own_precision
from .....model.significance import LEAST_COUNT
from ..leftovers import levelled
from ..subsample import SHRINKAGE

_LONGEST = 384  # points of a start, in units of its bump's width if that is above 4


def plain_average(rows: Residuals, law: Law) -> Iterator[Component]:
    """The mean row, if the pulses are aligned well enough to show in it."""
    every = slice(None), slice(rows.lengths.min())
    mean, error = _mean_and_error(rows, every, np.ones(len(rows.values)))
    if mean.var() > SHRINKAGE * error.var():
        points, level = rows.values.shape[1], np.median(mean)
        centre = round(np.average(np.arange(len(mean)), weights=(mean - level) ** 2))
        x = np.arange(-(half := max(centre, len(mean) - centre)), half)
        signal, error = (np.interp(centre + x, np.arange(len(mean)), each) for each in (mean - level, error))
        shifts = np.exp(-0.5 * ((np.arange(points) - centre) / (points / 16)) ** 2) + 0.01
        yield Component(_denoised(signal, error), law, shifts / shifts.sum())


def peak_averages(
    rows: Residuals, rest: np.ndarray, noise: LineNoise, law: Law, share: float
) -> Iterator[Component]:
    """For either sign, the mean of the `share` of rows in which `rest` peaks highest, aligned at those peaks.

    Peaks are those of the matched filter for a bump, of the width that finds the heaviest tails.
    """
    points, length = rows.values.shape[1], int(rows.lengths.min())
    capped = None if rows.weights is None else rows.weights.clip(max=1)
    precision = own_precision(noise.precision(points, 1.0, length), capped)
    weighted = precision.apply(np.ascontiguousarray(rest[:, :length]))
    spectra, omega = np.fft.rfft(weighted, 2 * length), np.pi * np.arange(length + 1) / length

    def filtered(width: float, some: slice = slice(None)) -> np.ndarray:
        return np.fft.irfft(spectra[some] * np.exp(-0.5 * (width * omega) ** 2).astype(np.float32))[
            :, :length
        ]

    widths = 2.0 ** np.arange(0, max(np.log2(length / 8), 1))
    width = max(widths, key=lambda width: _kurtosis(filtered(width, slice(512))))
    response, half = filtered(width), int(min(points / 2, _LONGEST * max(width, 4) / 8))
    for sign in (1, -1):
        places, peaks = np.argmax(sign * response, axis=1), np.max(sign * response, axis=1)
        chosen = np.argsort(-peaks)[: max(round(share * len(peaks)), min(LEAST_COUNT, len(peaks)))]
        where = np.clip(places[chosen, None] + np.arange(-half, half), 0, rows.lengths[chosen, None] - 1)
        # Rows count by how far they stand out, so that a few tall pulses are not lost among empty rows.
        weights = (
            peaks[chosen] - np.median(peaks) + 0.5 * (np.median(peaks) - np.quantile(peaks, 0.1)) + 1e-30
        )
        mean, error = _mean_and_error(rows, (chosen[:, None], where), np.abs(weights))
        shifts = gaussian_filter1d(np.bincount(places[chosen], minlength=points) + 0.0, points / 32)
        shifts += 0.2 * shifts.mean()
        yield Component(_denoised(mean - np.median(mean), error), law, shifts / shifts.sum())


def single_row(rows: Residuals, index: int, law: Law) -> Component:
    """Where a signal fills its window, any row is a noisy copy of it."""
    return Component(rows.values[index] + rows.levels[index], law, np.ones(1))


def _kurtosis(values: np.ndarray) -> float:
    squares = values.astype(float) ** 2
    return float(np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300))


def _mean_and_error(rows: Residuals, index: tuple, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of the rows' points at an `index`, and a draw of its error.

    Loud rows count for less. Quiet ones count for no more than others, since they may be dead.
    """
    values, shares = rows.values[index], weights[:, None]
    if rows.weights is not None:
        values, shares = levelled(rows.values, rows.weights)[index], shares * rows.weights[index].clip(max=1)
    shares = shares / (shares.sum(axis=0, dtype=float) + 1e-30)
    mean, signs = np.sum(shares * values, axis=0), np.random.default_rng(0).choice([-1, 1], len(values))
    return mean, signs @ (shares * (values - mean))


def _denoised(signal: np.ndarray, error: np.ndarray) -> np.ndarray:
    """What stands clear of an error like `error`, in frequency and then in space."""
    spectra = np.fft.rfft([np.append(each, each[::-1]) for each in (signal, error)])
    power, chance = (
        uniform_filter1d(np.abs(each) ** 2, size) for each, size in zip(spectra, (9, 31), strict=True)
    )
    gain = np.clip(1 - SHRINKAGE * chance / (power + 1e-300), 0, 1)
    smooth, error = np.fft.irfft(spectra * gain)[:, : len(signal)]
    energy = uniform_filter1d(smooth**2, len(signal) // 32 + 3)
    kept = smooth * np.clip(1 - 2 * SHRINKAGE * error.var() / (np.abs(energy) + 1e-300), 0, 1)
    return (
        kept
        if kept.any()
        else signal + 1e-6 * np.exp(-((np.arange(len(signal)) - len(signal) // 2) ** 2) / 8)
    )
