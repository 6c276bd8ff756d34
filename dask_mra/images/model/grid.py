"""The pixels of a stack of images, and their frequencies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...base.errors import InputError, check_count
from ...base.sampling import check_spacing
from ...model.blocks import BLOCK
from ...model.grid import MAX_SIDE, MIN_POINTS, band_within
from ...model.noise.level import noise_per_point
from .triangles import Triangles

MAX_BAND = 32  # about 500,000 triangles and 8 MB a row; both grow with the band's fourth power
DEFAULT_BAND = 18  # the most that is summed unasked: about 50,000 triangles
_BLOCK_PIXELS, _LEAST_BLOCK = 2**21, 16


@dataclass(frozen=True)
class ImageGrid:
    """`shape` = (rows, columns) square pixels of side `spacing`, with 0 at pixel (rows // 2, columns // 2).

    The bispectrum is summed over the disc |ω| ≤ `band`·`step`, without any Nyquist row or column.
    """

    shape: tuple[int, int]
    spacing: float
    band: int
    x_units: str = ""
    units: str = ""

    kind: ClassVar[str] = "images"
    axes: ClassVar[Mapping[str, tuple[str, ...]]] = {"x": ("y", "x"), "omega": ("omega_y", "omega_x")}

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(self.shape))  # JSON gives a list

    @classmethod
    def create(cls, shape: Any, spacing: float = 1.0, *, x_units: str = "", units: str = "") -> "ImageGrid":
        """A checked grid with the default band. `shape` is (rows, columns), or the side of a square."""
        sides = tuple(shape) if np.iterable(shape) else (shape, shape)
        if len(sides) != 2:
            raise InputError(f"points is {shape!r}; give the side of an image, or its (rows, columns)")
        rows, columns = (check_count("the side of an image", side) for side in sides)
        if min(rows, columns) < MIN_POINTS or max(rows, columns) > MAX_SIDE:
            remedy = "crop or bin them" if max(rows, columns) > MAX_SIDE else "use larger frames"
            raise InputError(
                f"images of {rows:,} × {columns:,} pixels are outside the limits of {MIN_POINTS} to "
                f"{MAX_SIDE} a side; {remedy}"
            )
        band = min(max(rows, columns) // 2, DEFAULT_BAND)
        return cls((rows, columns), check_spacing("spacing", spacing), band, x_units, units)

    def resized(self, shape: Sequence[int], spacing: float) -> "ImageGrid":
        return replace(self, shape=(shape[0], shape[1]), spacing=spacing)

    def limited(self, band_limit: float | None) -> "ImageGrid":
        """This grid with its disc ending at an angular frequency; refuses more than `MAX_BAND` steps."""
        if band_limit is None:
            return self
        band = min(band_within(band_limit, self.step), max(self.shape) // 2)
        if band > MAX_BAND:
            raise InputError(
                f"band_limit {band_limit:g} is {band} frequency steps, and images take at most {MAX_BAND}; "
                f"set band_limit (--band-limit) to at most {MAX_BAND * self.step:.4g} radians per unit of x"
            )
        return replace(self, band=band)

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def cyclic(self) -> bool:
        return False

    @property
    def block(self) -> int:
        """The images that are handled at a time: a power of two, and fewer of large ones."""
        return min(max(1 << (_BLOCK_PIXELS // self.points).bit_length() - 1, _LEAST_BLOCK), BLOCK)

    @property
    def step(self) -> float:
        """The distance between frequencies along the longer side."""
        return 2 * math.pi / (max(self.shape) * self.spacing)

    @property
    def y(self) -> np.ndarray:
        return _signed(self.shape[0]) * self.spacing

    @property
    def x(self) -> np.ndarray:
        return _signed(self.shape[1]) * self.spacing

    @property
    def positions(self) -> dict[str, np.ndarray]:
        """The coordinate along each axis of an observation."""
        return {"y": self.y, "x": self.x}

    @property
    def omega_y(self) -> np.ndarray:
        """Signed angular frequencies, rising."""
        return _signed(self.shape[0]) * (2 * math.pi / (self.shape[0] * self.spacing))

    @property
    def omega_x(self) -> np.ndarray:
        """Angular frequencies from 0 to Nyquist."""
        return np.arange(self.spectrum_shape[1]) * (2 * math.pi / (self.shape[1] * self.spacing))

    @property
    def spectrum_shape(self) -> tuple[int, int]:
        return self.shape[0], self.shape[1] // 2 + 1

    @property
    def frequencies(self) -> dict[str, np.ndarray]:
        return {"omega_y": self.omega_y, "omega_x": self.omega_x}

    @property
    def pair_frequencies(self) -> dict[str, np.ndarray]:
        ky, kx = self.pairs.frequencies.T
        along = {"y": self.omega_y[ky + self.shape[0] // 2], "x": self.omega_x[np.abs(kx)] * np.sign(kx)}
        sides = {"omega1": self.pairs.a, "omega2": self.pairs.c}
        return {f"{name}_{axis}": along[axis][side] for name, side in sides.items() for axis in along}

    def signed_frequencies(self, sizes: tuple[int, ...], name: str = "omega") -> dict[str, np.ndarray]:
        """So many about zero, along y and along x."""
        return {
            f"{name}_{axis}": _signed(size) * (2 * np.pi / (side * self.spacing))
            for axis, size, side in zip("yx", sizes, self.shape, strict=True)
        }

    @cached_property
    def pairs(self) -> Triangles:
        return Triangles(self.shape, self.band)

    @property
    def cell(self) -> float:
        return self.spacing**2

    @property
    def noise_gain(self) -> float:
        """The standard deviation σ of the noise in ŷ, over that per pixel."""
        return self.spacing**2 * math.sqrt(self.points)

    def noise_std(self, sigma: float | None, noise_std: float | None) -> float | None:
        """The noise per pixel, from whichever of the two is given."""
        return noise_per_point(sigma, noise_std, self.noise_gain)


def _signed(count: int) -> np.ndarray:
    return np.arange(count) - count // 2
