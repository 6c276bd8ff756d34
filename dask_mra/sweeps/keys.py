"""What each key of a sweep's settings may hold."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..base.counts import typed_count
from ..base.errors import InputError, check_choice, check_count, check_size
from ..base.functions import UserFunction
from ..base.importing import import_function, names_function
from ..model.grid import MIN_POINTS
from ..model.laws import MAX_ETA
from ..model.signals import SIGNALS
from .config import Signal, Vector, name_of

Check = Callable[[str, Any], Any]

PARAMETERS = ("oracle", "learned")
LISTS = {
    "signals": f'a list of names from {", ".join(SIGNALS)}, such as ["f1", "f2"]',
    "sigma": "a list of noise levels of at least 0, such as [0.5, 1.0]",
    "sources": 'a list of functions of (samples, seed), such as ["models.py:bent"]',
    "samples": 'a list of whole numbers of at least 1, such as [4096, "2^16", 1e6]',
    "methods": 'a list of methods, such as ["fit", "aps", "fm", "aps-no-unbias"]',
    "parameters": 'a list with "oracle", "learned" or both',
    "noise_std": "a number of at least 0, or a list of them",
    "eta": "a number of at least 0, or a list of them",
    "law": f"one of {', '.join(MAX_ETA)}, or a list of them",
    "points": f"a whole number of at least {MIN_POINTS}, or a list of them",
    "spacing": "a number above 0, or a list of them",
    "band_limit": 'a number above 0, a list of them with inf for no limit, or "auto" alone',
}
_SEQUENCES = (list, tuple, range, np.ndarray)


def checks(folder: Path, images: bool) -> dict[str, Check]:
    """For each key, what gives its checked value. Files of functions are looked for in `folder`."""
    return {
        "signals": partial(_signals, partial(_object if images else _shape, folder)),
        "sigma": partial(_listed, _size),
        "sources": partial(_listed, partial(_source, folder)),
        "samples": partial(_listed, _count),
        "methods": partial(_listed, partial(_method, folder)),
        "parameters": partial(_listed, lambda key, value: check_choice("entry", value, PARAMETERS)),
        "options": _options,
        "repeats": _count,
        "seed": partial(_count, least=0),
        "noise_std": partial(_one_or_listed, _size),
        "eta": partial(_one_or_listed, _size),
        "law": partial(_one_or_listed, partial(check_choice, choices=MAX_ETA)),
        "assume_law": _assumed_law,
        "points": partial(_one_or_listed, partial(_count, least=MIN_POINTS)),
        "spacing": partial(_one_or_listed, partial(_size, zero=False)),
        "cyclic": _flag,
        "images": _flag,
        "rotations": _flag,
        "band_limit": _band_limits,
        "asymptotic_above": partial(_count, least=0),
        "bound": _flag,
        "proportions": _proportions,
    }


def _listed(check: Check, key: str, values: Any) -> tuple[Any, ...]:
    return _distinct(key, _entries(check, key, values))


def _one_or_listed(check: Check, key: str, value: Any) -> Any:
    return _listed(check, key, value) if isinstance(value, _SEQUENCES) else check(key, value)


def _entries(check: Check, key: str, values: Any) -> tuple[Any, ...]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not (isinstance(values, _SEQUENCES) and len(values)):
        raise InputError(f"{key} is {values!r:.60}; give {LISTS[key]}")
    try:
        return tuple(check(key, value) for value in values)
    except InputError as error:
        cause, _, remedy = str(error).rpartition("; ")
        if cause.startswith(f"{key} is "):
            raise InputError(f"{cause.replace(' is ', ' holds ', 1)}; give {LISTS[key]}") from None
        if cause.startswith("unknown "):
            raise InputError(f"{key} holds the {cause}; {remedy}") from None
        raise


def _distinct(key: str, items: tuple[Any, ...]) -> tuple[Any, ...]:
    names = [name_of(item) for item in items]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{key} holds {twice[0]!r} twice; list each entry once, and name functions apart")
    return items


def _count(key: str, value: Any, least: int = 1) -> int:
    typed = typed_count(value) if isinstance(value, str) else None
    return check_count(key, value if typed is None else typed, least)


def _size(key: str, value: Any, zero: bool = True) -> float:
    if isinstance(value, str):
        raise InputError(f"{key} is the text {value!r}; give a number, without quotes")
    return check_size(key, value, zero=zero)


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}; give true or false, without quotes")
    return value


def _band_limits(key: str, value: Any) -> Any:
    return value if isinstance(value, str) and value == "auto" else _one_or_listed(_band_limit, key, value)


def _band_limit(key: str, value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else _size(key, value, zero=False)


def _signals(shape: Callable[[Any], Any], key: str, values: Any) -> tuple[Signal, ...]:
    """Vectors have no names, so where there are several they are numbered."""
    signals = _entries(partial(_signal, shape), key, values)
    shapes = [one for each in signals for one in (each if isinstance(each, tuple) else [each])]
    vectors = list(dict.fromkeys(one for one in shapes if isinstance(one, Vector)))

    def numbered(signal: Any) -> Any:
        if isinstance(signal, Vector) and vectors[1:]:
            return replace(signal, name=f"vector{vectors.index(signal)}")
        return tuple(map(numbered, signal)) if isinstance(signal, tuple) else signal

    return _distinct(key, tuple(map(numbered, signals)))


def _signal(shape: Callable[[Any], Any], key: str, value: Any) -> Signal:
    if isinstance(value, list | tuple) and value and not _is_vector(value):
        shapes = tuple(map(shape, value))
        return shapes if shapes[1:] else shapes[0]
    return shape(value)


def _shape(folder: Path, value: Any) -> Any:
    if _is_vector(value):
        return Vector(tuple(np.asarray(value, float).tolist()))
    if np.ndim(value) > 1:
        raise InputError("signals holds a matrix, which is no signal; for a mixture of its rows give a list")
    value = import_function(value, folder) if names_function(value) else value
    return value if callable(value) else check_choice("signal", value, [*SIGNALS, "box"])


def _object(folder: Path, value: Any) -> Any:
    """What `_shape` is for rows: a name, or a function f(y, x)."""
    from ..kinds import kind_named

    if not (isinstance(value, str) or callable(value)):
        raise InputError(
            "signals holds numbers; for an image of your own, give sources a SimulatedImages of it"
        )
    value = import_function(value, folder) if names_function(value) else value
    return value if callable(value) else check_choice("object", value, kind_named("images").signals)


def _is_vector(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return value.ndim == 1 and value.dtype.kind in "biuf"
    return isinstance(value, _SEQUENCES) and len(value) > 0 and all(isinstance(each, Real) for each in value)


def _proportions(key: str, values: Any) -> tuple[float, ...]:
    if not isinstance(values, list | tuple | np.ndarray):
        raise InputError(
            f"{key} is {values!r:.60}; give a list with a number for each shape, such as [0.7, 0.3]"
        )
    return tuple(_size(f"one of the {key}", value, zero=False) for value in values)


def _source(folder: Path, key: str, value: Any) -> UserFunction:
    function = import_function(value, folder) if names_function(value) else value
    if not callable(function):
        raise InputError(f"{key} is a {type(value).__name__}; give a function")
    return UserFunction(function, arguments=2)


def _method(folder: Path, key: str, value: Any) -> Any:
    from ..recovery.methods import find_estimator

    return find_estimator(value, folder)


def _assumed_law(key: str, value: Any) -> str:
    from ..recovery.request import LAWS

    return check_choice(key, value, LAWS)


def _options(key: str, options: Any) -> dict[str, tuple[Any, ...]]:
    if not (isinstance(options, Mapping) and all(isinstance(name, str) for name in options)):
        raise InputError(
            f'{key} is {options!r:.60}; give a list for each keyword, as in {{"factor": [1, 2]}}'
        )
    return {name: _option(f"the option {name}", values) for name, values in options.items()}


def _option(what: str, values: Any) -> tuple[Any, ...]:
    """Its values label a dimension, and so are plain and of one kind."""
    items = values if isinstance(values, _SEQUENCES) and getattr(values, "ndim", 1) == 1 else []
    items = tuple(each.item() if isinstance(each, np.generic) else each for each in items)
    kinds = {float if type(each) is int else type(each) for each in items}
    if kinds not in ({float}, {str}, {bool}) or any(each != each for each in items):
        raise InputError(f"{what} is {values!r:.60}; give a list of numbers, of texts, or of true and false")
    return _distinct(what, items)
