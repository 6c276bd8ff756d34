"""The stages of Yin, Little and Hirn's estimator, on labelled spectra. Put steps of your own between them."""

import math
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .api import paper_images
from .api.image_moments import ImageRecovery
from .api.moments import Recovery, known_noise, of_a_recording
from .base.errors import InputError, check_choice, check_size
from .datasets.attributes import grid_of
from .datasets.spectra import Unlabelled, spectra_dataset
from .datasets.variables import RESULT, label
from .estimators.paper import estimator, smoothing, stages
from .estimators.paper import eta as learning
from .model.grid import Grid
from .model.image_grid import ImageGrid
from .model.laws import check_eta
from .model.scores import signal_bispectrum
from .store.reduction import grouped_sums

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
    totals, groups = grouped_sums(sums)
    if of_a_recording(totals):
        raise InputError("the paper's stages need rows; for a recording use recover")
    noise = known_noise(totals, _number(sigma), None, None)
    if isinstance(grid_of(totals), ImageGrid):
        recovery = ImageRecovery(totals, groups, noise=noise)
        recovery.check_sums_suffice()
        return paper_images.centre(recovery.moments)
    prepared = Recovery(totals, groups, noise=noise).prepare(paper=True)
    moments, unit = prepared.levelled, prepared.unit
    scalars = {"sigma": math.sqrt(prepared.noise.level) * unit, "samples": moments.samples}
    return spectra_dataset(stages.Planes.of(moments), unit, prepared.grid, **scalars)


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
    if _of_images(spectra):
        return paper_images.smooth(spectra, width)
    given = Unlabelled.of(spectra)
    if width is None:
        bins = smoothing.smoothing_width(given.prepared.levelled)
        width = bins * given.step
    else:
        bins = width / given.step
    if estimator.fits_whole(given.grid) or "width" in spectra:
        planes = stages.smooth(given.planes, bins)
    else:
        planes = estimator.smoothed(given.prepared, bins)
    return given.with_planes(planes, width=math.hypot(width, float(spectra.get("width", 0))))


def learn_eta(spectra: xr.Dataset) -> float:
    """The η of the uniform law that best explains the spectra, which must be those that `centre` gives."""
    given = None if _of_images(spectra) else Unlabelled.of(spectra)
    if (
        spectra.get("width", 0)
        or spectra.get("eta", 0)
        or (given and given.planes.points != given.grid.points)
    ):
        raise InputError("these spectra are smoothed or unbiased already; learn eta from those of centre")
    with threadpool_limits(1):
        return learning.learn_eta(given.prepared) if given else paper_images.learn_eta(spectra)


def unbias(smoothed: xr.Dataset, eta: float) -> xr.Dataset:
    """Undo uniform dilations whose scale has the standard deviation `eta`, and add `eta`.

    The power spectrum may come out negative where there is no signal.
    """
    given = None if _of_images(smoothed) else Unlabelled.of(smoothed)
    if eta is None:
        raise InputError("eta is None; give its value, or paper.learn_eta(spectra)")
    eta = check_eta(_number(eta), "uniform")
    if smoothed.get("eta", 0):
        raise InputError("these spectra are unbiased already; give those of smooth")
    if given is None:
        return paper_images.unbias(smoothed, eta)
    if eta and given.grid.cyclic:
        raise InputError("cyclic observations are not dilated; leave unbias out, or give eta=0")
    return given.with_planes(stages.unbias(given.planes, eta), eta=eta)


def invert(unbiased: xr.Dataset, method: str = "aps") -> xr.DataArray:
    """The signal or image, centred, with the power spectrum's magnitudes and the bispectrum's phases.

    `method` is "aps", for phase synchronisation, or "fm", for frequency marching. The scalars of the
    spectra become coordinates.
    """
    check_choice("method", method, estimator.INVERSIONS)
    with threadpool_limits(1):
        signal = (paper_images.invert if _of_images(unbiased) else _inverted)(unbiased, method)
    scalars = {name: values.variable for name, values in unbiased.data_vars.items() if not values.dims}
    return signal.assign_coords(scalars)


def _inverted(unbiased: xr.Dataset, method: str) -> xr.DataArray:
    given, grid = Unlabelled.of(unbiased), grid_of(unbiased)
    signal = (
        stages.invert(given.planes, estimator.INVERSIONS[method], grid.points) * given.unit / grid.spacing
    )
    return xr.Dataset(label(RESULT, {"x": grid.x, "signal": signal}, grid))["signal"]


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
    if values.ndim == 2:
        units = {"x_units": grid.x_units, "units": grid.units}
        return paper_images.spectra_of(values, ImageGrid.create(values.shape, grid.spacing, **units))
    k = np.arange(-grid.band, grid.band + 1)
    power, plane = np.abs(np.fft.fft(values)[k]) ** 2, signal_bispectrum(values, k, cyclic=cyclic)
    planes = stages.Planes(grid.points, grid.pairs, float(values.sum()), power, plane)
    return spectra_dataset(planes, grid.spacing, grid, sigma=0.0, samples=1)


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


def _of_images(spectra: Any) -> bool:
    return isinstance(spectra, xr.Dataset) and "omega_y" in spectra.dims


def _number(value: Any) -> Any:
    """A scalar of a dataset as a plain number."""
    return value.item() if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0 else value
