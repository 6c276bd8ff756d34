"""A sweep's settings, and the dimensions that they span."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.functions import UserFunction, function_name
from ..model.signals import Shape

if TYPE_CHECKING:
    from ..recovery.estimator import Estimator

# The keys that hold one value, or a list that is then a dimension of this name.
AXES = {
    "noise_std": "noise_std",
    "eta": "true_eta",
    "law": "true_law",
    "points": "points",
    "spacing": "spacing",
    "band_limit": "band_limit",
}


@dataclass(frozen=True)
class Vector:
    """A cyclic signal that is given by its values."""

    values: tuple[float, ...]
    name: str = "vector"


Signal = str | Shape | Vector | tuple[str | Shape | Vector, ...]  # several make a mixture


@dataclass(frozen=True, kw_only=True)
class Config:
    """A field for each key. A list is held as a tuple."""

    signals: tuple[Signal, ...] = ()
    sigma: tuple[float, ...] = ()
    sources: tuple[UserFunction, ...] = ()
    samples: tuple[int, ...]
    methods: "tuple[Estimator, ...]"
    parameters: tuple[str, ...] = ("learned",)
    options: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    repeats: int = 1
    seed: int = 0
    noise_std: float | tuple[float, ...] | None = None
    eta: float | tuple[float, ...] | None = None
    law: str | tuple[str, ...] | None = None
    assume_law: str | None = None
    points: int | tuple[int, ...] | None = None
    spacing: float | tuple[float, ...] | None = None
    cyclic: bool = False
    images: bool = False
    rotations: bool = False
    band_limit: float | str | tuple[float, ...] | None = None
    asymptotic_above: int | None = None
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

    @cached_property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values along each dimension, in the order of the dimensions."""
        return {
            "signal": self.signals or self.sources,
            **({"sigma": self.sigma} if self.sigma else {}),
            **{dim: getattr(self, key) for key, dim in AXES.items() if self.is_listed(key)},
            **self.options,
            "parameters": self.parameters,
            "method": self.methods,
            "samples": self.samples,
            "repeat": tuple(range(self.repeats)),
        }

    def is_drawn(self, samples: int) -> bool:
        """Whether the sums of so many observations are drawn from their central limit."""
        return self.asymptotic_above is not None and samples > self.asymptotic_above

    def is_listed(self, key: str) -> bool:
        return isinstance(getattr(self, key), tuple)

    def at(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The value of every dimension at an index, and of each key in `AXES` that has one."""
        place = {dim: values[at] for (dim, values), at in zip(self.axes.items(), index, strict=True)}
        keyed = {key: place.pop(dim, getattr(self, key)) for key, dim in AXES.items()}
        return place | {key: value for key, value in keyed.items() if value is not None}


def name_of(item: Any) -> Any:
    """The label of an entry of a list."""
    if isinstance(item, tuple):
        return "+".join(map(name_of, item))
    if isinstance(item, UserFunction):
        return function_name(item.function)
    if isinstance(getattr(item, "name", None), str):
        return item.name
    return getattr(item, "__name__", "custom") if callable(item) else item
