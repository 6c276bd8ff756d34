"""The unknown object as samples on a disc of a square lattice."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.prior import FLOOR, envelope_terms

_WORTHWHILE = 1.1  # a lattice that would be finer than this spacing is the pixels' own


@dataclass(frozen=True)
class Disc:
    """The points `spacing` pixels apart that lie within `reach` of the centre of an image of this `shape`."""

    shape: tuple[int, int]
    spacing: float
    reach: float

    @classmethod
    def covering(cls, shape: tuple[int, int], reach: float, omega: float, most: int) -> "Disc":
        """The coarsest that carries frequencies up to `omega`, or the finest with about `most` points."""
        area = min(math.pi * reach**2, math.prod(min(2 * reach, side) for side in shape))
        spacing = max(math.pi / omega, math.sqrt(area / most))
        return cls(shape, spacing if spacing > _WORTHWHILE else 1.0, reach)

    def __reduce__(self) -> tuple:
        return Disc, (self.shape, self.spacing, self.reach)  # the cached arrays stay out of Dask's messages

    def __len__(self) -> int:
        return int(self.inside.sum())

    @property
    def band(self) -> float:
        return math.pi / self.spacing

    @cached_property
    def axes(self) -> list[np.ndarray]:
        """y and x of the rectangle that holds the disc."""
        halves = (int(min(self.reach, (side - 1) // 2) / self.spacing) for side in self.shape)
        return [np.arange(-half, half + 1) * self.spacing for half in halves]

    @cached_property
    def inside(self) -> np.ndarray:
        return np.hypot(self.axes[0][:, None], self.axes[1]) <= self.reach

    @cached_property
    def lags(self) -> np.ndarray:
        """[2, point, point]: their differences, in steps of the lattice."""
        index = np.array(np.nonzero(self.inside), np.int16)
        return index[:, :, None] - index[:, None]

    def rectangle(self, values: np.ndarray) -> np.ndarray:
        """[..., point] to [..., y, x], with zeros about the disc."""
        filled = np.zeros((*values.shape[:-1], *self.inside.shape), values.dtype)
        filled[..., self.inside] = values
        return filled

    def sample(self, image: np.ndarray) -> np.ndarray:
        down, across = self._kernels
        return (down.T @ image @ across)[self.inside] / self.spacing**2

    def render(self, values: np.ndarray) -> np.ndarray:
        """[..., point] to images."""
        down, across = self._kernels
        return down @ self.rectangle(values) @ across.T

    def prior(self, values: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        diagonal, by_lag = envelope_terms(self.rectangle(values), floor)
        precision = by_lag.take(self._wrapped_lags)
        precision[np.diag_indices(len(values))] += diagonal[self.inside]
        return precision

    def gauges(self, values: np.ndarray, rotations: bool, exponent: float = 0.0) -> np.ndarray:
        """As columns, the derivatives by both shifts, by any angle, by height and by scale."""
        image, (y, x) = self.rectangle(values), self.axes
        by_y, by_x = _derivative(y) @ image, image @ _derivative(x).T
        turned = [y[:, None] * by_x - x * by_y] * rotations
        columns = [by_y, by_x, *turned, image, exponent * image - y[:, None] * by_y - x * by_x]
        return np.array(columns)[:, self.inside].T

    def asymmetry(self, order: int) -> np.ndarray:
        """The matrix from values to what a turn by 2π/`order` changes in them."""
        y, x = (each[self.inside] for each in np.meshgrid(*self.axes, indexing="ij"))
        turned = (x + 1j * y) * np.exp(2j * np.pi / order)
        down, across = (
            np.sinc((at[:, None] - axis) / self.spacing)
            for at, axis in zip((turned.imag, turned.real), self.axes, strict=True)
        )
        return (down[:, :, None] * across[:, None])[:, self.inside] - np.eye(len(self))

    @cached_property
    def _kernels(self) -> list[np.ndarray]:
        pixels = (np.arange(side) - side // 2 for side in self.shape)
        return [
            np.sinc((at[:, None] - axis) / self.spacing) for at, axis in zip(pixels, self.axes, strict=True)
        ]

    @cached_property
    def _wrapped_lags(self) -> np.ndarray:
        return np.ravel_multi_index(tuple(self.lags), self.inside.shape, "wrap")


def _derivative(axis: np.ndarray) -> np.ndarray:
    """The matrix that differentiates the sinc interpolant of values on an axis."""
    steps, gaps = np.subtract.outer(*[np.arange(len(axis))] * 2), np.subtract.outer(axis, axis)
    return np.where(steps == 0, 0, (-1.0) ** steps / np.where(steps == 0, 1, gaps))
