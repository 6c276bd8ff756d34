"""The scores of all streams as one labelled dataset."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..datasets.attributes import make_attrs
from ..datasets.variables import SWEEP, SWEEP_DIMS, label
from ..model.trends import log_slope
from .config import Config, name_of
from .streams import Stream
from .tasks import BOUND

_NUMBERS = ("signal_error", "bispectrum_error", "eta_error", "eta", "estimated_error")
_TEXTS = ("warnings", "failure")
_SCHEMA = SWEEP | {
    name: replace(SWEEP[name], dims=(*SWEEP[name].dims[:-1], "component", "x"))
    for name in ("recovered_signal", "true_signal")
}
Streams = Mapping[tuple[int, int, int], Stream]


def collect(config: Config, streams: Streams) -> xr.Dataset:
    attrs = make_attrs("sweep", config.grid, fixed_settings(config))
    errors = xr.Dataset(coords=label(SWEEP, _coordinates(config), config.grid), attrs=attrs)
    scores = _scores(config, streams, [errors.sizes[dim] for dim in SWEEP_DIMS])
    truths = [_padded(streams[i, 0, 0].simulate(1).truth, config) for i in range(len(config.signals))]
    errors = errors.assign(label(_SCHEMA, scores | {"true_signal": truths}, config.grid))
    if config.shapes == 1:
        errors = errors.squeeze("component")
    errors = errors.assign(_slopes(errors["signal_error"]) | _slopes(errors["bispectrum_error"]))
    if config.bound:
        errors = errors.assign(label(SWEEP, {"known_alignment_bound": _bound(config, streams)}, config.grid))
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


def _coordinates(config: Config) -> dict[str, np.ndarray]:
    along: dict[str, Any] = {
        "signal": [name_of(signal) for signal in config.signals],
        "sigma": config.sigma,
        "parameters": config.parameters,
        "method": config.methods,
        "estimator": config.methods,
        "samples": config.samples,
        "repeat": range(config.repeats),
        "x": config.grid.x,
        "seed": config.seeds,
    }
    return {name: np.array(values) for name, values in along.items()}


def _scores(config: Config, streams: Streams, shape: list[int]) -> dict[str, Any]:
    scores = {name: np.full(shape, np.nan) for name in _NUMBERS}
    scores |= {name: np.full(shape, "", object) for name in _TEXTS}
    scores["recovered_signal"] = np.full([*shape, config.shapes, config.grid.points], np.nan)
    places = {
        (config.samples[k], config.parameters[i], config.methods[j]): (i, j, k)
        for i, j, k in itertools.product(*map(range, shape[2:5]))
    }
    for (signal, sigma, repeat), stream in streams.items():
        for key, score in stream.scores(places).items():
            for name, value in score.items():
                cell = (signal, sigma, *places[key], repeat)
                scores[name][cell] = _padded(value, config) if name == "recovered_signal" else value
    return scores


def _padded(shapes: Any, config: Config) -> np.ndarray:
    """A row for each shape, and rows of NaN up to the most shapes in the sweep."""
    rows = np.atleast_2d(shapes)
    return np.pad(rows, ((0, config.shapes - len(rows)), (0, 0)), constant_values=np.nan)


def _bound(config: Config, streams: Streams) -> np.ndarray:
    bound = np.full([len(config.signals), len(config.sigma), len(config.samples), config.repeats], np.nan)
    for (signal, sigma, repeat), stream in streams.items():
        for (samples, _), score in stream.scores((samples, BOUND) for samples in config.samples).items():
            bound[signal, sigma, config.samples.index(samples), repeat] = score["signal_error"]
    return bound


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
        f"{errors.name}_slope": slope.assign_attrs(long_name=name),
        f"{errors.name}_slope_std": std.assign_attrs(long_name=f"standard error of the {name}"),
    }
