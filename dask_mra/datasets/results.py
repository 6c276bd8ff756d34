"""Results as labelled datasets, in the data's own units."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import ResultWarning
from ..estimators.shared.diagnostics import Diagnostic
from ..estimators.shared.estimate import Estimate
from ..model.fitted import Model
from ..model.grid import AnyGrid, Grid
from ..model.groups import Group, group_of
from ..model.laws import GREATEST_SCALE, LEAST_SCALE, Law
from ..model.scores import bispectrum_error
from .attributes import grid_of, group_of_data, make_attrs, settings_of
from .diagnostics import diagnostic_attrs
from .measurements import SCALE_STEP, SCALES, cropped, two_sided
from .models import model_attrs
from .variables import RESULT, label, schema_on

_ZERO_WITHOUT_PULSE = ("signal", "power_spectrum", "bispectrum", "rate")
_UNKNOWN_WITHOUT_PULSE = ("signal_std", "occupancy", "mean_shift", "shift_spread")
_ERRORS = ("estimated_error", "signal_error", "bispectrum_error")  # relative, so 1 for a signal of zero


def with_estimates(
    base: xr.Dataset,
    estimates: Sequence[Estimate],
    unit: float,
    recovery: Mapping[str, Any],
    truth: np.ndarray | None = None,
    counts: Mapping[str, int] | None = None,
    model: Model | None = None,
) -> xr.Dataset:
    """`base`, which holds the measurements, with estimates whose ŷ are in `unit`, and their scores.

    `recovery` records the method and its options. With "shapes" among them, there is a dimension
    `component`. `counts` replace the numbers of observations used and set aside. A `model` is kept whole.
    """
    grid, group = grid_of(base), group_of_data(base)
    schema = schema_on(RESULT, grid)
    truths = _paired(
        estimates, base["true_signal"].values if truth is None and "true_signal" in base else truth, group
    )
    scales = _scales(estimates)
    shapes = [
        _of_shape(each, grid, unit, scales) | _scored(each, base, unit, true)
        for each, true in zip(estimates, truths, strict=True)
    ]
    variables = label(schema, shapes[0], grid)
    if recovery.get("shapes"):
        variables = {
            name: (("component", *dims), np.array([shape[name] for shape in shapes]), attrs)
            for name, (dims, _, attrs) in variables.items()
        }
    else:
        del variables["proportion"]
    base = (
        base.drop_dims("component", errors="ignore")
        .drop_vars(["true_signal", "proportion", "scale_density", "background"], errors="ignore")
        .assign_coords(label(schema, {"scale": scales}, grid))
    )
    common = _in_common(estimates, grid, unit) | dict(counts or {})
    common |= {"asymptotic": True} if "asymptotic" in base.attrs else {}
    common |= {"masked": share} if (share := settings_of(base).get("masked_share")) else {}
    result = base.assign(variables | label(schema, common, grid))
    laws = {each.law.name for each in estimates}
    result.attrs = make_attrs("result", grid, settings_of(base) | {"recovery": recovery}) | {
        "method": recovery["method"],
        "law": laws.pop() if len(laws) == 1 else "learned",
    }
    result.attrs |= diagnostic_attrs([each for shape in estimates for each in shape.diagnostics], result)
    result.attrs |= model_attrs(model, result) if model else {}
    return result[[name for name in schema if name in result.data_vars]]


def without_pulse(result: xr.Dataset, diagnostics: Sequence[Diagnostic]) -> xr.Dataset:
    """What is left of a result where no pulse was found: its measurements, and the reasons."""
    result = result.compute()
    result = result.isel(component=[0]) if "component" in result.dims else result
    zeros = {name: xr.zeros_like(result[name]) for name in _ZERO_WITHOUT_PULSE if name in result}
    unknown = {name: xr.full_like(result[name], np.nan) for name in _UNKNOWN_WITHOUT_PULSE if name in result}
    errors = {name: xr.ones_like(result[name]) for name in _ERRORS if name in result}
    blank = result.assign(
        zeros
        | unknown
        | errors
        | {"fitted_power": result["noise_power"].assign_attrs(result["fitted_power"].attrs)}
    )
    blank.attrs = {key: value for key, value in result.attrs.items() if key != "model"} | diagnostic_attrs(
        diagnostics, result
    )
    return blank


def _in_common(estimates: Sequence[Estimate], grid: AnyGrid, unit: float) -> dict[str, Any]:
    first = estimates[0]
    sigma = np.sqrt(first.noise.ravel()[1:].mean()) * unit
    power = sum(each.proportion * each.dilated_power for each in estimates)
    pattern = np.zeros(grid.shape) if first.background is None else first.background * unit / grid.cell
    return {
        "background": pattern,
        "fitted_power": two_sided(power + first.noise, grid.shape) * unit**2,
        "noise_power": two_sided(first.noise, grid.shape) * unit**2,
        "noise_std": sigma / grid.noise_gain,
        "sigma": sigma,
        "baseline": first.baseline * unit / grid.cell,
        "occupancy": first.occupancy,
        "misfit": first.misfit,
        "mismatch": first.mismatch,
        "converged": first.converged,
    }


def _of_shape(estimate: Estimate, grid: AnyGrid, unit: float, scales: np.ndarray) -> dict[str, Any]:
    power = np.abs(np.fft.rfftn(estimate.signal)) ** 2 if estimate.spectra is None else estimate.spectra.power
    height = unit / grid.cell
    std = np.full(grid.shape, np.nan) if estimate.signal_std is None else estimate.signal_std
    values = {
        "signal": estimate.signal * height,
        "signal_std": std * height,
        "power_spectrum": two_sided(power, grid.shape) * unit**2,
        "scale_density": _density(estimate.law, scales),
        "eta": estimate.law.eta,
        "height_exponent": estimate.height_exponent,
        "height_spread": estimate.height_spread,
        "proportion": estimate.proportion,
        "mean_shift": estimate.mean_shift * grid.spacing,
        "shift_spread": estimate.shift_spread * grid.spacing,
        "estimated_error": estimate.error,
    }
    if estimate.rate is not None:
        values["rate"] = estimate.rate / grid.spacing
    return values


def _scored(estimate: Estimate, base: xr.Dataset, unit: float, truth: np.ndarray | None) -> dict[str, Any]:
    """The bispectrum, where the result has a plane for it; and the errors, if the truth is known."""
    grid, group, values = grid_of(base), group_of_data(base), dict[str, Any]()
    wanted = truth * grid.cell / unit if truth is not None and truth.any() else None
    if truth is not None:
        values["true_signal"] = truth
    if wanted is not None:
        values["signal_error"] = group.error(estimate.signal, wanted)
    if "omega1" in base.coords:
        k = np.rint(base["omega1"].values / grid.step).astype(int)
        values["bispectrum"] = (plane := _bispectrum(estimate, grid, k)) * unit**3
        if wanted is not None:
            values["bispectrum_error"] = bispectrum_error(plane, group.bispectrum(wanted, k), wanted)
    elif wanted is not None:
        values["bispectrum_error"] = group.bispectrum_error(estimate.signal, wanted, grid.pairs)
    return values


def _paired(estimates: Sequence[Estimate], truth: np.ndarray | None, group: Group) -> list[np.ndarray | None]:
    """The true signal for each estimate: by the best pairing of shapes, and the nearest for any left over."""
    if truth is None or len(truths := np.reshape(truth, (-1, *estimates[0].signal.shape))) == 1:
        return [None if truth is None else truths[0]] * len(estimates)
    from scipy.optimize import linear_sum_assignment

    def normalised(signal: np.ndarray) -> np.ndarray:
        return signal / (np.linalg.norm(signal) or 1.0)

    errors = np.nan_to_num(
        [[group.error(normalised(e.signal), normalised(t)) for t in truths] for e in estimates]
    )
    chosen, (rows, columns) = errors.argmin(axis=1), linear_sum_assignment(errors)
    chosen[rows] = columns
    return list(truths[chosen])


def warn_about(result: xr.Dataset) -> None:
    for line in result.attrs["warnings"].splitlines():
        warnings.warn(line, ResultWarning, stacklevel=3)


def _bispectrum(estimate: Estimate, grid: Grid, k: np.ndarray) -> np.ndarray:
    if estimate.spectra is None:
        return group_of(grid.pairs).bispectrum(estimate.signal, k)
    inside = (np.abs(k - k[:, None]) <= grid.band) | (not group_of(grid.pairs).localised)
    return cropped(estimate.spectra.plane, k) * inside


def _scales(estimates: Sequence[Estimate]) -> np.ndarray:
    """The usual ones, and more where a learned law reaches beyond them."""
    low, high = np.array([each.law.quantile(np.array([1e-3, 1 - 1e-3])) for each in estimates]).T / SCALE_STEP
    below = np.arange(round(low.min()), round(LEAST_SCALE / SCALE_STEP))
    above = np.arange(round(GREATEST_SCALE / SCALE_STEP), round(high.max())) + 1
    return np.concatenate([below * SCALE_STEP, SCALES, above * SCALE_STEP])


def _density(law: Law, scales: np.ndarray) -> np.ndarray:
    below, above = (np.interp(scales + side * SCALE_STEP / 2, law.scales, law.cdf) for side in (-1, 1))
    return (above - below) / SCALE_STEP
