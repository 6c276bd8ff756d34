"""Results as labelled datasets, in the data's own units."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import ResultWarning
from ..estimators.moments.means import WIDEST_PLANE, to_plane
from ..estimators.moments.preparation import Prepared
from ..estimators.shared.estimate import Estimate
from ..model.grid import Grid
from ..model.laws import GREATEST_SCALE, LEAST_SCALE, Law
from ..model.scores import bispectrum_error, relative_error, signal_bispectrum
from .attributes import grid_of, make_attrs, settings_of
from .variables import RESULT, label

SCALE_STEP = 0.005
_SCALES = np.linspace(LEAST_SCALE, GREATEST_SCALE, round((GREATEST_SCALE - LEAST_SCALE) / SCALE_STEP) + 1)


def measurements(prepared: Prepared, settings: Mapping[str, Any], outliers: int) -> xr.Dataset:
    """The part of a result that no method changes."""
    grid, moments, unit = prepared.grid, prepared.levelled, prepared.unit
    band = grid.band
    if band > WIDEST_PLANE:
        band = min(int(prepared.extent.omega / (2 * np.pi) * grid.points), band, 2 * WIDEST_PLANE)
    k, every = _indices(grid, band), _indices(grid, grid.points)
    values = {
        "x": grid.x,
        "omega": every * grid.step,
        "omega1": k * grid.step,
        "omega2": k * grid.step,
        "scale": _SCALES,
        "measured_power": (moments.power + moments.noise)[np.abs(every)] * unit**2,
        "mean_bispectrum": _cropped(to_plane(moments.pairs, moments.bispectrum, band), k) * unit**3,
        "samples": moments.samples,
        "outliers": outliers,
    }
    return xr.Dataset(label(RESULT, values, grid), attrs=make_attrs("result", grid, settings))


def with_estimates(
    base: xr.Dataset,
    estimates: Sequence[Estimate],
    unit: float,
    recovery: Mapping[str, Any],
    truth: np.ndarray | None = None,
    counts: Mapping[str, int] | None = None,
) -> xr.Dataset:
    """`base`, which holds the measurements, with estimates whose ŷ are in `unit`, and their scores.

    `recovery` records the method and its options. With "shapes" among them, there is a dimension
    `component`. `counts` replace the numbers of observations used and set aside.
    """
    grid = grid_of(base)
    k = np.rint(base["omega1"].values / grid.step).astype(int)
    truths = _paired(
        estimates, base["true_signal"].values if truth is None and "true_signal" in base else truth, grid
    )
    shapes = [_of_shape(each, grid, k, unit, true) for each, true in zip(estimates, truths, strict=True)]
    variables = label(RESULT, shapes[0], grid)
    if recovery.get("shapes"):
        variables = {
            name: (("component", *dims), np.array([shape[name] for shape in shapes]), attrs)
            for name, (dims, _, attrs) in variables.items()
        }
    else:
        del variables["proportion"]
    base = base.drop_dims("component", errors="ignore").drop_vars(
        ["true_signal", "proportion"], errors="ignore"
    )
    result = base.assign(
        variables | label(RESULT, _in_common(estimates, grid, unit) | dict(counts or {}), grid)
    )
    laws = {each.law.name for each in estimates}
    result.attrs = make_attrs("result", grid, settings_of(base) | {"recovery": recovery}) | {
        "method": recovery["method"],
        "law": laws.pop() if len(laws) == 1 else "learned",
        "warnings": "\n".join(dict.fromkeys(str(each) for shape in estimates for each in shape.diagnostics)),
    }
    return result[[name for name in RESULT if name in result.data_vars]]


def stray_settings(strays: Sequence[Estimate], height: float) -> list[dict[str, Any]]:
    """Rarer shapes that a result does not show, so that `align` can tell their rows."""
    names = ("height_spread", "height_exponent", "proportion", "mean_shift", "shift_spread")
    return [
        {"signal": [float(f"{value:.4g}") for value in each.signal * height], "eta": min(each.law.eta, 0.4)}
        | {name: value for name in names if np.isfinite(value := getattr(each, name))}
        for each in strays
    ]


def _in_common(estimates: Sequence[Estimate], grid: Grid, unit: float) -> dict[str, Any]:
    first, every = estimates[0], np.abs(_indices(grid, grid.points))
    sigma = np.sqrt(first.noise[1:].mean()) * unit
    power = sum(each.proportion * each.dilated_power for each in estimates)
    return {
        "fitted_power": (power + first.noise)[every] * unit**2,
        "noise_power": first.noise[every] * unit**2,
        "noise_std": sigma / grid.noise_gain,
        "sigma": sigma,
        "baseline": first.baseline * unit / grid.spacing,
        "occupancy": first.occupancy,
        "misfit": first.misfit,
        "mismatch": first.mismatch,
        "converged": first.converged,
    }


def _of_shape(
    estimate: Estimate, grid: Grid, k: np.ndarray, unit: float, truth: np.ndarray | None
) -> dict[str, Any]:
    power, plane = _spectra(estimate, grid, k)
    height = unit / grid.spacing
    std = np.full(grid.points, np.nan) if estimate.signal_std is None else estimate.signal_std
    values = {
        "signal": estimate.signal * height,
        "signal_std": std * height,
        "power_spectrum": power[np.abs(_indices(grid, grid.points))] * unit**2,
        "bispectrum": plane * unit**3,
        "scale_density": _density(estimate.law),
        "eta": estimate.law.eta,
        "height_exponent": estimate.height_exponent,
        "height_spread": estimate.height_spread,
        "proportion": estimate.proportion,
        "mean_shift": estimate.mean_shift * grid.spacing,
        "shift_spread": estimate.shift_spread * grid.spacing,
        "estimated_error": np.linalg.norm(std) / (np.linalg.norm(estimate.signal) or np.nan),
    }
    if estimate.rate is not None:
        values["rate"] = estimate.rate / grid.spacing
    if truth is not None:
        values["true_signal"] = truth
        if truth.any():
            values["signal_error"] = relative_error(estimate.signal, truth / height, cyclic=grid.cyclic)
            values["bispectrum_error"] = bispectrum_error(plane, k, truth / height, cyclic=grid.cyclic)
    return values


def _paired(estimates: Sequence[Estimate], truth: np.ndarray | None, grid: Grid) -> list[np.ndarray | None]:
    """The true signal for each estimate: by the best pairing of shapes, and the nearest for any left over."""
    if truth is None or len(truths := np.atleast_2d(truth)) == 1:
        return [None if truth is None else np.ravel(truth)] * len(estimates)
    from scipy.optimize import linear_sum_assignment

    def direction(signal: np.ndarray) -> np.ndarray:
        return signal / (np.linalg.norm(signal) or 1.0)

    errors = np.nan_to_num(
        [
            [relative_error(direction(e.signal), direction(t), cyclic=grid.cyclic) for t in truths]
            for e in estimates
        ]
    )
    chosen, (rows, columns) = errors.argmin(axis=1), linear_sum_assignment(errors)
    chosen[rows] = columns
    return list(truths[chosen])


def warn_about(result: xr.Dataset) -> None:
    for line in result.attrs["warnings"].splitlines():
        warnings.warn(line, ResultWarning, stacklevel=3)


def _spectra(estimate: Estimate, grid: Grid, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if estimate.spectra is None:
        plane = signal_bispectrum(estimate.signal, k, cyclic=grid.cyclic)
        return np.abs(np.fft.rfft(estimate.signal)) ** 2, plane
    inside = grid.cyclic | (np.abs(k - k[:, None]) <= grid.band)
    return estimate.spectra.power, _cropped(estimate.spectra.plane, k) * inside


def _indices(grid: Grid, band: int) -> np.ndarray:
    """The DFT's signed frequency indices up to `band`, in rising order."""
    every = np.arange(grid.points) - grid.points // 2
    return every[np.abs(every) <= band]


def _cropped(plane: np.ndarray, k: np.ndarray) -> np.ndarray:
    return plane[np.ix_(*[k + len(plane) // 2] * 2)]


def _density(law: Law) -> np.ndarray:
    below, above = (np.interp(_SCALES + side * SCALE_STEP / 2, law.scales, law.cdf) for side in (-1, 1))
    return (above - below) / SCALE_STEP
