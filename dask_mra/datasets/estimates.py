"""A result, read back as the estimates that the likelihood starts from."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..estimators.shared.estimate import Estimate
from ..model.laws import MAX_ETA, START_LAW, Law, family_law, histogram_law
from ..sources.protocol import Source
from .attributes import grid_of, settings_of
from .diagnostics import diagnostics_of
from .measurements import SCALE_STEP


def check_observations(source: Any) -> None:
    if not isinstance(source, Source):
        raise InputError(
            f"the likelihood needs the observations, not a {type(source).__name__}, and sums do not hold "
            "them; give the Simulation, Observations or Images that were summed"
        )


def check_pair(source: Source, result: xr.Dataset) -> None:
    """Refuse all but a result on the grid of the observations."""
    if not isinstance(result, xr.Dataset) or result.attrs.get("kind") != "result":
        raise InputError("the likelihood starts from a result; give what recover returned")
    for name in ("points", "shape", "spacing", "cyclic"):
        mine, theirs = getattr(source.grid, name), getattr(grid_of(result), name)
        if np.shape(mine) != np.shape(theirs) or not np.allclose(mine, theirs, rtol=1e-9, atol=0):
            raise InputError(
                f"the observations have {name} = {mine} but the result has {theirs}; "
                "give the source from which the result was recovered"
            )


def shapes_of(result: xr.Dataset) -> list[xr.Dataset]:
    """A result for each shape."""
    return (
        [result.isel(component=k) for k in range(result.sizes["component"])]
        if "component" in result.dims
        else [result]
    )


def has_pattern(result: xr.Dataset) -> bool:
    """Whether a fixed pattern was found. Results before format 3 have no background."""
    return "background" in result and bool(result["background"].any())


def estimates_of(result: xr.Dataset, height: float) -> list[Estimate]:
    """Each shape, with values in units of `height`. What format 1 did not hold is unknown."""
    return [_estimate(shape, height) for shape in shapes_of(result)]


def strays_of(result: xr.Dataset, first: Estimate, height: float) -> list[Estimate]:
    """The rarer shapes that the likelihood has set aside, as format 2 kept them without a model."""

    def stray(signal: list[float], eta: float, **figures: Any) -> Estimate:
        return replace(first, signal=np.array(signal) / height, law=family_law("lognormal", eta), **figures)

    return [stray(**each) for each in settings_of(result)["recovery"].get("strays", [])]


def _estimate(shape: xr.Dataset, height: float) -> Estimate:
    grid = grid_of(shape)
    noise = (
        np.fft.ifftshift(shape["noise_power"].values)[..., : grid.shape[-1] // 2 + 1]
        / (height * grid.cell) ** 2
    )
    return Estimate(
        shape["signal"].values / height,
        _law_of(shape),
        noise,
        np.zeros_like(noise),
        signal_std=shape["signal_std"].values / height,
        height_exponent=float(shape["height_exponent"]),
        height_spread=float(shape["height_spread"]),
        baseline=float(shape["baseline"]) / height,
        proportion=float(shape.get("proportion", 1.0)),
        occupancy=float(shape.get("occupancy", np.nan)),
        mean_shift=float(shape.get("mean_shift", np.nan)) / grid.spacing,
        shift_spread=float(shape.get("shift_spread", np.nan)) / grid.spacing,
        rate=float(shape["rate"]) * grid.spacing if "rate" in shape else None,
        background=shape["background"].values / height if has_pattern(shape) else None,
        diagnostics=diagnostics_of(shape),
    )


def _law_of(shape: xr.Dataset) -> Law:
    name, eta = shape.attrs["law"], float(shape["eta"])
    if np.isnan(eta):  # a user's estimator gave none
        return START_LAW
    if name in MAX_ETA or eta < SCALE_STEP:  # the table of densities is too coarse for so narrow a law
        return family_law(name if name in MAX_ETA else "uniform", eta)
    scales, density = shape["scale"].values, shape["scale_density"].values
    first, last = np.searchsorted(np.cumsum(density) / density.sum(), [1e-4, 1 - 1e-4])
    edges = scales[first] + (np.arange(last - first + 2) - 0.5) * SCALE_STEP
    return histogram_law(name, edges, density[first : last + 1])
