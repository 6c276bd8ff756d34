"""What repeats say together: their mean, and how fast an error falls with the number of observations."""

import numpy as np


def mean_and_error(repeats: np.ndarray) -> tuple[float, float]:
    """The mean of the finite values and its standard error; NaN where they are too few."""
    known = repeats[np.isfinite(repeats)]
    mean = known.mean() if known.size else np.nan
    return float(mean), float(known.std(ddof=1) / np.sqrt(known.size) if known.size > 1 else np.nan)


def logarithm(errors: np.ndarray) -> np.ndarray:
    """NaN for an error of zero, which no power law reaches."""
    return np.log(np.where(errors > 0, errors, np.nan))


def log_slope(samples: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The slope of log error against log M, and its standard error, for `errors` of shape (M, repeat).

    A repeat's points share observations, so their residuals understate the uncertainty. The standard
    error comes from the slopes of the independent repeats, and from residuals only where there is one.
    """
    lines = np.array([_line(np.log(samples.astype(float)), curve) for curve in logarithm(errors).T])
    lines = lines[np.isfinite(lines[:, 0])]
    return (lines[0, 0], lines[0, 1]) if len(lines) == 1 else mean_and_error(lines[:, 0])


def first_crossing(samples: np.ndarray, errors: np.ndarray, level: float) -> float:
    """The M at which the geometric mean of `errors`, of shape (M, repeat), first falls to a level."""
    curve = np.log(np.maximum(errors, np.finfo(float).tiny)).mean(axis=1)
    samples, curve = samples[np.isfinite(curve)], curve[np.isfinite(curve)]
    if not (below := np.flatnonzero(curve <= np.log(level))).size:
        return np.nan
    if below[0] == 0:
        return float(samples[0])
    pair = [below[0], below[0] - 1]
    return float(np.exp(np.interp(np.log(level), curve[pair], np.log(samples[pair].astype(float)))))


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The least-squares slope through the finite points, and its standard error."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if len(x) < 2:
        return np.nan, np.nan
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, np.linalg.norm(y - slope * x) / np.sqrt((len(x) - 2) * (x @ x)) if len(x) > 2 else np.nan
