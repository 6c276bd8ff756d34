"""The prior: the signal is small wherever, in space or in frequency, its current estimate is small."""

import numpy as np
from scipy.linalg import circulant
from scipy.ndimage import gaussian_filter1d

from .algebra import solve_normal

_SPACE_BLUR = 0.8  # in units of 1 / (root mean square frequency)
_FREQUENCY_BLUR = 0.4  # in units of 1 / (root mean square duration)
_LEAST_BLUR = 0.7  # samples or bins
FLOOR = 1e-9  # of an envelope's peak
OPEN_FLOOR = 1e-3  # lets an estimate grow where it is empty
_SETTLING_STEPS = 12
_WEIGHT = 0.75  # of each domain; above a half, since the errors of the moments are correlated


def envelope_precision(signal: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """Λ of the penalty fᵀΛf = Σ f²/envelope + Σ |f̂|²/envelope, with smoothed f² and |f̂|² as envelopes.

    The blurs follow the signal's own duration and bandwidth, so no units enter.
    """
    size = len(signal)
    energy, power = signal**2, np.abs(np.fft.fft(signal)) ** 2 / size
    index = np.arange(size) - size // 2
    # The small additions keep an empty or one-point signal from dividing by zero.
    duration = float(np.sqrt(np.cov(index, aweights=energy + 1e-300, bias=True))) + 0.3
    frequency = (
        2 * np.pi * np.sqrt(np.average(np.fft.fftfreq(size) ** 2 + size**-2.0, weights=power + 1e-300))
    )
    space = _inverse_envelope(energy, _SPACE_BLUR / frequency, floor)
    spectral = _inverse_envelope(power, _FREQUENCY_BLUR / duration * size / (2 * np.pi), floor)
    return _WEIGHT * (np.diag(space) + circulant(np.fft.ifft(spectral).real))


def settled(
    hessian: np.ndarray, pull: np.ndarray, signal: np.ndarray, steps: int = _SETTLING_STEPS
) -> np.ndarray:
    """The minimum of fᵀHf − 2·pullᵀf + fᵀΛf at which Λ is the signal's own, from a start at `signal`."""
    for floor in np.geomspace(OPEN_FLOOR, FLOOR, 4).tolist() + [FLOOR] * steps:
        signal = solve_normal(hessian + envelope_precision(signal, floor), pull)
    return signal


def white_precision(signal: np.ndarray) -> np.ndarray:
    """Λ for a vector of which nothing is assumed but its variance; its mean is free."""
    size = len(signal)
    return (np.eye(size) - (1 - 1e-6) / size) / max(signal.var(), 1e-30)


def _inverse_envelope(energy: np.ndarray, blur: float, floor: float) -> np.ndarray:
    envelope = gaussian_filter1d(energy, max(blur, _LEAST_BLUR), mode="wrap")
    return 1 / (envelope + floor * envelope.max() + 1e-100)
