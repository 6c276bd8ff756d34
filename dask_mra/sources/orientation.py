"""A first look at the values: do they vary, and do they lie the right way round?"""

from collections.abc import Iterable

import numpy as np

LAGS = (1, 2)  # a pulse that oscillates at half of Nyquist has no correlation at lag 1
MIN_SIDE = 8  # fewer rows or columns say nothing about the correlation along them
CHANCE = 5  # standard errors that a correlation must exceed
CONTRAST = 1.5  # how many times stronger the dependence must be along one axis than along the other
LOPSIDED = 4  # points per observation beyond which the shape alone is suspect


def is_constant(runs: Iterable[np.ndarray]) -> bool:
    """Whether there are finite rows and each of them is flat. Reads no further than one that is not."""
    seen = False
    for run in runs:
        rows = run[np.isfinite(run).all(axis=1)]
        if (rows != rows[:, :1]).any():
            return False
        seen = seen or len(rows) > 0
    return seen


def looks_transposed(sample: np.ndarray, samples: int) -> bool:
    """Whether `sample`, consecutive rows out of `samples`, seems to hold an observation per column.

    Neighbouring points of a pulse depend on each other, and neighbouring observations hardly do.
    Where noise hides that, the shape decides.
    """
    rest = _without_means(sample)
    if min(rest.shape) >= MIN_SIDE and rest.any():
        across, along = _dependence(rest), _dependence(rest.T)
        if max(across, along) > CONTRAST * min(across, along) + CHANCE**2 / rest.size:
            return across > along
    return sample.shape[1] > LOPSIDED * samples


def _without_means(sample: np.ndarray) -> np.ndarray:
    """What is left when baselines and the mean pulse are taken out, in units of the largest value."""
    finite = np.isfinite(sample)
    if not sample[finite].any():
        return np.zeros(sample.shape)
    rest = np.where(finite, sample, sample[finite][0]).astype(float)
    rest /= np.abs(rest).max()
    rest -= rest.mean(axis=0)
    rest -= rest.mean(axis=1, keepdims=True)
    return np.where(finite, rest, 0)


def _dependence(rest: np.ndarray) -> float:
    """−log(1 − ρ²) for the strongest correlation ρ between nearby rows."""
    centring = 1 / len(rest)  # taking out the mean leaves independent rows this much anticorrelated
    strongest = max(abs(np.sum(rest[lag:] * rest[:-lag]) / np.sum(rest**2) + centring) for lag in LAGS)
    return -np.log(max(1 - strongest**2, np.finfo(float).eps))
