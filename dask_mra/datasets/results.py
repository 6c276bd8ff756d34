"""Results as labelled datasets, in the data's own units."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import ResultWarning
from ..estimators.moments.means import WIDEST_PLANE, to_plane
from ..estimators.moments.preparation import Prepared
from ..estimators.shared.diagnostics import Diagnostic
from ..estimators.shared.estimate import Estimate
from ..model.grid import Grid
from ..model.laws import GREATEST_SCALE, LEAST_SCALE, Law
from ..model.scores import bispectrum_error, relative_error, signal_bispectrum
from .attributes import grid_of, make_attrs, settings_of
from .variables import RESULT, label

SCALE_STEP = 0.005
_SCALES = np.linspace(LEAST_SCALE, GREATEST_SCALE, round((GREATEST_SCALE - LEAST_SCALE) / SCALE_STEP) + 1)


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
    return xr.Dataset(label(RESULT, values, grid), attrs=make_attrs("result", grid, settings))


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
    result = base.assign(label(RESULT, values, grid))
    result.attrs = make_attrs("result", grid, settings_of(base) | {"recovery": recovery})
    result.attrs |= {
        "method": recovery["method"],
        "law": estimate.law.name,
        "warnings": "\n".join(map(str, estimate.diagnostics)),
    }
    return result[[name for name in RESULT if name in result.data_vars]]


def diagnostics_of(result: xr.Dataset) -> list[Diagnostic]:
    return [Diagnostic.read(line) for line in result.attrs["warnings"].splitlines()]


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
