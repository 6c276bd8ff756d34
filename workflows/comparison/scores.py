"""How far a shape, or a list of events, is from the truth."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from dask_mra.images.model.registration import image_distance

TOLERANCE = 6  # points between a found and a true peak: about half the pulse's width at half height
_MARGIN = 256  # zeros either side, so that a short estimate answers for the tail that it lacks
_THRESHOLDS = 100


def shape_error(estimate: np.ndarray, pulse: Callable[[np.ndarray], np.ndarray]) -> float:
    """The relative L2 error at the best shift, width and height, which most peers do not claim to find."""
    if not (np.isfinite(estimate).all() and estimate.any()):
        return 1.0
    padded = np.pad(estimate / np.linalg.norm(estimate), _MARGIN)
    x = np.arange(len(padded))

    def unexplained(guess: np.ndarray) -> float:
        truth = pulse((x - guess[0]) / np.exp(guess[1]))
        return 1 - max(padded @ truth, 0) ** 2 / (truth @ truth)

    start = min(([shift, 0.0] for shift in x[_MARGIN:-_MARGIN]), key=unexplained)
    simplex = np.add(start, [[0, 0], [1, 0], [0, 0.1]])
    best = minimize(unexplained, start, method="Nelder-Mead", tol=1e-8, options={"initial_simplex": simplex})
    return float(np.sqrt(best.fun))


def object_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The same for an image, at the best angle too."""
    return image_distance(estimate, truth, rotations=True, widest=2.0)


def event_error(found: np.ndarray, times: np.ndarray) -> float:
    """1 − F1: missed and false events over all true and found ones. Both lists are in order of time."""
    pairs = i = j = 0
    while i < len(found) and j < len(times):
        if abs(found[i] - times[j]) <= TOLERANCE:
            pairs, i, j = pairs + 1, i + 1, j + 1
        elif found[i] < times[j]:
            i += 1
        else:
            j += 1
    return 1 - 2 * pairs / (len(found) + len(times))


def best_threshold(times: np.ndarray, found: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """The candidates above the threshold that scores best, which only the truth can tell."""
    if not len(found):
        return found
    levels = np.sort(strengths)[::-1][: 2 * len(times) : 2 * len(times) // _THRESHOLDS]
    return min((found[strengths >= level] for level in levels), key=lambda kept: event_error(kept, times))
