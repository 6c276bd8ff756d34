"""The scores of all streams as one labelled dataset."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..cluster.schema import labels, make_attrs
from ..model.trends import log_slope
from .config import Config, name_of
from .streams import Stream
from .tasks import BOUND

DIMS = ("signal", "sigma", "parameters", "method", "samples", "repeat")
_NUMBERS = {
    "signal_error": "relative error of the signal",
    "bispectrum_error": "relative error of the bispectrum",
    "eta_error": "absolute error of eta",
    "eta": "standard deviation of the scale, as learned or given",
    "estimated_error": "relative error of the signal, as the method estimates it",
}
_TEXTS = {"warnings": "reasons to doubt the recovery", "failure": "why the recovery failed"}
Streams = Mapping[tuple[int, int, int], Stream]


def collect(config: Config, streams: Streams) -> xr.Dataset:
    attrs = make_attrs("sweep", config.grid, fixed_settings(config))
    errors = xr.Dataset(coords=_coordinates(config), attrs=attrs)
    errors = errors.assign(_scores(config, streams, [errors.sizes[dim] for dim in DIMS]))
    truths = [streams[index, 0, 0].simulate(1).truth for index in range(len(config.signals))]
    errors["true_signal"] = ("signal", "x"), truths, labels("true signal")
    errors = errors.assign(_slopes(errors["signal_error"]) | _slopes(errors["bispectrum_error"]))
    if config.bound:
        errors["known_alignment_bound"] = _bound(config, streams)
        errors = errors.assign(_slopes(errors["known_alignment_bound"]))
    return errors


def fixed_settings(config: Config) -> dict[str, Any]:
    """What holds for the whole sweep besides its grid, and so has no dimension."""
    return {
        "seed": config.seed,
        "eta": config.example.eta,
        "law": config.law,
        "assume_law": config.assume_law,
    }


def _coordinates(config: Config) -> dict[str, Any]:
    along: dict[str, tuple[Any, str]] = {
        "signal": ([name_of(signal) for signal in config.signals], "hidden signal"),
        "sigma": (config.sigma, "noise level in the paper's convention"),
        "parameters": (config.parameters, "whether sigma, eta and the law were given or learned"),
        "method": (config.methods, "method of recovery"),
        "samples": (config.samples, "observations used"),
        "repeat": (range(config.repeats), "independent repeat"),
        "x": (config.grid.x, "position"),
    }
    coordinates = {dim: (dim, np.array(values), labels(name)) for dim, (values, name) in along.items()}
    return coordinates | {
        "seed": ("repeat", np.array(config.seeds), labels("seed of the repeat's simulations"))
    }


def _scores(config: Config, streams: Streams, shape: list[int]) -> dict[str, xr.Variable]:
    scores = {name: _blank(DIMS, shape, np.nan, text) for name, text in _NUMBERS.items()}
    scores |= {name: _blank(DIMS, shape, "", text) for name, text in _TEXTS.items()}
    scores["recovered_signal"] = _blank(
        (*DIMS, "x"), [*shape, config.grid.points], np.nan, "recovered signal"
    )
    places = {
        (config.samples[k], config.parameters[i], config.methods[j]): (i, j, k)
        for i, j, k in itertools.product(*map(range, shape[2:5]))
    }
    for (signal, sigma, repeat), stream in streams.items():
        for key, score in stream.scores(places).items():
            for name, value in score.items():
                scores[name].values[signal, sigma, *places[key], repeat] = value
    return scores


def _blank(dims: tuple[str, ...], shape: list[int], fill: float | str, long_name: str) -> xr.Variable:
    return xr.Variable(
        dims, np.full(shape, fill, object if isinstance(fill, str) else float), labels(long_name)
    )


def _bound(config: Config, streams: Streams) -> xr.DataArray:
    bound = np.full([len(config.signals), len(config.sigma), len(config.samples), config.repeats], np.nan)
    for (signal, sigma, repeat), stream in streams.items():
        for (samples, _), score in stream.scores((samples, BOUND) for samples in config.samples).items():
            bound[signal, sigma, config.samples.index(samples), repeat] = score["signal_error"]
    long_name = "bound on the signal error, reached with every shift and scale known"
    return xr.DataArray(bound, dims=("signal", "sigma", "samples", "repeat"), attrs=labels(long_name))


def _slopes(errors: xr.DataArray) -> dict[str, xr.DataArray]:
    slope, std = xr.apply_ufunc(
        lambda curves: log_slope(errors["samples"].values, curves),
        errors,
        input_core_dims=[["samples", "repeat"]],
        output_core_dims=[[], []],
        vectorize=True,
    )
    name = f"log-log slope of {errors.name} against samples"
    return {
        f"{errors.name}_slope": slope.assign_attrs(labels(name)),
        f"{errors.name}_slope_std": std.assign_attrs(labels(f"standard error of the {name}")),
    }
