"""A fitted model as plain values, which JSON can hold, and back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .fitted import Component, Model
from .groups.protocol import Group
from .intervals import Intervals
from .laws import MAX_ETA, Law, family_law
from .noise.counts import Counts


def model_record(model: Model) -> dict[str, Any]:
    return _record(model) | {
        "group": model.group.name,
        "components": [_record(each) | {"law": _law_record(each.law)} for each in model.components],
        "noise": _record(model.noise),
        "counts": model.counts and _record(model.counts),
        "intervals": model.intervals and _record(model.intervals),
    }


def model_from(record: dict[str, Any], groups: Mapping[str, Group]) -> Model:
    group, counts, intervals = groups[record["group"]], record["counts"], record["intervals"]
    noise = {name: _tuples(value) for name, value in record["noise"].items()}
    parts: dict[str, Any] = {
        "group": group,
        "components": tuple(map(_component_from, record["components"])),
        "noise": group.noise(**noise),
        "counts": counts and Counts(**counts),
        "intervals": intervals and Intervals(**_arrays(intervals)),
    }
    return Model(**_arrays(record) | parts)


def _record(part: Any) -> dict[str, Any]:
    values = {each.name: getattr(part, each.name) for each in fields(part)}
    return {name: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for name, v in values.items()}


def _law_record(law: Law) -> dict[str, Any]:
    return {"name": law.name, "eta": float(law.eta)} if law.name in MAX_ETA else _record(law)


def _component_from(record: dict[str, Any]) -> Component:
    law: dict[str, Any] = {"law": _law_from(record["law"])}
    return Component(**_arrays(record) | law)


def _law_from(record: dict[str, Any]) -> Law:
    return Law(**_arrays(record)) if "cdf" in record else family_law(record["name"], record["eta"])


def _arrays(record: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in record.items()}


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
