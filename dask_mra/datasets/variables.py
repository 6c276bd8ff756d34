"""The variables that datasets hold, declared once. The arrays of sums are their statistics' own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..model.grid import AnyGrid

BAND_STDS = 1.96  # the half-width of a 95 % band, for a normal error
POSITION, FREQUENCY, RATE, VALUE = "{x}", "rad/{x}", "1/{x}", "{y}"  # units, in terms of the data's own


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    long_name: str
    units: str = ""

    def attrs(self, grid: AnyGrid) -> dict[str, str]:
        """Units are left out where the data have none."""
        known = all(units for key, units in (("{x}", grid.x_units), ("{y}", grid.units)) if key in self.units)
        units = self.units.format(x=grid.x_units, y=grid.units) if known else ""
        return {"long_name": self.long_name} | ({"units": units} if units else {})


def label(schema: Mapping[str, Variable], values: Mapping[str, Any], grid: AnyGrid) -> dict[str, Any]:
    """The values with their dimensions and attributes, as xarray takes them."""
    return {name: (schema[name].dims, value, schema[name].attrs(grid)) for name, value in values.items()}


def on_grid(variable: Variable, grid: AnyGrid) -> Variable:
    """A variable of rows as it lies on this grid: for images, x is (y, x), and so with omega."""
    return replace(variable, dims=tuple(each for dim in variable.dims for each in grid.axes.get(dim, (dim,))))


def schema_on(schema: Mapping[str, Variable], grid: AnyGrid) -> dict[str, Variable]:
    """The variables of rows as they lie on this grid, with the coordinates of its axes."""
    axes = POSITIONS | {name: SUMS_COORDINATES[name] for name in grid.axes["omega"]}
    return {name: on_grid(each, grid) for name, each in schema.items()} | axes


_X = Variable(("x",), "position", POSITION)
POSITIONS = {"y": Variable(("y",), "position across the rows", POSITION), "x": _X}
_OMEGA = Variable(("omega",), "angular frequency", FREQUENCY)
_TRUTH = Variable(("x",), "true signal", VALUE)
MIXED_TRUTH = Variable(("component", "x"), "true signals, commonest first", VALUE)
_PLANE = ("omega1", "omega2")

SINCE_FORMAT_2 = ("outliers",)  # read as zeros from older sums
SUMS_COORDINATES = {
    "chunk_id": Variable(("chunk_id",), "chunk of observations"),
    "omega": _OMEGA,
    "omega1": Variable(("pair",), "first angular frequency of the pair", FREQUENCY),
    "omega2": Variable(("pair",), "second angular frequency of the pair", FREQUENCY),
    "omega_a": Variable(("entry",), "angular frequency of the second moment's first factor", FREQUENCY),
    "omega_b": Variable(("entry",), "angular frequency of its conjugated factor", FREQUENCY),
    "omega_y": Variable(("omega_y",), "angular frequency along y", FREQUENCY),
    "omega_x": Variable(("omega_x",), "angular frequency along x", FREQUENCY),
    "omega1_y": Variable(("pair",), "first angular frequency of the pair, along y", FREQUENCY),
    "omega1_x": Variable(("pair",), "first angular frequency of the pair, along x", FREQUENCY),
    "omega2_y": Variable(("pair",), "second angular frequency of the pair, along y", FREQUENCY),
    "omega2_x": Variable(("pair",), "second angular frequency of the pair, along x", FREQUENCY),
    **POSITIONS,
    "true_signal": _TRUTH,
}

RESULT = {
    "x": _X,
    "omega": _OMEGA,
    "omega1": Variable(("omega1",), "first angular frequency", FREQUENCY),
    "omega2": Variable(("omega2",), "second angular frequency", FREQUENCY),
    "scale": Variable(("scale",), "scale"),
    "signal": Variable(("x",), "recovered signal", VALUE),
    "signal_std": Variable(("x",), "standard error of the signal", VALUE),
    "true_signal": _TRUTH,
    "background": Variable(("x",), "fixed pattern that was found in the observations and left out", VALUE),
    "mean_image": Variable(("x",), "plain mean of the images", VALUE),
    "power_spectrum": Variable(("omega",), "power spectrum of the signal"),
    "measured_power": Variable(("omega",), "mean power spectrum of the observations"),
    "fitted_power": Variable(("omega",), "mean power spectrum that the result predicts"),
    "noise_power": Variable(("omega",), "power spectrum of the noise"),
    "bispectrum": Variable(_PLANE, "bispectrum of the signal"),
    "mean_bispectrum": Variable(_PLANE, "mean bispectrum, centred for noise, before dilation unbiasing"),
    "scale_density": Variable(("scale",), "probability density of the scale"),
    "samples": Variable((), "observations used"),
    "eta": Variable((), "standard deviation of the scale"),
    "noise_std": Variable((), "standard deviation of the noise per point", VALUE),
    "sigma": Variable((), "noise level in the paper's convention"),
    "height_exponent": Variable((), "exponent with which height follows the scale"),
    "height_spread": Variable((), "relative standard deviation of the height at a given scale"),
    "baseline": Variable((), "mean offset that was found in the observations and left out", VALUE),
    "outliers": Variable((), "observations set aside"),
    "masked": Variable((), "share of the points that were not measured"),
    "occupancy": Variable((), "share of the other observations that hold a pulse"),
    "proportion": Variable((), "share of the pulses that have this shape"),
    "mean_shift": Variable((), "shift that moves the signal to where the average pulse lies", POSITION),
    "shift_spread": Variable((), "standard deviation of the shift", POSITION),
    "rate": Variable((), "events per unit of x", RATE),
    "estimated_error": Variable((), "estimated relative error of the signal"),
    "misfit": Variable((), "squared residual of the moment fit over what chance explains"),
    "mismatch": Variable((), "share of the moments that neither their fit nor chance explains"),
    "converged": Variable((), "whether the iteration converged"),
    "asymptotic": Variable((), "whether the sums were drawn from their central limit"),
    "signal_error": Variable((), "relative error of the signal"),
    "bispectrum_error": Variable((), "relative error of the bispectrum"),
}

SPECTRA = {name: RESULT[name] for name in ("omega", "omega1", "omega2", "sigma", "samples", "eta")} | {
    "power_spectrum": Variable(("omega",), "power spectrum"),
    "bispectrum": Variable(_PLANE, "bispectrum"),
    "integral": Variable((), "mean integral of the observations, without a baseline"),
    "width": Variable((), "standard deviation of the Gaussian that smoothed the spectra", FREQUENCY),
}

OBSERVATIONS = Variable(("observation", "x"), "observation", VALUE)

ALIGNMENTS = {
    "x_shift": Variable(("observation",), "most likely shift", POSITION),
    "y_shift": Variable(("observation",), "most likely shift along y", POSITION),
    "angle": Variable(("observation",), "most likely angle, from the x axis towards the y axis", "rad"),
    "scale": Variable(("observation",), "most likely scale"),
    "height": Variable(("observation",), "most likely height, relative to the signal"),
    "probability": Variable(("observation",), "probability that the observation holds a pulse"),
    "outlier": Variable(("observation",), "whether the observation is set aside"),
    "component": Variable(("observation",), "most likely shape"),
    "residual": Variable(("observation",), "mean square of what the model leaves, over that of the noise"),
    "aligned": Variable(("observation", "x"), "observation with baseline, shift and stretch undone", VALUE),
    "x": _X,
}

# Those of every sweep of signals. Lists and options add more after sigma, which one of sources may lack.
SWEEP_DIMS = ("signal", "sigma", "parameters", "method", "samples", "repeat")
SWEEP = {
    "signal": Variable(("signal",), "hidden signal"),
    "sigma": Variable(("sigma",), RESULT["sigma"].long_name),
    "parameters": Variable(("parameters",), "whether sigma, eta and the law were given or learned"),
    "method": Variable(("method",), "method of recovery"),
    "estimator": Variable(("method",), "method of recovery, under a name that sel accepts"),
    "noise_std": Variable(("noise_std",), RESULT["noise_std"].long_name, VALUE),
    "true_eta": Variable(("true_eta",), "true standard deviation of the scale"),
    "true_law": Variable(("true_law",), "true law of the scale"),
    "points": Variable(("points",), "points of an observation"),
    "spacing": Variable(("spacing",), "distance between points", POSITION),
    "band_limit": Variable(("band_limit",), "highest angular frequency in the bispectrum", FREQUENCY),
    "samples": Variable(("samples",), RESULT["samples"].long_name),
    "repeat": Variable(("repeat",), "independent repeat"),
    **POSITIONS,
    "seed": Variable(("repeat",), "seed of the repeat's simulations"),
    "signal_error": Variable(SWEEP_DIMS, RESULT["signal_error"].long_name),
    "bispectrum_error": Variable(SWEEP_DIMS, RESULT["bispectrum_error"].long_name),
    "eta_error": Variable(SWEEP_DIMS, "absolute error of eta"),
    "eta": Variable(SWEEP_DIMS, "standard deviation of the scale, as learned or given"),
    "estimated_error": Variable(SWEEP_DIMS, "relative error of the signal, as the method estimates it"),
    "warnings": Variable(SWEEP_DIMS, "reasons to doubt the recovery"),
    "failure": Variable(SWEEP_DIMS, "why the recovery failed"),
    "no_signal": Variable(SWEEP_DIMS, "whether the recovery found no signal"),
    "seconds": Variable(SWEEP_DIMS, "processor time of the recovery and of its sums, in seconds"),
    "asymptotic": Variable(("samples",), RESULT["asymptotic"].long_name),
    "recovered_signal": Variable((*SWEEP_DIMS, "x"), RESULT["signal"].long_name),
    "true_signal": Variable(("signal", "x"), _TRUTH.long_name),
    "known_alignment_bound": Variable(
        ("signal", "sigma", "samples", "repeat"),
        "bound on the signal error, reached with every shift and scale known",
    ),
    "cramer_rao_bound": Variable(
        ("signal", "sigma", "samples", "repeat"), "Cramér–Rao bound on the signal error"
    ),
}
