"""Ways to average rows. Each takes the rows and whether they are dirty, and returns a shape."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.stats import median_abs_deviation
from tslearn.barycenters import dtw_barycenter_averaging, softdtw_barycenter

import dask_mra as mra

from .data import JITTER

WARPED_ROWS = 150  # that the barycentres take, since each row costs them the square of its length
_SMOOTHING = 2.0  # points, for finding peaks: near the matched filter
_LOW_PASS = 1.0  # points; unfiltered, the iterated methods align the noise too
_TEMPLATE = (-20, -8, 20, 36)  # points from the peak: the corners of a taper around the pulse
_ENDS = 16  # points at either end of a row that give its baseline
_REJECTION = 5.0  # robust deviations of the rows' ranges
_ROUNDS = 3  # with more, the template locks on to the noise
_SHIFTS = np.arange(-1.5 * JITTER, 1.5 * JITTER + 0.25, 0.5)
_SCALES = np.geomspace(0.6, 1.65, 21)


def ours(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return mra.recover(mra.Observations(rows))["signal"].values


def peak_aligned(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return _on_peaks(_prepared(rows, dirty)).mean(axis=0)


def woody(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return _iterated(_prepared(rows, dirty), np.ones(1))


def stretching_woody(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return _iterated(_prepared(rows, dirty), _SCALES)


def dba(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return dtw_barycenter_averaging(_for_warping(rows, dirty), max_iter=50, tol=1e-3).ravel()


def soft_dtw(rows: np.ndarray, dirty: bool) -> np.ndarray:
    return softdtw_barycenter(_for_warping(rows, dirty), gamma=1.0, max_iter=50, tol=1e-3).ravel()


def _prepared(rows: np.ndarray, dirty: bool) -> np.ndarray:
    """What a careful user does first: drop rows of a wild range, and subtract a line through the ends."""
    if not dirty:
        return rows
    ranges = np.ptp(rows, axis=1)
    rows = rows[ranges < np.median(ranges) + _REJECTION * median_abs_deviation(ranges, scale="normal")]
    x = np.arange(rows.shape[1])
    ends = np.r_[x[:_ENDS], x[-_ENDS:]]
    slopes, offsets = np.polyfit(ends, rows[:, ends].T, 1)
    return rows - offsets[:, None] - slopes[:, None] * x


def _on_peaks(rows: np.ndarray) -> np.ndarray:
    middle, reach = rows.shape[1] // 2, int(_SHIFTS[-1])
    smooth = gaussian_filter1d(rows, _SMOOTHING)[:, middle - reach : middle + reach + 1]
    return np.array(
        [np.roll(row, reach - peak) for row, peak in zip(rows, smooth.argmax(axis=1), strict=True)]
    )


def _iterated(rows: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Woody's filter: move each row to where it correlates best with the mean, and average again."""
    mean, middle = _on_peaks(rows).mean(axis=0), rows.shape[1] // 2
    x = np.arange(rows.shape[1]) - middle
    shift, scale = (each.reshape(-1, 1) for each in np.meshgrid(_SHIFTS, scales))
    for _ in range(_ROUNDS):
        template = gaussian_filter1d(mean, _LOW_PASS) * np.interp(x, _TEMPLATE, [0, 1, 1, 0])
        bank = np.nan_to_num(make_interp_spline(x, template)((x - shift) / scale, extrapolate=False))
        best = np.argmax(rows @ (bank / np.linalg.norm(bank, axis=1, keepdims=True)).T, axis=1)
        places = middle + shift[best] + x * scale[best] / scale[best].mean()
        mean = np.mean([map_coordinates(row, [at]) for row, at in zip(rows, places, strict=True)], axis=0)
    return mean


def _for_warping(rows: np.ndarray, dirty: bool) -> np.ndarray:
    """Of unit variance, as in tslearn's example, and aligned, so that their mean is a good start."""
    some = gaussian_filter1d(_on_peaks(_prepared(rows, dirty)[:WARPED_ROWS]), _LOW_PASS)
    return some[..., None] / some.std()


METHODS = {
    "dask-mra": ours,
    "Peak-aligned mean": peak_aligned,
    "Woody": woody,
    "Woody with stretches": stretching_woody,
    "tslearn DBA": dba,
    "tslearn soft-DTW": soft_dtw,
}
