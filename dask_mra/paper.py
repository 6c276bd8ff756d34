"""The stages of Yin, Little and Hirn's estimator, on labelled spectra. Put steps of your own between them."""

from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .base.errors import InputError, check_choice, check_size
from .estimators.paper import estimator
from .kinds import kind_named
from .model.grid import Grid
from .model.laws import check_eta
from .pipeline import grouped_sums
from .recovery.problem import Problem
from .recovery.request import Request
from .rows.spectra import NOT_CENTRED
from .sums.contents import DEFAULT_STATISTICS

__all__ = ["centre", "invert", "learn_eta", "smooth", "spectra_of", "unbias"]


def centre(sums: Any, sigma: float | None = None) -> xr.Dataset:
    """The observations' mean spectra, less what white noise and any baseline add to them.

    Parameters
    ----------
    sums
        Sums, their totals, or the path of a store.
    sigma
        The paper's σ; by default learned from the upper half of the power spectrum.

    Returns
    -------
    `power_spectrum(omega)` and `bispectrum(omega1, omega2)`, with `sigma`, `samples`, and `integral`,
    the mean of ŷ(0). Select a band of `omega1` and `omega2` about 0 to impose a band limit.
    For images, each of those frequencies has two axes, such as `omega1_y` and `omega1_x`.
    """
    totals, groups = grouped_sums(sums, statistics=DEFAULT_STATISTICS)
    problem = Problem(Request(sigma=_number(sigma)), totals, groups)
    stages = problem.kind.stages
    if reason := problem.kind.beyond_sums(problem.settings, None):
        raise InputError(reason)
    problem.contents.check_hold(DEFAULT_STATISTICS, "paper.centre")
    return stages.centre(problem.kind.centre(problem, paper=True))


def smooth(spectra: xr.Dataset, width: float | None = None) -> xr.Dataset:
    """Convolve both spectra with a Gaussian, and add its `width`.

    Parameters
    ----------
    spectra
        What `centre` returns. A bispectrum of more than 512 positive frequencies is also cut to the
        signal's own length and band, and comes back on fewer frequencies.
    width
        The paper's L, a standard deviation in the units of `omega`. By default its 5σM^(−1/6), rescaled
        to the window and the signal's energy, and 0 for cyclic observations. For images, the width with the
        least estimated error.
    """
    width = None if width is None else check_size("width", _number(width), zero=True)
    return _stages(spectra).smooth(spectra, width)


def learn_eta(spectra: xr.Dataset) -> float:
    """The η of the uniform law that best explains the spectra, which must be those that `centre` gives."""
    if _scalar(spectra, "width") or _scalar(spectra, "eta"):
        raise InputError(NOT_CENTRED)
    with threadpool_limits(1):
        return _stages(spectra).learn_eta(spectra)


def unbias(smoothed: xr.Dataset, eta: float) -> xr.Dataset:
    """Undo uniform dilations whose scale has the standard deviation `eta`, and add `eta`.

    The power spectrum may come out negative where there is no signal.
    """
    if eta is None:
        raise InputError("eta is None; give its value, or paper.learn_eta(spectra)")
    eta = check_eta(_number(eta), "uniform")
    if _scalar(smoothed, "eta"):
        raise InputError("these spectra are unbiased already; give those of smooth")
    return _stages(smoothed).unbias(smoothed, eta)


def invert(unbiased: xr.Dataset, method: str = "aps") -> xr.DataArray:
    """The signal or image, centred, with the power spectrum's magnitudes and the bispectrum's phases.

    `method` is "aps", for phase synchronisation, or "fm", for frequency marching. The scalars of the
    spectra become coordinates.
    """
    check_choice("method", method, estimator.INVERSIONS)
    with threadpool_limits(1):
        signal = _stages(unbiased).invert(unbiased, method)
    scalars = {name: values.variable for name, values in unbiased.data_vars.items() if not values.dims}
    return signal.assign_coords(scalars)


def spectra_of(signal: Any, *, cyclic: bool = False) -> xr.Dataset:
    """The spectra of a known signal, as `centre` would give them for one copy without noise.

    Parameters
    ----------
    signal
        A DataArray along `x`, such as a result's `true_signal`; or a vector, whose spacing is then 1.
        Or an image (y, x), which gets the default band of its size.
    cyclic
        Let ω₂ − ω₁ wrap around past Nyquist, as for cyclic observations. Otherwise B is 0 there.
    """
    values = np.asarray(signal)
    if (
        values.ndim not in (1, 2 - bool(cyclic))
        or values.dtype.kind not in "biuf"
        or not np.isfinite(values).all()
    ):
        raise InputError(
            "the signal is not one vector or image of finite, real values; give a DataArray along x"
        )
    grid = _grid_along(signal if values.ndim == 1 else signal[0], cyclic)
    return kind_named("rows" if values.ndim == 1 else "images").stages.spectra_of(values, grid)


def _grid_along(signal: Any, cyclic: bool) -> Grid:
    """The spacing is found to the last bit, or else xarray would not line the frequencies up with others."""
    grid = Grid.create(len(signal), cyclic=cyclic)
    if not isinstance(signal, xr.DataArray):
        return grid
    axis = signal[signal.dims[0]]
    x, steps = axis.to_numpy().astype(float), np.arange(len(signal))
    rough = (x[-1] - x[0]) / steps[-1]
    nearby = [float(f"{rough:.12g}"), *(rough + np.spacing(rough) * np.array([0, -1, 1, -2, 2]))]
    spacing = min(nearby, key=lambda each: np.abs(x[0] + steps * each - x).sum())
    if not (spacing > 0 and np.allclose((x - x[0]) / spacing, steps, rtol=0, atol=0.01)):
        raise InputError(f"{axis.name} does not rise in equal steps; interpolate the signal onto a grid")
    units = {"x_units": axis.attrs.get("units", ""), "units": signal.attrs.get("units", "")}
    return Grid.create(len(x), spacing, start=x[0], cyclic=cyclic, **units)


def _stages(spectra: Any) -> ModuleType:
    """What is no dataset goes to those of rows, which say what is missing."""
    return kind_named(
        "images" if isinstance(spectra, xr.Dataset) and "omega_y" in spectra.dims else "rows"
    ).stages


def _scalar(spectra: Any, name: str) -> float:
    return float(spectra.get(name, 0)) if isinstance(spectra, xr.Dataset) else 0.0


def _number(value: Any) -> Any:
    """A scalar of a dataset as a plain number."""
    return value.item() if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0 else value
