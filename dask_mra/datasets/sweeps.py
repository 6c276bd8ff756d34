"""What a sweep's dataset says about its curves."""

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..model.trends import log_slope

NOT_RUN = "not run: "  # begins the failure of a method that cannot use drawn sums
BOUNDS = ("known_alignment_bound", "cramer_rao_bound")
_OLD_NO_SIGNAL = "no signal stands out"  # how releases up to 0.2 said it, among the warnings


def found_nothing(sweep: xr.Dataset, variable: str) -> xr.DataArray:
    """Where a variable's value says nothing, as its recovery found no signal."""
    if variable not in BOUNDS:
        if "no_signal" in sweep:
            return sweep["no_signal"].fillna(False).astype(bool)
        if "warnings" in sweep:
            return sweep["warnings"].astype(object).str.contains(_OLD_NO_SIGNAL)
    return xr.zeros_like(sweep[variable], bool)


def has_failed(sweep: xr.Dataset) -> xr.DataArray:
    """Where a recovery was tried in vain."""
    reasons = sweep["failure"].astype(object).fillna("").astype(str)
    return (reasons != "") & ~reasons.str.startswith(NOT_RUN)


def slopes_of(sweep: xr.Dataset, variable: str) -> dict[str, xr.DataArray]:
    """An error's slope against the samples, and its standard error, from the recoveries with a signal."""
    slope, std = xr.apply_ufunc(
        lambda curves: log_slope(sweep["samples"].values, curves),
        sweep[variable].where(~found_nothing(sweep, variable)),
        input_core_dims=[["samples", "repeat"]],
        output_core_dims=[[], []],
        vectorize=True,
    )
    name = f"log-log slope of {variable} against samples"
    return {
        f"{variable}_slope": slope.assign_attrs(long_name=name),
        f"{variable}_slope_std": std.assign_attrs(long_name=f"standard error of the {name}"),
    }


def errors_in(sweep: object, variable: str) -> xr.DataArray:
    """A variable of a sweep along `samples` and `repeat`, or such a variable itself, in memory."""
    errors = sweep.get(variable) if isinstance(sweep, xr.Dataset) else sweep
    if not (
        isinstance(errors, xr.DataArray) and "samples" in errors.dims and np.issubdtype(errors.dtype, float)
    ):
        raise InputError(
            f"this {type(sweep).__name__} has no {variable} along samples; give what sweep returns, "
            "or one of its errors"
        )
    errors = (
        errors
        if "repeat" in errors.dims
        else errors.drop_vars("repeat", errors="ignore").expand_dims("repeat")
    )
    return errors.compute(scheduler="synchronous")
