"""The spectrum of stationary residuals, and how much of them is the pulses' own variety."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..significance import Z_SINGLE
from .filters import burg_stage

MAX_ORDER = 48  # enough for a filter's slope and a red floor, with room for broad peaks
OMEGA = np.linspace(0, np.pi, 2**12 + 1)  # resolves the sharpest line that such an order gives
VARIETY_MODES = 8  # real pulses differ from each other in about this many ways, which share the deviation
_LEAST_QUIET = 0.1  # of the points, from which the noise is learned however few are free of pulses


def density_of(taps: Sequence[float], variance: float) -> np.ndarray:
    """The spectrum of an autoregression at `OMEGA`."""
    return variance / np.abs(np.fft.rfft(taps, 2 * len(OMEGA) - 2)) ** 2


def fitted_spectrum(
    values: np.ndarray, pulses: np.ndarray, recorded: np.ndarray, wander: bool = False
) -> dict[str, Any]:
    """A noise's `taps`, `variance`, `floor` and `variety`, from rows of what `pulses` leave of the data.

    Where the pulses' variety outweighs the noise, the colour is taken from the points between them.
    Where there are no such points it cannot be told from the pulse, and is flattened across its band.
    """
    quiet, variety, crowded = _quiet_points(values, pulses, recorded)
    taps, variance = burg(values, quiet, wander)
    floor = _median_in_band(density_of(taps, variance), pulses) if crowded else 0.0
    return {"taps": taps, "variance": variance, "floor": floor, "variety": variety, "origin": "learned"}


def burg(rows: np.ndarray, weights: np.ndarray, wander: bool = False) -> tuple[tuple[float, ...], float]:
    """A prediction-error filter and its variance by Burg's method, from the stretches where `weights` are 1.

    Each reflection coefficient must pass Schwarz's criterion, so the noise is white unless the data say
    otherwise. That matters: where the spectrum comes out too low by chance, a template grows ripples.

    A slow `wander` adds a little to every coefficient. Those that fail alone are therefore tested together,
    and may take their common value.
    """
    taps, variance, failed = _burg(rows, weights, 0.0)
    points = max(float(np.sum(weights, dtype=float)), 2.0)
    if wander and sum(failed) < -np.sqrt(len(failed) * np.log(points) / points):
        taps, variance, _ = _burg(rows, weights, float(np.mean(failed)))
    return tuple(np.trim_zeros(taps, "b").tolist()), variance + 1e-30


def _burg(rows: np.ndarray, weights: np.ndarray, common: float) -> tuple[np.ndarray, float, list[float]]:
    """Also the reflection coefficients that did not differ from the `common` one, and were set to it."""
    forward, backward, weights = (np.array(each, np.float32, order="C") for each in (rows, rows, weights))
    points = max(float(weights.sum(dtype=float)), 2.0)
    variance = float(np.sum(weights * forward**2, dtype=float)) / points
    taps, reflection, last, failed = np.ones(1), 0.0, 0, []
    for order in range(min(MAX_ORDER, rows.shape[1] // 4)):
        cross, squares, count = burg_stage(forward, backward, weights, order, reflection)
        if not squares > 0 or (order > last + MAX_ORDER // 4 and not common):  # a long run of zeros ends it
            break
        reflection = float(np.clip(-2 * cross / squares, -0.99999, 0.99999))
        if -count * np.log1p(-min((reflection - common) ** 2, 0.99999)) > np.log(points):
            last = order
        else:
            failed.append(reflection)
            reflection = common / (1 - order * common)  # as under a constant, which the orders before explain
        taps = np.append(taps, 0) + reflection * np.append(0, taps[::-1])
        variance *= 1 - reflection**2
    return taps, variance, failed


def _quiet_points(
    values: np.ndarray, pulses: np.ndarray, recorded: np.ndarray
) -> tuple[np.ndarray, float, bool]:
    """Where the noise is alone; the variety; and whether the pulses outweigh the residual even there.

    The variety is the slope of a line through the squared residuals against the pulses' local power.
    """
    if not (power := pulses**2 * recorded).any():
        return recorded, 0.0, False
    envelope = np.maximum(uniform_filter1d(power, 2 * _duration(pulses) + 1, mode="nearest"), 0) * recorded
    centred, squares = (envelope - envelope.sum() / recorded.sum()) * recorded, values**2 * recorded
    lowest = float(np.quantile(envelope[recorded][::7], _LEAST_QUIET))
    quietest = recorded & (envelope <= lowest)
    level = float(np.mean(squares[quietest], dtype=float)) + 1e-30

    by_row = np.einsum("ij,ij->i", centred, squares - squares.sum() / recorded.sum()).astype(float)
    slope, rows = by_row.sum() / (np.sum(centred**2, dtype=float) + 1e-300), len(by_row)
    roots = np.sign(by_row) * np.sqrt(np.abs(by_row))  # a few rows with artefacts would swell the error
    significant = roots.mean() * np.sqrt(rows) > min(Z_SINGLE, np.sqrt(rows) / 4) * roots.std()
    if not significant or slope * np.average(envelope, weights=envelope) < level / 2:
        return recorded, 0.0, lowest > level
    # Within this limit the variety adds at most a quarter to the noise.
    return recorded & (envelope <= max(level / slope / 4, lowest)), float(slope), lowest > level


def _duration(pulses: np.ndarray) -> int:
    """In points: the lag at which the pulses' squares no longer half match themselves, or so."""
    squares = pulses[:: 1 + pulses.size // 2**16].astype(float) ** 2
    power = np.sum(np.abs(scipy.fft.rfft(squares, 2 * squares.shape[1])) ** 2, axis=0)
    lags = scipy.fft.irfft(power)[: squares.shape[1]]
    return 2 * int(np.argmax(lags - lags.mean() <= (lags[0] - lags.mean()) / 2))


def _median_in_band(density: np.ndarray, pulses: np.ndarray) -> float:
    """The density below which half of the pulses' energy lies."""
    power = np.sum(np.abs(scipy.fft.rfft(pulses - pulses.mean(axis=1, keepdims=True))) ** 2, axis=0)
    values = np.interp(np.linspace(0, np.pi, len(power)), OMEGA, density)
    return float(np.quantile(values, 0.5, weights=power, method="inverted_cdf"))
