"""How far beyond its neighbours a sample must lie to be a glitch, and neither noise nor a sharp pulse."""

import math

import numpy as np

from .fences import INLIERS, size_fence
from .kernels import mend_pixels

DEVIATIONS = 6.0  # that normal noise exceeds once in 10^9 samples; also counts, for Poisson noise below 1
_STUCK_IMAGES = 32  # enough for a median that shows a hot pixel
_APART = 2.0  # the largest spike over the next; noise with a tail like Student's t of 3 degrees gives 1.26


def glitch_limit(
    rows: np.ndarray, few: np.ndarray, spikes: np.ndarray, still: float, quantum: float
) -> float:
    """The limit, from the rows, a `few` of them, and each row's largest spike.

    Where those spikes are the pulses' own, they vary as heights do and get the same fence. Where they
    are noise, all that exceed a typical one can go, however heavy the tail. Either way the noise is added,
    as it is beside the spikes if it is stronger there, like that of photon counts.
    """
    tallest = np.argsort(spikes, kind="stable")[math.floor(INLIERS * len(rows)) :][: len(few)]
    own = _have_shoulders(rows[tallest]) or _stand_apart(few)
    beside = _around_spike(few)[:, [0, 1, 3, 4]].reshape(-1, 2)
    noise = max(_noise(few), _noise(beside), quantum)
    return (size_fence(spikes, still) if own else float(np.median(spikes))) + DEVIATIONS * noise


def stuck_limit(images: np.ndarray, few: np.ndarray, quantum: float) -> float:
    """A limit that mends the pixels which are hot in most images, and would so pass for the object's own.

    It is half the least excess of a lone pixel in the median image, and no less than `DEVIATIONS` of noise.
    """
    median = np.median(images[:_STUCK_IMAGES], axis=0, keepdims=True)
    mended = median.copy()
    mend_pixels(mended, 2 * DEVIATIONS * max(_noise(few), quantum))
    return float(np.abs(median - mended).min(where=median != mended, initial=np.inf)) / 2


def _noise(runs: np.ndarray) -> float:
    """The deviation of normal noise whose steps are as large, leaving out the runs that may be outliers."""
    steps = np.sort(np.abs(np.diff(runs)).mean(axis=1))
    return float(steps[: math.ceil(INLIERS * len(steps))].mean() * math.sqrt(math.pi) / 2)


def _spikes(rows: np.ndarray) -> np.ndarray:
    """How far each sample lies above or below both of its neighbours, leaving out two at either end."""
    left, here, right = rows[:, 1:-3], rows[:, 2:-2], rows[:, 3:-1]
    return here - np.clip(here, np.minimum(left, right), np.maximum(left, right))


def _around_spike(rows: np.ndarray) -> np.ndarray:
    """The five samples centred on each row's largest spike."""
    return np.take_along_axis(rows, np.abs(_spikes(rows)).argmax(axis=1)[:, None] + np.arange(5), axis=1)


def _have_shoulders(rows: np.ndarray) -> bool:
    """A sign test, at three standard errors: a pulse lifts its neighbours, and a glitch does not."""
    a, b, top, c, d = _around_spike(rows).T
    signs = np.sign((b - a) + (c - d)) * np.sign(top - b)
    return bool(signs.sum() > 3 * math.sqrt(len(signs)))


def _stand_apart(rows: np.ndarray) -> bool:
    """Whether most rows have one spike far above their others, as a pulse gives and noise does not."""
    second, first = np.partition(np.abs(_spikes(rows)), -2, axis=1)[:, -2:].T
    return bool(np.mean(first > _APART * second) > 0.5)
