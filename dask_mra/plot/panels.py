"""A result's spectra and its law, a panel each."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..datasets.attributes import grid_of
from ..datasets.diagnostics import has_signal
from ..datasets.estimates import shapes_of
from ..model.groups import group_of
from .style import (
    BAND_OPACITY,
    COLOURS,
    DATA,
    LEGEND,
    TRUTH,
    colours_of,
    finish,
    label,
    leave_blank,
    of_images,
    plain,
    zoom,
)

POWERS = ["measured_power", "fitted_power", "noise_power"]
_VISIBLE_POWER = 1e-3
_POWER_RANGE = 1e-7  # of the peak; lower down, noiseless data show only rounding
_NOISE_MARGIN = 10.0  # above and below, so that white noise looks flat
_HERTZ = {"s": "Hz", "ms": "kHz", "us": "MHz", "µs": "MHz", "ns": "GHz"}


def power(result: xr.Dataset, ax: Axes) -> None:
    """The observations' mean power spectrum, and what the result predicts for it."""
    half = result[POWERS].isel(omega=result["omega"].values > 0)
    omega, (measured, fitted, noise) = half["omega"].values, half.to_dataarray().values
    end = (
        zoom(omega, fitted - noise, _VISIBLE_POWER)[1]
        if group_of(grid_of(result).pairs).localised
        else omega[-1]
    )
    draw_power(ax, result, omega, (measured, fitted, noise), end)
    ax.set(title="Power of the observations", xlabel=label("angular frequency ω", result["omega"]))


def draw_power(ax: Axes, result: xr.Dataset, omega: np.ndarray, spectra: Any, end: float) -> None:
    (measured, fitted, noise), seen = spectra, omega <= end
    omega, floor, colour = omega[seen], _POWER_RANGE * measured.max(), COLOURS[result.attrs["method"]]
    ax.plot(omega, np.maximum(measured[seen], floor), ".", color=DATA, ms=5, label="measured")
    ax.plot(omega, np.maximum(fitted[seen], floor), color=colour, label="fitted")
    if noise.max() > floor:
        ax.plot(omega, np.maximum(noise[seen], floor), ":", color=TRUTH, lw=1, label="noise")
    finish(ax, xlim=(0, end), ylabel="mean power")
    ax.set_yscale("log" if measured.max() > 30 * measured[seen].min() else "linear")
    ax.legend(**LEGEND)


def noise(result: xr.Dataset, ax: Axes) -> None:
    """The one-sided spectral density up to Nyquist, against ordinary frequency, as instruments state it."""
    grid, half = grid_of(result), result.isel(omega=result["omega"].values > 0)
    frequency = half["omega"].values / (2 * np.pi)
    measured, density = (2 * half[name].values / grid.window for name in ("measured_power", "noise_power"))
    ax.set_title("Noise spectrum")
    if density.max() <= _POWER_RANGE * measured.max():
        leave_blank(ax, "no noise")
        return
    density = np.maximum(density, _POWER_RANGE * density.max())
    ax.plot(frequency, measured, color=DATA, lw=0.8, label="observations")
    ax.plot(frequency, density, color=TRUTH, lw=1.2, label="noise")
    hertz = _HERTZ.get(grid.x_units, f"1/{grid.x_units}" if grid.x_units else "")
    per = f"/{hertz}" if grid.x_units in _HERTZ else f"·{grid.x_units}"
    finish(
        ax,
        yscale="log",
        xlim=(0, frequency[-1]),
        ylim=(density.min() / _NOISE_MARGIN, density.max() * _NOISE_MARGIN),
        xlabel=plain(f"frequency ({hertz or 'cycles per unit of x'})"),
        ylabel=plain("power density" + (f" ({grid.units}²{per})" if grid.units and hertz else "")),
    )
    ax.legend(loc="upper right", **LEGEND)


def law(result: xr.Dataset, ax: Axes) -> None:
    """Each shape's density of the scale, or a single line where its copies are taken to be undilated."""
    ax.set_title("Distribution of sizes" if of_images(result) else "Dilation law")
    if not has_signal(result):
        leave_blank(ax, "no objects" if of_images(result) else "no pulses")
        return
    scale, views = result["scale"].values, [(0.9, 1.1)]
    for shape, colour in zip(shapes_of(result), colours_of(result), strict=True):
        if shape["eta"] > 0:
            density = shape["scale_density"].values
            ax.plot(scale, density, color=colour)
            ax.fill_between(scale, density, color=colour, alpha=BAND_OPACITY, lw=0)
            views.append(zoom(scale, density, _VISIBLE_POWER))
        else:
            ax.axvline(1, ymax=0.85, color=colour)
    if views[1:]:
        ax.set(xlim=(np.min(views), np.max(views)), ylim=(0, None))
    else:
        ax.text(1, 0.88, "no dilation", ha="center", fontsize="small")
        ax.set(xlim=(0.5, 1.5), ylim=(0, 1), yticks=[])
    finish(ax, xlabel="scale s", ylabel="probability density")
