"""Calling a user's estimator, and making a result of what it returns."""

from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..base.functions import UserFunction
from ..datasets.attributes import grid_of, group_of_data, make_attrs, settings_of
from ..datasets.diagnostics import diagnostics_of
from ..datasets.observations import lazy_observations
from ..datasets.variables import POSITIONS, label
from ..estimators.shared.diagnostics import Diagnostic, Kind
from ..estimators.shared.estimate import Estimate
from ..model.image_grid import AnyGrid
from ..model.laws import MAX_ETA, Law, family_law, make_law
from ..parallel.inline import computing_on
from .moments import Recovery
from .options import family_of
from .problem import Problem

KNOWN = ("eta", "sigma", "law", "shapes")
_OF_THE_TRUTH = ("signal", "sigma", "eta", "law", "seed", "proportions", "shapes")
_ROUNDING = 1e-6  # of a signal's norm: what an inverse FFT in single precision leaves in its imaginary part


def user_result(function: UserFunction, name: str, reads: str, problem: Problem) -> xr.Dataset:
    recovery = problem.recovery
    prepared = recovery.prepare(paper=True)
    passes = problem.passes if reads == "source" else None
    data = lazy_observations(passes.source) if passes else _blind(recovery.totals)
    with computing_on(problem.client if passes else None):
        found = function(data, **_known(recovery, prepared), **problem.options)
    signals, stds = _signals(found, name, prepared.grid, recovery.shapes)
    eta = _eta(found, name)
    unknown = eta is None and problem.only_scored
    law = family_law("uniform", 0.0) if unknown else _law(eta, recovery, prepared)
    height, doubts = prepared.unit / prepared.grid.cell, _diagnostics(found, prepared, reads)
    estimates = [
        Estimate(
            signal / height,
            law,
            recovery.noise_power(prepared),
            group_of_data(recovery.totals).mean_power(signal / height, law),
            signal_std=std / height,
            proportion=1 / len(signals),
            diagnostics=doubts,
        )
        for signal, std in zip(signals, stds, strict=True)
    ]
    result = recovery.labelled(name, prepared, estimates)
    return result.assign(eta=result["eta"] * np.nan) if unknown else result


def _blind(totals: xr.Dataset) -> xr.Dataset:
    """A copy that the function may change, without the true signal or the settings that would give it."""
    grid = grid_of(totals)
    blind = totals.drop_vars(["true_signal", "y", "x"], errors="ignore").copy(deep=True)
    settings = {key: value for key, value in settings_of(totals).items() if key not in _OF_THE_TRUTH}
    blind.attrs = make_attrs("sums", grid, settings)
    return blind.assign_coords(label(POSITIONS, grid.positions, grid))


def _known(recovery: Recovery, prepared: Any) -> dict[str, Any]:
    """σ is the one given, or that of the noise records."""
    sigma = recovery.noise
    if not isinstance(sigma, float | int | None):
        sigma = float(np.sqrt(prepared.noise.level) * prepared.unit)
    law = None if recovery.law == "auto" else recovery.law
    return dict(zip(KNOWN, (recovery.given_eta, sigma, law, recovery.shapes), strict=True))


def _signals(found: Any, name: str, grid: AnyGrid, shapes: Any) -> tuple[np.ndarray, np.ndarray]:
    """A row for each shape, and their standard errors, or NaN."""
    parts = found if isinstance(found, xr.Dataset | dict) else {"signal": found}
    signal: Any = parts.get("signal")
    named = set(grid.positions) <= set(getattr(signal, "dims", ()))
    values = np.asarray(signal.transpose(..., *grid.positions) if named else signal)
    if values.dtype.kind not in "biufc":
        raise InputError(
            f"{name} returned a {type(found).__name__} without a signal; "
            "return an array of numbers, or a dataset with the variable signal"
        )
    several = bool(shapes) and values.ndim == len(grid.shape) + 1 and len(values) > 0
    if values.shape[several:] != grid.shape:
        raise InputError(
            f"{name} returned a signal of shape {values.shape}; return {grid.shape}, a value for each point"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} returned a signal that is not finite; check it for a division by zero")
    if np.linalg.norm(values.imag) > _ROUNDING * np.linalg.norm(values):
        raise InputError(f"{name} returned a complex signal; return its real part, if that is what you mean")
    std = np.asarray(parts.get("signal_std", np.nan), float)
    if std.shape not in ((), values.shape):
        raise InputError(f"{name} returned a signal_std of shape {std.shape}; return {values.shape}")
    rows = (-1, *grid.shape)
    return values.real.astype(float).reshape(rows), np.broadcast_to(std, values.shape).reshape(rows)


def _eta(found: Any, name: str) -> float | None:
    """What the function says of η, as a variable or, like `paper.invert`, as a coordinate."""
    labels = found.coords if isinstance(found, xr.DataArray) else found
    if not isinstance(found, xr.Dataset | xr.DataArray | dict) or labels.get("eta") is None:
        return None
    eta, most = float(np.max(labels["eta"])), max(MAX_ETA.values())
    if eta < 0 or eta > most:
        raise InputError(f"{name} returned eta = {eta:g}; return one from 0 to {most:g}, or none")
    return None if np.isnan(eta) else eta


def _law(eta: float | None, recovery: Recovery, prepared: Any) -> Law:
    """A result needs a law to align by. Failing the function's η, it has the given one, or the paper's."""
    if not isinstance(recovery.law, str):
        if eta is None:
            return make_law(recovery.law, None)
        return family_law("lognormal", eta)
    if eta is None:
        with threadpool_limits(1):
            eta = recovery.rough_eta(prepared) if recovery.given_eta is None else recovery.given_eta
    family = family_of(recovery.law)
    return family_law(family if eta <= MAX_ETA[family] else "lognormal", eta)


def _diagnostics(found: Any, prepared: Any, reads: str) -> tuple[Diagnostic, ...]:
    """A result of `recover` keeps its own. Otherwise all that we know is whether the sums hold a signal."""
    if isinstance(found, xr.Dataset) and found.attrs.get("kind") == "result":
        return diagnostics_of(found)
    return (Kind.NO_SIGNAL(),) if reads == "sums" and not prepared.has_signal else ()
