"""Results as labelled datasets, in the data's own units."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .cluster.schema import grid_of, labels, make_attrs, settings_of
from .model.errors import ResultWarning
from .model.grid import Grid
from .model.laws import GREATEST_SCALE, LEAST_SCALE, Law
from .model.scores import bispectrum_error, relative_error, signal_bispectrum
from .recovery.estimate import Estimate
from .recovery.methods import WIDEST_PLANE
from .recovery.moments import to_plane
from .recovery.preparation import Prepared

SCALE_STEP = 0.005
_SCALES = np.linspace(LEAST_SCALE, GREATEST_SCALE, round((GREATEST_SCALE - LEAST_SCALE) / SCALE_STEP) + 1)
_PLANE = ("omega1", "omega2")

# Dimensions and long name of everything that a result can hold.
_LAYOUT: dict[str, tuple[Any, str]] = {
    "x": ("x", "position"),
    "omega": ("omega", "angular frequency"),
    "omega1": ("omega1", "first angular frequency"),
    "omega2": ("omega2", "second angular frequency"),
    "scale": ("scale", "scale"),
    "signal": ("x", "recovered signal"),
    "signal_std": ("x", "standard error of the signal"),
    "true_signal": ("x", "true signal"),
    "power_spectrum": ("omega", "power spectrum of the signal"),
    "measured_power": ("omega", "mean power spectrum of the observations"),
    "fitted_power": ("omega", "mean power spectrum that the result predicts"),
    "noise_power": ("omega", "power spectrum of the noise"),
    "bispectrum": (_PLANE, "bispectrum of the signal"),
    "mean_bispectrum": (_PLANE, "mean bispectrum, centred for noise, before dilation unbiasing"),
    "scale_density": ("scale", "probability density of the scale"),
    "samples": ((), "observations used"),
    "eta": ((), "standard deviation of the scale"),
    "noise_std": ((), "standard deviation of the noise per point"),
    "sigma": ((), "noise level in the paper's convention"),
    "height_exponent": ((), "exponent with which height follows the scale"),
    "height_spread": ((), "relative standard deviation of the height at a given scale"),
    "baseline": ((), "mean offset that was found in the observations and left out"),
    "estimated_error": ((), "estimated relative error of the signal"),
    "misfit": ((), "squared residual of the moments over what chance explains"),
    "mismatch": ((), "share of the moments that neither the model nor chance explains"),
    "converged": ((), "whether the iteration converged"),
    "signal_error": ((), "relative error of the signal"),
    "bispectrum_error": ((), "relative error of the bispectrum"),
}


def measurements(prepared: Prepared, settings: Mapping[str, Any], truth: np.ndarray | None) -> xr.Dataset:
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
    }
    if truth is not None:
        values["true_signal"] = truth
    return xr.Dataset(_labelled(values, grid), attrs=make_attrs("result", grid, settings))


def with_estimate(
    base: xr.Dataset, estimate: Estimate, unit: float, recovery: Mapping[str, Any]
) -> xr.Dataset:
    """`base`, which holds the measurements, with an estimate whose ŷ are in `unit` and its scores.

    `recovery` records the method and what it was told.
    """
    grid = grid_of(base)
    k = np.rint(base["omega1"].values / grid.step).astype(int)
    power, plane = _spectra(estimate, grid, k)
    every, height = np.abs(_indices(grid, grid.points)), unit / grid.spacing
    std = np.full(grid.points, np.nan) if estimate.signal_std is None else estimate.signal_std
    sigma = np.sqrt(estimate.noise[1:].mean()) * unit
    values = {
        "signal": estimate.signal * height,
        "signal_std": std * height,
        "power_spectrum": power[every] * unit**2,
        "fitted_power": (estimate.dilated_power + estimate.noise)[every] * unit**2,
        "noise_power": estimate.noise[every] * unit**2,
        "bispectrum": plane * unit**3,
        "scale_density": _density(estimate.law),
        "eta": estimate.law.eta,
        "noise_std": sigma / grid.noise_gain,
        "sigma": sigma,
        "height_exponent": estimate.height_exponent,
        "height_spread": estimate.height_spread,
        "baseline": estimate.baseline * height,
        "estimated_error": np.linalg.norm(std) / (np.linalg.norm(estimate.signal) or np.nan),
        "misfit": estimate.misfit,
        "mismatch": estimate.mismatch,
        "converged": estimate.converged,
    }
    if "true_signal" in base and (truth := base["true_signal"].values / height).any():
        values["signal_error"] = relative_error(estimate.signal, truth, cyclic=grid.cyclic)
        values["bispectrum_error"] = bispectrum_error(plane, k, truth, cyclic=grid.cyclic)
    result = base.assign(_labelled(values, grid))
    result.attrs = make_attrs("result", grid, settings_of(base) | {"recovery": recovery})
    result.attrs |= {
        "method": recovery["method"],
        "law": estimate.law.name,
        "warnings": "\n".join(estimate.doubts),
    }
    return result[[name for name in _LAYOUT if name in result.data_vars]]


def warn_about(result: xr.Dataset) -> None:
    for doubt in result.attrs["warnings"].splitlines():
        warnings.warn(doubt, ResultWarning, stacklevel=3)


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


def _labelled(values: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    units = dict.fromkeys(("signal", "signal_std", "true_signal", "noise_std", "baseline"), grid.units)
    units |= {"x": grid.x_units} | dict.fromkeys(("omega", *_PLANE), grid.x_units and f"rad/{grid.x_units}")
    return {
        name: (_LAYOUT[name][0], value, labels(_LAYOUT[name][1], units.get(name, "")))
        for name, value in values.items()
    }
