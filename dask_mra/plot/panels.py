"""A result's curves, a panel each."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..datasets.variables import BAND_STDS
from ..model.scores import best_shift, shifted
from .style import (
    BAND_OPACITY,
    COLOURS,
    DATA,
    LEGEND,
    TRUTH,
    axes_or_new,
    checked,
    finish,
    label,
    legend_above,
    zoom,
)

_VISIBLE = 0.04  # of the peak; a signal below this is left out of the view
_VISIBLE_POWER = 1e-3
_POWER_RANGE = 1e-7  # of the peak; lower down, noiseless data show only rounding
_SMOOTH_POINTS = 2048  # a curve through this many points shows no corners when zoomed


def signal(result: xr.Dataset, *more: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Recovered signals with their 95 % bands, moved onto the truth where there is one.

    `more` are further results on the same grid, such as those of other methods.
    """
    results = [checked(each, "signal", "recover") for each in (result, *more)]
    if any(each["x"].size != result["x"].size for each in results):
        raise InputError("the results are on different grids; draw each with a call of its own")
    figure, ax = axes_or_new(ax)
    x, reference = result["x"].values, result.get("true_signal", result["signal"]).values
    for number, each in enumerate(results):
        _draw_estimate(ax, each, reference, zorder=2 - number / len(results))
    if "true_signal" in result:
        ax.plot(*_curve(result, reference), color=TRUTH, lw=1, dashes=(3, 2), label="truth", zorder=3)
    view = (x[0], x[-1]) if grid_of(result).cyclic else zoom(x, np.abs(reference), _VISIBLE)
    finish(ax, xlim=view, xlabel=label("x", result["x"]), ylabel=label("signal", result["signal"]))
    legend_above(ax)
    return figure


def power(result: xr.Dataset, ax: Axes) -> None:
    """The observations' mean power spectrum, and what the result predicts for it."""
    half = result[["measured_power", "fitted_power", "noise_power"]].isel(omega=result["omega"].values > 0)
    omega, (measured, fitted, noise) = half["omega"].values, half.to_dataarray().values
    end = omega[-1] if grid_of(result).cyclic else zoom(omega, fitted - noise, _VISIBLE_POWER)[1]
    seen = omega <= end
    omega, floor = omega[seen], _POWER_RANGE * measured.max()
    ax.plot(omega, np.maximum(measured[seen], floor), ".", color=DATA, ms=5, label="measured")
    ax.plot(omega, np.maximum(fitted[seen], floor), color=COLOURS[result.attrs["method"]], label="fitted")
    if noise.max() > floor:
        ax.plot(omega, np.maximum(noise[seen], floor), ":", color=TRUTH, lw=1, label="noise")
    finish(ax, xlim=(0, end), xlabel=label("angular frequency ω", result["omega"]), ylabel="mean power")
    ax.set_yscale("log" if measured.max() > 30 * measured[seen].min() else "linear")
    ax.legend(**LEGEND)


def law(result: xr.Dataset, ax: Axes) -> None:
    """The density of the scale, or a single line where the copies are taken to be undilated."""
    scale, density, colour = (
        result["scale"].values,
        result["scale_density"].values,
        COLOURS[result.attrs["method"]],
    )
    if result["eta"] > 0:
        ax.plot(scale, density, color=colour)
        ax.fill_between(scale, density, color=colour, alpha=BAND_OPACITY, lw=0)
        low, high = zoom(scale, density, _VISIBLE_POWER)
        ax.set(xlim=(min(low, 0.9), max(high, 1.1)), ylim=(0, None))
    else:
        ax.vlines(1, 0, 0.85, color=colour)
        ax.text(1, 0.88, "no dilation", ha="center", fontsize="small")
        ax.set(xlim=(0.5, 1.5), ylim=(0, 1), yticks=[])
    finish(ax, xlabel="scale s", ylabel="probability density")


def _draw_estimate(ax: Axes, result: xr.Dataset, reference: np.ndarray, zorder: float) -> None:
    method, values = result.attrs["method"], result["signal"].values
    shift = best_shift(values, reference, whole=grid_of(result).cyclic)
    x, curve = _curve(result, shifted(values, shift))
    name = f"{method}, error {float(result['signal_error']):#.2g}" if "signal_error" in result else method
    (line,) = ax.plot(x, curve, color=COLOURS[method], lw=1.8, label=name, zorder=zorder)
    if "signal_std" in result and np.isfinite(std := result["signal_std"].values).all():
        reach = BAND_STDS * np.interp(x, result["x"].values, np.roll(std, round(shift)))
        ax.fill_between(x, curve - reach, curve + reach, color=line.get_color(), alpha=BAND_OPACITY, lw=0)


def _curve(result: xr.Dataset, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The band-limited curve through the samples. A cyclic vector has nothing between its entries."""
    grid = grid_of(result)
    factor = 1 if grid.cyclic else max(1, _SMOOTH_POINTS // grid.points)
    fine = np.column_stack([shifted(values, -step / factor) for step in range(factor)]).ravel()
    fine = fine[: len(fine) - factor + 1]
    return grid.start + np.arange(len(fine)) * grid.spacing / factor, fine
