"""The whole fitted model, as a result's attribute "model"."""

import json

import numpy as np
import xarray as xr
import xxhash

from ..model.fitted import Model
from ..model.records import model_from, model_record
from ..sources.protocol import Source
from .attributes import kind_of_data, settings_of


def model_attrs(model: Model, result: xr.Dataset) -> dict[str, str]:
    return {"model": json.dumps({"signal_digest": _digest(result), **model_record(model)})}


def stored_model(result: xr.Dataset) -> Model | None:
    """None where the result has none, or its signal has been edited or selected from since."""
    record = json.loads(result.attrs.get("model", "{}"))
    if record.pop("signal_digest", None) != _digest(result):
        return None
    return model_from(record, kind_of_data(result).groups)


def is_result_of(source: Source, result: xr.Dataset) -> bool:
    """Whether it was recovered from these very data, whatever file holds them now."""
    own = json.loads(json.dumps(source.settings, default=lambda value: value.item()))
    stored = settings_of(result)
    return all(stored.get(key) == value for key, value in own.items() if key != "label")


def _digest(result: xr.Dataset) -> str:
    return xxhash.xxh3_64_hexdigest(np.ascontiguousarray(result["signal"].values, "<f8").tobytes())
