"""The prior: the signal is small wherever, in space or in frequency, its current estimate is small."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import circulant
from scipy.ndimage import gaussian_filter

from .algebra import solve_normal

_SPACE_BLUR = 0.8  # in units of 1 / (root mean square frequency)
_FREQUENCY_BLUR = 0.4  # in units of 1 / (root mean square duration)
_LEAST_BLUR = 0.7  # samples or bins
FLOOR = 1e-9  # of an envelope's peak
OPEN_FLOOR = 1e-3  # lets an estimate grow where it is empty
_SETTLING_STEPS = 12
_WEIGHT = 0.75  # of each domain; above a half, since the errors of the moments are correlated


def envelope_precision(signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """Λ of the penalty fᵀΛf = Σ f²/envelope + Σ |f̂|²/envelope, with smoothed f² and |f̂|² as envelopes."""
    diagonal, by_lag = envelope_terms(signal, floor)
    return np.diag(diagonal) + circulant(by_lag)


def envelope_terms(signal: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """For a vector or an image: the diagonal that space gives Λ, and what frequency adds at each lag.

    The blurs follow the signal's own duration and bandwidth, so no units enter.
    """
    energy, power = signal**2, np.abs(np.fft.fftn(signal)) ** 2 / signal.size
    durations, frequencies = np.empty((2, signal.ndim))
    for axis, size in enumerate(signal.shape):
        others = tuple(set(range(signal.ndim)) - {axis})
        # The small additions keep an empty or one-point signal from dividing by zero.
        along, across = energy.sum(axis=others) + 1e-300, power.sum(axis=others) + 1e-300
        durations[axis] = np.sqrt(np.cov(np.arange(size), aweights=along, bias=True)) + 0.3
        squares = np.fft.fftfreq(size) ** 2 + size**-2.0
        frequencies[axis] = 2 * np.pi * np.sqrt(np.average(squares, weights=across))
    space = _inverse_envelope(energy, _SPACE_BLUR / frequencies, floor)
    spectral = _inverse_envelope(power, _FREQUENCY_BLUR / durations * signal.shape / (2 * np.pi), floor)
    return _WEIGHT * space, _WEIGHT * np.fft.ifftn(spectral).real


def spectrogram_precision(signal: np.ndarray, floor: float) -> np.ndarray:
    """Λ of the same penalty on a vector's short-time spectra, under windows that suit its own proportions.

    It also empties the corners that lie within both envelopes, such as high frequencies in a slow tail.
    """
    size, x = len(signal), np.arange(len(signal))
    duration = np.sqrt(np.cov(x, aweights=signal**2 + 1e-300, bias=True)) + 0.3
    squares = np.fft.fftfreq(size) ** 2 + size**-2.0
    frequency = 2 * np.pi * np.sqrt(np.average(squares, weights=np.abs(np.fft.fft(signal)) ** 2 + 1e-300))
    width = np.sqrt(duration / frequency)
    centres = np.linspace(0, size, int(1.5 * size / width) + 1, endpoint=False)[:, None]
    windows = np.exp(-0.5 * (((x - centres + size / 2) % size - size / 2) / width) ** 2)
    windows /= np.linalg.norm(windows, axis=0)
    power = np.abs(np.fft.fft(windows * signal)) ** 2 / np.sum(windows**2, axis=1, keepdims=True)
    by_lag = np.fft.ifft(1 / (power + floor * power.max() + 1e-100)).real
    precision = np.zeros((size, size))
    for window, lags in zip(windows, by_lag, strict=True):
        near = np.flatnonzero(window > 1e-17)
        precision[np.ix_(near, near)] += np.outer(window[near], window[near]) * lags[near[:, None] - near]
    return precision


def settled(
    hessian: np.ndarray,
    linear: np.ndarray,
    signal: np.ndarray,
    prior: Callable[[np.ndarray, float], np.ndarray],
    fully: bool = True,
) -> np.ndarray:
    """The minimum of fᵀHf − 2·linearᵀf + fᵀΛf at which Λ is the signal's own `prior`, from this start."""
    for floor in np.geomspace(OPEN_FLOOR, FLOOR, 4).tolist() + [FLOOR] * _SETTLING_STEPS * fully:
        signal = solve_normal(hessian + prior(signal, floor), linear)
    return signal


def white_precision(signal: np.ndarray) -> np.ndarray:
    """Λ for a vector of which nothing is assumed but its variance; its mean is free."""
    size = len(signal)
    return (np.eye(size) - (1 - 1e-6) / size) / max(signal.var(), 1e-30)


def _inverse_envelope(energy: np.ndarray, blur: np.ndarray, floor: float) -> np.ndarray:
    envelope = gaussian_filter(energy, np.maximum(blur, _LEAST_BLUR), mode="wrap")
    return 1 / (envelope + floor * envelope.max() + 1e-100)
