"""How many observations an error takes."""

from functools import partial

import xarray as xr

from ..base.errors import check_size
from ..datasets.sweeps import errors_in
from ..model.trends import first_crossing


def samples_needed(errors: xr.Dataset | xr.DataArray, error: float) -> xr.DataArray:
    """The number of observations M at which each curve of a sweep first reaches an error.

    A curve is the geometric mean over the repeats, interpolated on log axes and never extrapolated.
    An M at which a recovery failed is passed over.

    Parameters
    ----------
    errors
        What `sweep` returns, whose `signal_error` is then taken; or another of its errors.
    error
        The relative error to reach.

    Returns
    -------
    M along the sweep's other dimensions. NaN where a curve never reaches the error, and its first M
    where it starts below.
    """
    wanted, curves = check_size("error", error), errors_in(errors, "signal_error").sortby("samples")
    needed = xr.apply_ufunc(
        partial(first_crossing, curves["samples"].values, level=wanted),
        curves,
        input_core_dims=[["samples", "repeat"]],
        vectorize=True,
        keep_attrs=False,
    )
    return needed.rename("samples_needed").assign_attrs(long_name=f"observations for an error of {wanted:g}")
