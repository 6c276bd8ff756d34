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


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The least-squares slope through the finite points, and its standard error."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if len(x) < 2:
        return np.nan, np.nan
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, np.linalg.norm(y - slope * x) / np.sqrt((len(x) - 2) * (x @ x)) if len(x) > 2 else np.nan
