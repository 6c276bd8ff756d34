"""The model of an observation: empty, or wild, or h·f_k((x − t)/s), plus drift and stationary noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from ...model.laws import Law
from .noise import Noise


@dataclass(frozen=True, eq=False)
class Component:
    """One shape. `signal` has dx = 1 and its centre at index len // 2; it may be longer than a row.

    `shifts` is the probability that this centre lies at each point of a row. Heights have mean
    s^`height_exponent`. A spread or an exponent of exactly 0 is held there, and any other is learned.
    `proportion` is the share of all observations that hold this shape.
    """

    signal: np.ndarray
    law: Law
    shifts: np.ndarray
    height_spread: float = 0.0
    height_exponent: float = 0.0
    proportion: float = 1.0

    @property
    def x(self) -> np.ndarray:
        return np.arange(len(self.signal)) - len(self.signal) // 2

    @property
    def mean_height(self) -> float:
        """Over all scales, relative to that at scale 1."""
        scales, weights = self.law.nodes(64)
        return float(weights @ scales**self.height_exponent)

    def at(self, x: np.ndarray) -> np.ndarray:
        """The signal between its samples."""
        size, fine = 2 * len(self.signal) + 1, 4  # zeros keep the ends apart; an odd size has no Nyquist
        dense = np.fft.irfft(np.fft.rfft(self.signal, size), fine * size) * fine
        index = x + len(self.signal) // 2
        inside = (index > -2) & (index < len(self.signal) + 1)
        return map_coordinates(dense, [fine * index], order=5, mode="grid-wrap") * inside


@dataclass(frozen=True, eq=False)
class Parameters:
    """The shapes and the noise. What the proportions leave of 1 is the share of empty rows.

    A row whose deviance passes `fence` is wild. Rows are cut to the longest of `lengths` that they reach.
    """

    components: tuple[Component, ...]
    noise: Noise
    lengths: tuple[int, ...]
    cyclic: bool = False
    fence: float = np.inf

    @property
    def points(self) -> int:
        return len(self.components[0].shifts)

    @property
    def empty(self) -> float:
        rest = 1 - sum(each.proportion for each in self.components)
        return rest if rest > 1e-9 else 0.0

    def with_each(self, **changes: Any) -> "Parameters":
        return replace(self, components=tuple(replace(each, **changes) for each in self.components))

    def with_components(self, components: list[Component], empty: float) -> "Parameters":
        """These shapes, with their proportions scaled to leave the share `empty`."""
        gain = (1 - empty) / sum(each.proportion for each in components)
        return replace(self, components=tuple(replace(c, proportion=c.proportion * gain) for c in components))


@dataclass(frozen=True)
class Given:
    """The user's `law` by name; and whether they have fixed η, the noise, and that no row is wild."""

    law: str = "auto"
    eta: bool = False
    noise: bool = False
    keep_all: bool = False

    @property
    def free_law(self) -> bool:
        return self.law in ("auto", "learn") and not self.eta
