"""A first look at the values: do they vary, and do they lie the right way round?"""

from collections.abc import Iterable

import numpy as np

LAGS = (1, 2)  # a pulse that oscillates at half of Nyquist has no correlation at lag 1
MIN_SIDE = 8  # fewer rows or columns say nothing about the correlation along them
CHANCE = 5  # standard errors that a correlation must exceed
VOUCHING = 3  # the same, for one that merely confirms the orientation given
CONTRAST = 1.5  # how many times stronger the dependence must be along one axis than along the other
CAP_QUANTILE, CAP_FACTOR = (
    0.85,
    1.5,
)  # rows are capped at 1.5 times that quantile of their norms, so no outlier decides
LOPSIDED = 4  # points per observation beyond which the shape alone is suspect


def is_constant(runs: Iterable[np.ndarray]) -> bool:
    """Whether there are finite rows and each of them is flat. Reads no further than one that is not."""
    seen = False
    for run in runs:
        low, high = np.fmin.reduce(run, axis=1), np.fmax.reduce(run, axis=1)  # these pass over padding
        if (low < high).any():
            return False
        seen = seen or bool(np.isfinite(run).all(axis=1).any())
    return seen


def looks_transposed(sample: np.ndarray, lopsided: bool) -> bool:
    """Whether `sample`, some consecutive rows, seems to hold an observation per column.

    Neighbouring points of a pulse depend on each other, and neighbouring observations hardly do.
    Where that does not tell, a mean pulse vouches for the rows; and without one a `lopsided` shape decides.
    """
    levelled = _capped(_levelled(sample))
    rest = levelled - levelled.mean(axis=0)
    if min(rest.shape) >= MIN_SIDE and rest.any():
        rest = _tamed(rest)
        across, along = _dependence(rest), _dependence(rest.T)
        if max(across, along) > CONTRAST * min(across, along) + CHANCE**2 / rest.size:
            return across > along
    if not lopsided:
        return False
    return not levelled.any() or _dependence(levelled.T) < VOUCHING**2 / levelled.size


def _levelled(sample: np.ndarray) -> np.ndarray:
    """The rows less their baselines, in units of the largest value, with zeros for what is not finite."""
    finite = np.isfinite(sample)
    whole = finite.all()
    rest = sample if whole else np.where(finite, sample, 0)
    rest = rest / (max(rest.max(), -rest.min()) or rest.dtype.type(1))
    rest -= rest.sum(axis=1, keepdims=True) / np.maximum(finite.sum(axis=1, keepdims=True), 1)
    return rest if whole else rest * finite


def _tamed(rest: np.ndarray) -> np.ndarray:
    """Capped along both axes, since either may hold the observations."""
    rest = _capped(_capped(rest).T).T
    rest -= rest.mean(axis=0)
    rest -= rest.mean(axis=1, keepdims=True)
    return rest


def _capped(rows: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    cap = CAP_FACTOR * np.quantile(norms[norms > 0], CAP_QUANTILE, method="lower") if norms.any() else 1
    return rows * (cap / np.maximum(norms, cap))[:, None]


def _dependence(rest: np.ndarray) -> float:
    """−log(1 − ρ²) for the strongest correlation ρ between nearby rows."""
    centring = 1 / len(rest)  # taking out the mean leaves independent rows this much anticorrelated
    energy, *products = (
        np.einsum("ij,ij->i", rest[lag:], rest[: len(rest) - lag]).sum(dtype=float) for lag in (0, *LAGS)
    )
    strongest = max(abs(product / energy + centring) for product in products) if energy else 0.0
    return -np.log(max(1 - strongest**2, np.finfo(float).eps))
