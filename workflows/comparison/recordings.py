"""Ways to find a trace's pulse and events. Each returns the shape, and the times of the peaks.

A peer hands its candidates and their strengths to `choose`, which sets the threshold for it.
"""

from collections.abc import Callable

import numpy as np
from alphacsc import BatchCDL
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks
from scipy.stats import median_abs_deviation

import dask_mra as mra

from .data import HUM, PULSE_LENGTH

Choose = Callable[[np.ndarray, np.ndarray], np.ndarray]
Found = tuple[np.ndarray, np.ndarray]

_LEAD = PULSE_LENGTH // 4  # points of an average before its peak
_SMOOTHING = 2.5  # points, for finding peaks: near the matched filter
_DEAD_TIME = 8  # points between two events
_BASELINE_POINTS = 5 * PULSE_LENGTH + 1
_GLITCH = 6.0  # robust deviations from a running median of three
_TRIALS = 10  # that alphacsc's trace is cut into


def ours(trace: np.ndarray, dirty: bool, choose: Choose) -> Found:
    recording = mra.Recording(trace, pulse_length=PULSE_LENGTH)
    result = mra.recover(recording)
    return result["signal"].values, mra.detect(recording, result)["time"].values


def threshold(trace: np.ndarray, dirty: bool, choose: Choose) -> Found:
    trace = _prepared(trace, dirty)
    peaks = choose(*_candidates(gaussian_filter1d(trace, _SMOOTHING)))
    return _average(trace, peaks), peaks


def clements_bekkers(trace: np.ndarray, dirty: bool, choose: Choose) -> Found:
    """Two rounds, as in Stimfit's guide: the events of a first template give the final one."""
    template, trace = threshold(trace, dirty, choose)[0], _prepared(trace, dirty)
    for _ in range(2):
        starts, strengths = _candidates(_criterion(trace, template))
        peaks = choose(starts + template.argmax(), strengths)
        template = _average(trace, peaks)
    return template, peaks


def sparse_coding(trace: np.ndarray, dirty: bool, choose: Choose) -> Found:
    """One atom. It starts from the threshold's average, since a random chunk seldom holds a whole pulse."""
    start, trace = threshold(trace, dirty, choose)[0], _prepared(trace, dirty)
    trials = trace.reshape(_TRIALS, 1, -1) / trace.std()
    solver = {"solver_z": "l-bfgs", "n_iter": 20}  # the default, "lgcd", fails under NumPy 2.4
    model = BatchCDL(
        1, PULSE_LENGTH, reg=0.2, rank1=False, D_init=start[None, None], random_state=0, verbose=0, **solver
    ).fit(trials)
    atom, codes = model.D_hat_[0, 0], np.pad(model.z_hat_[:, 0], [(0, 0), (0, PULSE_LENGTH - 1)]).ravel()
    starts, strengths = _candidates(gaussian_filter1d(codes, _SMOOTHING))
    return atom, choose(starts + atom.argmax(), strengths)


def _prepared(trace: np.ndarray, dirty: bool) -> np.ndarray:
    """What a careful user does first: mend glitches, and subtract the hum and a running median."""
    if not dirty:
        return trace
    middle = median_filter(trace, 3)
    limit = _GLITCH * median_abs_deviation(np.diff(trace), scale="normal")
    trace = np.where(np.abs(trace - middle) > limit, middle, trace)
    wave = np.exp(2j * np.pi * HUM * np.arange(len(trace)))
    trace -= 2 * (np.mean(trace * wave.conj()) * wave).real
    return trace - median_filter(trace, _BASELINE_POINTS)


def _candidates(score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    peaks = find_peaks(score, distance=_DEAD_TIME)[0]
    return peaks, score[peaks]


def _average(trace: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Of the events that stand alone, less the baseline before them."""
    gaps = np.diff(peaks, prepend=0, append=len(trace))
    alone = peaks[np.minimum(gaps[:-1], gaps[1:]) >= PULSE_LENGTH]
    mean = sliding_window_view(trace, PULSE_LENGTH)[alone - _LEAD].mean(axis=0)
    return mean - mean[: _LEAD // 2].mean()


def _criterion(trace: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The template's fitted height, with a free offset, over the standard error of that fit."""
    n, centred = len(template), template - template.mean()
    heights = np.correlate(trace, centred) / (centred @ centred)
    means, squares = (uniform_filter1d(each, n)[n // 2 :][: len(heights)] for each in (trace, trace**2))
    left = n * (squares - means**2) - heights**2 * (centred @ centred)
    return heights / np.sqrt(left / (n - 1))


METHODS = {
    "dask-mra": ours,
    "Threshold and average": threshold,
    "Clements–Bekkers": clements_bekkers,
    "alphacsc": sparse_coding,
}
