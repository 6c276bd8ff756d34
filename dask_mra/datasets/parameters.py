"""A result, read back as the model that the likelihood starts from."""

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..estimators.likelihood.parameters import Parameters
from ..estimators.shared.diagnostics import Kind
from ..model.laws import MAX_ETA, Law, family_law, histogram_law
from ..sources.protocol import Source
from .attributes import grid_of
from .results import SCALE_STEP, diagnostics_of


def parameters_of(result: xr.Dataset, source: Source) -> tuple[Parameters, float]:
    """The parameters, scaled to a signal of length 1, and that length in the data's units."""
    _check(result, source)
    grid, signal = grid_of(result), result["signal"].values
    height = float(np.linalg.norm(signal))
    noise = np.fft.ifftshift(result["noise_power"].values)[: grid.points // 2 + 1]
    parameters = Parameters(
        signal / height,
        noise / (height * grid.spacing) ** 2,
        _law_of(result),
        np.full(grid.points, 1 / grid.points),
        float(result["height_exponent"]),
        float(result["height_spread"]) ** 2,
        baseline=float(result["baseline"]) != 0,
        cyclic=grid.cyclic,
    )
    return parameters, height


def _check(result: xr.Dataset, source: Source) -> None:
    if not isinstance(source, Source):
        raise InputError(
            f"the likelihood needs the observations, not a {type(source).__name__}, and sums do not hold "
            "them; give the Simulation or Observations that were summed"
        )
    if not isinstance(result, xr.Dataset) or result.attrs.get("kind") != "result":
        raise InputError("the likelihood starts from a result; give what recover returned")
    for name in ("points", "spacing", "cyclic"):
        mine, theirs = getattr(source.grid, name), getattr(grid_of(result), name)
        if not np.isclose(mine, theirs, rtol=1e-9, atol=0):
            raise InputError(
                f"the observations have {name} = {mine} but the result has {theirs}; "
                "give the source from which the result was recovered"
            )
    if (
        any(each.kind is Kind.NO_SIGNAL for each in diagnostics_of(result))
        or not result["signal"].values.any()
    ):
        raise InputError("the result holds no signal for the likelihood to start from; use more observations")


def _law_of(result: xr.Dataset) -> Law:
    name = result.attrs["law"]
    if name in MAX_ETA:
        return family_law(name, float(result["eta"]))
    scales, density = result["scale"].values, result["scale_density"].values
    first, last = np.searchsorted(np.cumsum(density) / density.sum(), [1e-4, 1 - 1e-4])
    edges = scales[first] + (np.arange(last - first + 2) - 0.5) * SCALE_STEP
    return histogram_law(name, edges, density[first : last + 1])
