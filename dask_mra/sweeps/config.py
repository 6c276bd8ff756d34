"""A sweep's settings, read from TOML or a mapping, and checked before any work starts."""

import difflib
import itertools
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.counts import typed_count
from ..base.errors import InputError, check_choice, check_count, check_size
from ..model.grid import MIN_POINTS, Grid
from ..model.laws import MAX_ETA
from ..model.signals import SIGNALS, Shape
from ..readers.encoding import read_text
from ..sources.chunks import chunk_ranges

if TYPE_CHECKING:
    from ..sources.simulation import Simulation

PARAMETERS = ("oracle", "learned")
Signal = str | Shape | tuple[str | Shape, ...]  # several make a mixture


@dataclass(frozen=True)
class Config:
    """A field for each key."""

    signals: tuple[Signal, ...]
    sigma: tuple[float, ...]
    samples: tuple[int, ...]
    methods: tuple[str, ...]
    parameters: tuple[str, ...] = ("learned",)
    repeats: int = 1
    seed: int = 0
    eta: float | None = None
    law: str = "uniform"
    assume_law: str | None = None
    points: int | None = None
    spacing: float | None = None
    cyclic: bool = False
    band_limit: float | None = None
    bound: bool = False
    proportions: tuple[float, ...] | None = None

    @property
    def seeds(self) -> list[int]:
        """The seed itself, then hashes of it: seed + 1 would share its repeats with the next seed's."""
        later = (
            np.random.SeedSequence(self.seed, spawn_key=(repeat, 0)) for repeat in range(1, self.repeats)
        )
        # 48 bits survive a spreadsheet, which keeps 15 digits.
        return [self.seed, *(int(each.generate_state(1, np.uint64)[0]) >> 16 for each in later)]

    @property
    def shapes(self) -> int:
        """The most that any of the signals has."""
        return max(len(signal) if isinstance(signal, tuple) else 1 for signal in self.signals)

    @cached_property
    def example(self) -> "Simulation":
        """One of the simulations, which all share their grid and law."""
        return self.simulator(self.signals[0], self.sigma[0], self.seed)()

    @cached_property
    def grid(self) -> Grid:
        return self.example.grid.limited(self.band_limit)

    def simulator(self, signal: Signal, sigma: float, seed: int) -> "partial[Simulation]":
        """Gives the first M observations of one stream, when called with M."""
        from ..sources.simulation import Simulation

        shared = {key: getattr(self, key) for key in ("eta", "law", "points", "spacing", "cyclic")}
        if isinstance(signal, tuple):
            shared["proportions"] = self.proportions
        return partial(Simulation, signal, sigma=sigma, seed=seed, **shared)

    def assumed_law(self, parameters: str) -> str:
        return self.assume_law or (self.law if parameters == "oracle" else "auto")


def load_config(source: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"config is {source!r:.60}; give the path of a TOML file, or a mapping")
    values = source if isinstance(source, Mapping) else _read_toml(os.fspath(source))
    _check_keys(values)
    checked = {key: _CHECKS[key](key, value) for key, value in values.items()}
    checked["samples"] = tuple(sorted(checked["samples"]))
    config = Config(**checked)
    _check_together(config)
    return config


def name_of(item: Any) -> Any:
    if isinstance(item, tuple):
        return "+".join(map(name_of, item))
    return getattr(item, "__name__", "custom") if callable(item) else item


def _read_toml(path: str) -> dict[str, Any]:
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # comes with text copied from a web page
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{path} is not valid TOML at {line.strip()!r:.70}: {error}; write key = value, with names and "
            'powers in straight quotes, as in signals = ["f1"] and samples = ["2^12", 1e6]'
        ) from None


def _check_keys(values: Mapping[str, Any]) -> None:
    for key in values:
        if key not in _CHECKS:
            guess = "".join(f" (did you mean {near}?)" for near in _nearest(str(key)))
            raise InputError(f"unknown key {key!r}{guess}; the keys are {', '.join(_CHECKS)}")
    for field in fields(Config):
        if field.default is MISSING and field.name not in values:
            raise InputError(f"the key {field.name} is missing; give {_LISTS[field.name]}")


def _nearest(key: str) -> list[str]:
    return difflib.get_close_matches(key.lower(), _CHECKS, n=1)


def _check_together(config: Config) -> None:
    """Refuse simulations that cannot be made, and a sweep in which no recovery could succeed."""
    from ..api.options import check_options
    from ..estimators.paper.estimator import PAPER_METHODS

    if config.proportions is not None and config.shapes == 1:
        raise InputError('proportions are those of a mixture; list one, as in signals = [["f1", "twin"]]')
    for signal in config.signals:
        config.simulator(signal, config.sigma[0], config.seed)()
    chunk_ranges(config.grid, config.samples[-1])
    refusals = []
    only_mixtures = all(isinstance(signal, tuple) for signal in config.signals)
    for method, parameters in itertools.product(config.methods, config.parameters):
        if only_mixtures and method in PAPER_METHODS:
            continue
        eta = config.example.eta if parameters == "oracle" else None
        try:
            return check_options(method, eta, None, None, config.assumed_law(parameters))
        except InputError as error:
            refusals.append(error)
    if not refusals:
        raise InputError(
            "the paper's methods recover one shape only; for mixtures add fit or likelihood to methods"
        )
    raise InputError(f"{refusals[0]}, or change assume_law")


def _listed(check: Callable[[str, Any], Any], key: str, values: Any) -> tuple[Any, ...]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not (isinstance(values, list | tuple | range) and values):
        raise InputError(f"{key} is {values!r:.60}; give {_LISTS[key]}")
    try:
        items = tuple(check(key, value) for value in values)
    except InputError as error:
        cause, _, remedy = str(error).rpartition("; ")
        if cause.startswith(f"{key} is "):
            raise InputError(f"{cause.replace(' is ', ' holds ', 1)}; give {_LISTS[key]}") from None
        raise InputError(f"{key} holds the {cause}; {remedy}") from None
    names = [name_of(item) for item in items]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{key} holds {twice[0]!r} twice; list each entry once")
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


def _signal(key: str, value: Any) -> Signal:
    if isinstance(value, list | tuple) and value:
        return tuple(map(_shape, value)) if value[1:] else _shape(value[0])
    return _shape(value)


def _proportions(key: str, values: Any) -> tuple[float, ...]:
    if not isinstance(values, list | tuple | np.ndarray):
        raise InputError(
            f"{key} is {values!r:.60}; give a list with a number for each shape, such as [0.7, 0.3]"
        )
    return tuple(_size(f"one of the {key}", value, zero=False) for value in values)


def _shape(value: Any) -> str | Shape:
    return value if callable(value) else check_choice("signal", value, [*SIGNALS, "box"])


def _method(key: str, value: Any) -> str:
    from ..api.options import METHODS

    single = [name for name in METHODS if name != "auto"]  # a curve has one method
    return check_choice("method", value, single)


def _assumed_law(key: str, value: Any) -> str:
    from ..api.options import LAWS

    return check_choice(key, value, LAWS)


_LISTS = {
    "signals": f'a list of names from {", ".join(SIGNALS)}, such as ["f1", "f2"]',
    "sigma": "a list of noise levels of at least 0, such as [0.5, 1.0]",
    "samples": 'a list of whole numbers of at least 1, such as [4096, "2^16", 1e6]',
    "methods": 'a list of methods, such as ["fit", "aps", "fm", "aps-no-unbias"]',
    "parameters": 'a list with "oracle", "learned" or both',
}
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "signals": partial(_listed, _signal),
    "sigma": partial(_listed, _size),
    "samples": partial(_listed, _count),
    "methods": partial(_listed, _method),
    "parameters": partial(_listed, lambda key, value: check_choice("entry", value, PARAMETERS)),
    "repeats": _count,
    "seed": partial(_count, least=0),
    "eta": _size,
    "law": partial(check_choice, choices=MAX_ETA),
    "assume_law": _assumed_law,
    "points": partial(_count, least=MIN_POINTS),
    "spacing": partial(_size, zero=False),
    "cyclic": _flag,
    "band_limit": partial(_size, zero=False),
    "bound": _flag,
    "proportions": _proportions,
}
