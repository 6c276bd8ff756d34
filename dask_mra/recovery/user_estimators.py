"""Calling a user's estimator, and making a result of what it returns."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..base.functions import UserFunction
from ..datasets.attributes import grid_of, group_of_data, make_attrs, settings_of
from ..datasets.diagnostics import diagnostics_of
from ..datasets.observations import lazy_observations
from ..datasets.sums import STATISTICS
from ..datasets.variables import POSITIONS, label
from ..estimators.shared.diagnostics import Diagnostic, Doubt
from ..estimators.shared.estimate import Estimate
from ..model.grid import AnyGrid
from ..model.laws import MAX_ETA, Law, family_law
from ..model.sums import BISPECTRUM, Sums
from ..parallel.inline import computing_on
from .centred import Centred, labelled
from .problem import Problem
from .request import family_of

KNOWN = ("eta", "sigma", "law", "shapes")
_OF_THE_TRUTH = ("signal", "sigma", "eta", "law", "seed", "proportions", "shapes")
_ROUNDING = 1e-6  # of a signal's norm: what an inverse FFT in single precision leaves in its imaginary part


def user_result(function: UserFunction, name: str, reads: str, problem: Problem) -> xr.Dataset:
    request, blind = problem.request, "bispectrum" not in problem.contents.names
    centred = problem.kind.centre(_with_empty_bispectrum(problem) if blind else problem, paper=True)
    source = request.source if reads == "source" else None
    data = _without_truth(problem.totals) if source is None else lazy_observations(source)
    with computing_on(None if source is None else request.client):
        found = function(data, **_known(problem, centred), **request.options)
        # What it returns may be lazy, and must be computed in the same place.
        (signals, stds), eta = _signals(found, name, problem.grid, request.shapes), _eta(found, name)
    unknown = eta is None and (request.only_scored or (blind and not request.says_law))
    law = family_law("uniform", 0.0) if unknown else _law(eta, problem, centred)
    height, silent = (
        centred.unit / problem.grid.cell,
        reads == "sums" and not blind and not centred.has_signal,
    )
    estimates = [
        Estimate(
            signal / height,
            law,
            centred.noise_power,
            group_of_data(problem.totals).mean_power(signal / height, law),
            signal_std=std / height,
            proportion=1 / len(signals),
            diagnostics=_diagnostics(found, silent),
        )
        for signal, std in zip(signals, stds, strict=True)
    ]
    result = labelled(problem, name, centred, estimates)
    unmeasured = ["eta"] * unknown + ["mean_bispectrum"] * (blind and "mean_bispectrum" in result)
    return result.assign({key: xr.full_like(result[key], np.nan) for key in unmeasured})


def _with_empty_bispectrum(problem: Problem) -> Problem:
    """Sums of other statistics still give the measured power and the noise."""
    zeros = {BISPECTRUM: np.zeros(len(problem.grid.pairs), complex)}
    return replace(
        problem, groups=[replace(each, arrays={**each.arrays, **zeros}) for each in problem.groups]
    )


def _without_truth(totals: xr.Dataset) -> xr.Dataset:
    """A copy that the function may change, without the true signal or the settings that would give it."""
    grid = grid_of(totals)
    blind = totals.drop_vars(["true_signal", "y", "x"], errors="ignore").copy(deep=True)
    settings = {key: value for key, value in settings_of(totals).items() if key not in _OF_THE_TRUTH}
    blind.attrs = make_attrs("sums", grid, settings) | {
        key: totals.attrs[key] for key in totals.attrs.keys() & {STATISTICS}
    }
    return blind.assign_coords(label(POSITIONS, grid.positions, grid))


def _known(problem: Problem, centred: Centred) -> dict[str, Any]:
    """σ is the one given, or that of the noise records."""
    request, sigma = problem.request, centred.sigma if isinstance(problem.noise, Sums) else problem.noise
    law = None if request.law == "auto" else request.law
    return dict(zip(KNOWN, (problem.given_eta, sigma, law, request.shapes), strict=True))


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


def _law(eta: float | None, problem: Problem, centred: Centred) -> Law:
    """A result needs a law to align by. Failing the function's η, it has the given one, or the paper's."""
    if not isinstance(law := problem.request.assumed_law, str):
        return law if eta is None else family_law("lognormal", eta)
    if eta is None:
        with threadpool_limits(1):
            eta = centred.rough_eta() if problem.given_eta is None else problem.given_eta
    return family_law(family_of(law) if eta <= MAX_ETA[family_of(law)] else "lognormal", eta)


def _diagnostics(found: Any, silent: bool) -> tuple[Diagnostic, ...]:
    """A result of `recover` keeps its own. Otherwise all that we know is whether the sums are `silent`."""
    if isinstance(found, xr.Dataset) and found.attrs.get("kind") == "result":
        return diagnostics_of(found)
    return (Doubt.NO_SIGNAL(),) if silent else ()
