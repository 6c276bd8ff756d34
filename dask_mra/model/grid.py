"""The observations' grid, and the packed domain on which their bispectrum is summed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from ..base.errors import InputError, check_count, check_size
from .blocks import BLOCK
from .noise.level import noise_per_point

MIN_POINTS = 8
LEAST_BAND = MIN_POINTS // 2
MAX_POINTS = 2**16
MAX_SIDE = 512  # of an image
MAX_PAIRS = 2**22 + 2**13  # every pair of an 8192-point window, 67 MB a row


class AnyGrid(Protocol):
    """What the grid of rows and that of images have in common. `Grid` explains each."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    kind: ClassVar[str]
    axes: ClassVar[Mapping[str, tuple[str, ...]]]

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def points(self) -> int: ...
    @property
    def spacing(self) -> float: ...
    @property
    def band(self) -> int: ...
    @property
    def cyclic(self) -> bool: ...
    @property
    def x_units(self) -> str: ...
    @property
    def units(self) -> str: ...
    @property
    def spectrum_shape(self) -> tuple[int, ...]: ...
    @property
    def block(self) -> int: ...
    @property
    def x(self) -> np.ndarray: ...
    @property
    def positions(self) -> dict[str, np.ndarray]: ...
    @property
    def frequencies(self) -> dict[str, np.ndarray]: ...
    @property
    def pair_frequencies(self) -> dict[str, np.ndarray]: ...
    @property
    def step(self) -> float: ...
    @property
    def pairs(self) -> Any: ...
    @property
    def cell(self) -> float: ...
    @property
    def noise_gain(self) -> float: ...


@dataclass(frozen=True)
class Pairs:
    """Index pairs (a, b) of T[a, b] = ŷ_a·ŷ_b·conj ŷ_(a+b), ordered by a, then b.

    They are those with 0 ≤ a ≤ b and a + b ≤ `band`. With a `period` n they go on to a + 2b ≤ n,
    which adds the pairs that wrap around and are invariant under whole-sample shifts only.
    """

    band: int
    period: int | None = None

    @cached_property
    def stops(self) -> np.ndarray:
        """For each a, one past its last b."""
        if self.period is None:
            return self.band - np.arange(self.band // 2 + 1) + 1
        return (self.period - np.arange(self.period // 3 + 1)) // 2 + 1

    @cached_property
    def offsets(self) -> np.ndarray:
        """For each a, where its pairs begin in the packed order; then their number."""
        return np.concatenate([[0], np.cumsum(self.stops - np.arange(len(self.stops)))])

    @cached_property
    def a(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.stops)), np.diff(self.offsets))

    @cached_property
    def b(self) -> np.ndarray:
        return np.arange(len(self)) - self.offsets[self.a] + self.a

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __reduce__(self) -> tuple[type, tuple[int, int | None]]:
        return Pairs, (self.band, self.period)  # the cached arrays stay out of Dask's messages

    def unfold(self, spectrum: np.ndarray) -> np.ndarray:
        """A half spectrum (frequency first), continued past Nyquist where the pairs wrap around."""
        if self.period is None:
            return spectrum
        return np.concatenate([spectrum, spectrum[(self.period - 1) // 2 : 0 : -1].conj()])

    def products(self, spectrum: np.ndarray) -> np.ndarray:
        """T at every pair, for a half spectrum with frequency on its first axis."""
        spectrum = self.unfold(spectrum)
        return spectrum[self.a] * spectrum[self.b] * spectrum[self.a + self.b].conj()

    def lookup(self, packed: np.ndarray, k1: np.ndarray, k2: np.ndarray) -> np.ndarray:
        """ŷ_k1·ŷ_k2·conj ŷ_(k1+k2) at any signed indices, by symmetry; 0 outside the domain."""
        k3 = -(k1 + k2)
        if self.period is None:
            low, high = np.minimum(np.minimum(k1, k2), k3), np.maximum(np.maximum(k1, k2), k3)
            middle = -(low + high)
            mirrored = middle < 0
            a, b = np.abs(middle), np.where(mirrored, -low, high)
            inside = a + b <= self.band
        else:
            triple = np.stack(np.broadcast_arrays(k1, k2, k3)) % self.period
            mirrored = triple.sum(axis=0) > self.period
            a, b, _ = np.sort(np.where(mirrored, -triple % self.period, triple), axis=0)
            inside = np.ones(a.shape, bool)
        a, b = a * inside, b * inside
        values = packed[self.offsets[a] + b - a] * inside
        return np.where(mirrored, values.conj(), values)


@dataclass(frozen=True)
class Grid:
    """`points` (n) samples at `spacing` (dx), the first at x = `start`.

    `band` is the highest frequency index among the pairs; `cyclic` marks whole-sample circular shifts.
    """

    points: int
    spacing: float
    start: float
    band: int
    cyclic: bool = False
    x_units: str = ""
    units: str = ""

    kind: ClassVar[str] = "rows"
    axes: ClassVar[Mapping[str, tuple[str, ...]]] = {"x": ("x",), "omega": ("omega",)}  # in datasets

    @classmethod
    def create(
        cls,
        points: int,
        spacing: float = 1.0,
        *,
        start: float | None = None,
        cyclic: bool = False,
        x_units: str = "",
        units: str = "",
    ) -> "Grid":
        """A checked grid with the full band, by default with x = 0 at index n // 2."""
        points, spacing = check_count("points", points, MIN_POINTS), check_size("spacing", spacing)
        if points > MAX_POINTS:
            raise InputError(
                f"observations of {points:,} points exceed the limit of {MAX_POINTS:,}, whatever the band "
                "limit; cut or downsample them, or transpose if each column is an observation"
            )
        start = -(points // 2) * spacing if start is None else float(start)
        return cls(points, spacing, start, points // 2, bool(cyclic), x_units, units)

    def resized(self, shape: Sequence[int], spacing: float) -> "Grid":
        """One like it, about x = 0."""
        (points,) = shape
        return replace(self, points=points, spacing=spacing, start=-(points // 2) * spacing, band=points // 2)

    def limited(self, band_limit: float | None) -> "Grid":
        """This grid with its pairs cut at an angular frequency; refuses more than `MAX_PAIRS`."""
        grid = self
        if band_limit is not None:
            if self.cyclic:
                raise InputError("cyclic observations need every pair; drop the band limit")
            grid = replace(self, band=min(band_within(band_limit, self.step), self.points // 2))
        if len(grid.pairs) > MAX_PAIRS:
            most = (2 * math.isqrt(MAX_PAIRS) - 2) * self.step
            raise InputError(
                f"{len(grid.pairs):,} frequency pairs exceed the limit of {MAX_PAIRS:,}; "
                f"set band_limit (--band-limit) to at most {most:.4g} radians per unit of x"
            )
        return grid

    @property
    def shape(self) -> tuple[int]:
        """That of one observation."""
        return (self.points,)

    @property
    def spectrum_shape(self) -> tuple[int]:
        return (self.points // 2 + 1,)

    @property
    def block(self) -> int:
        """The observations that are handled at a time."""
        return BLOCK

    @property
    def positions(self) -> dict[str, np.ndarray]:
        """The coordinate along each axis of an observation."""
        return {"x": self.x}

    @property
    def window(self) -> float:
        """The window's length N = n·dx."""
        return self.points * self.spacing

    @property
    def step(self) -> float:
        """The distance 2π/N between frequencies."""
        return 2 * math.pi / self.window

    @property
    def x(self) -> np.ndarray:
        return self.start + np.arange(self.points) * self.spacing

    @property
    def omega(self) -> np.ndarray:
        """Angular frequencies from 0 to Nyquist."""
        return np.arange(self.points // 2 + 1) * self.step

    @property
    def frequencies(self) -> dict[str, np.ndarray]:
        """The coordinate along each axis of a spectrum."""
        return {"omega": self.omega}

    @property
    def pair_frequencies(self) -> dict[str, np.ndarray]:
        """The paper's B(ω1, ω2) = ŷ(ω1)·conj ŷ(ω2)·ŷ(ω2 − ω1) is T[a, b] at ω1 = ω_a and ω2 = ω_(a+b)."""
        pairs = replace(self.pairs)  # a copy, so that the grid does not keep the indices of long rows
        return {"omega1": pairs.a * self.step, "omega2": (pairs.a + pairs.b) * self.step}

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.band, self.points if self.cyclic else None)

    @property
    def cell(self) -> float:
        """What a point stands for in an integral."""
        return self.spacing

    @property
    def noise_gain(self) -> float:
        """The paper's σ over the noise's standard deviation per point: √(dx·N)."""
        return self.spacing * math.sqrt(self.points)

    def length_of(self, points: float) -> str:
        """That of so many points, for a message."""
        return f"{points * self.spacing:.4g} {self.x_units}".strip()

    def noise_std(self, sigma: float | None, noise_std: float | None) -> float | None:
        """The noise per point, from whichever of the two is given."""
        return noise_per_point(sigma, noise_std, self.noise_gain)


def band_within(band_limit: float, step: float) -> int:
    """The whole steps up to an angular frequency."""
    band = math.floor(check_size("band_limit", band_limit) / step + 1e-9)
    if band < LEAST_BAND:
        least = 1.005 * LEAST_BAND * step  # so that its three digits are never rounded below the limit
        raise InputError(f"band_limit {band_limit:g} leaves too few frequencies; give {least:.3g} or more")
    return band
