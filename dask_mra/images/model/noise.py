"""Noise in images: a spectrum in the plane, of which each image has a level of its own.

An image is normal given its level, and the levels have a wide inverse-gamma distribution. Together that
is Student's t, under which a loud image cannot outvote a quiet one. Each image has its own offset too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from ...model.significance import Z_BOUND, Gain
from .frequencies import Frequencies, frequencies_of

_DEGREES = 4.0  # of the t: few beside an image's own, so that its level is its own
_LEAST_LEVEL = 1 / 16  # a blank image would otherwise weigh as much as hundreds
_RANGE = 1e-7  # of the spectrum's peak, below which it is rounding


@dataclass(frozen=True, eq=False)
class PlaneNoise:
    """`colour` is the spectrum over `variance` at the `Frequencies` of this `shape`, or empty for white.

    It is that of images with `open_edges` or without. What the edges still `leak` is not stationary, so no
    frequency is taken to be quieter than that. It may be `held_white`. See `Noise` for the rest.
    """

    variance: float
    shape: tuple[int, int]
    colour: tuple[float, ...] = ()
    open_edges: bool = False
    leak: float = 0.0
    held_white: bool = False
    floor: float = 0.0
    variety: float = 0.0
    baseline: float = 0.0
    origin: Literal["given", "guessed", "learned"] = "guessed"

    @property
    def frequencies(self) -> Frequencies:
        return frequencies_of(self.shape)

    @cached_property
    def density(self) -> np.ndarray:
        return self.variance * (np.array(self.colour) if self.colour else np.ones(len(self.frequencies)))

    @cached_property
    def weights(self) -> np.ndarray:
        """The inverse of the spectrum, with its floor."""
        least = max(self.floor, self.leak, _RANGE * self.density.max())
        return (1 / np.maximum(self.density, least)).astype(np.float32)

    @property
    def degrees(self) -> int:
        """Of an image's χ²."""
        return 2 * len(self.frequencies)

    @property
    def summary(self) -> tuple[float, ...]:
        shells = np.bincount(self.frequencies.shells, self.density / self.variance)
        return tuple(np.log(shells).tolist()) if self.colour else (1.0,)

    def whitened_variance(self, spacing: float = 1.0) -> float:
        return self._whitened_variance

    def widened(self, points: int) -> Self:
        """Its rings are measured too well for their error to matter."""
        return self

    def power(self, points: int) -> np.ndarray:
        """E |ŷ|² of an image of so many pixels, laid out as a real FFT's."""
        plane = self.frequencies.half_plane(self.density)
        plane[0, 0] = self.density[0]
        return points * np.where(plane > 0, plane, self.density[-len(self.density) // 4 :].mean())

    def levels(self, squares: np.ndarray) -> np.ndarray:
        """The likeliest multiple of the spectrum for each image, given the χ² that a model leaves of it."""
        return np.maximum(self._filled(squares) / (_DEGREES + self.degrees), _LEAST_LEVEL)

    def deviance(self, squares: np.ndarray) -> np.ndarray:
        """−2 log likelihood of such images, less that of a typical one."""
        levels, total = self.levels(squares), _DEGREES + self.degrees
        return self._filled(squares) / levels + total * (np.log(levels) - 1)

    def log_likelihood(self, power: np.ndarray) -> np.ndarray:
        """That of each image as noise alone, from its |ŷ|², up to a constant."""
        missing = self.degrees * (1 - self._whitened_variance)
        squares = (power @ self.weights).astype(float)
        return np.log(self.weights.astype(float)).sum() - (self.deviance(squares) - missing) / 2

    def fitted(self, power: np.ndarray) -> Self:
        """The noise that explains residuals with these |ŷ|², an image each."""
        if self.origin == "given":
            return replace(self, floor=0.0)
        plain = replace(self, floor=0.0)
        inverse = 1 / plain.levels((power @ plain.weights).astype(float))
        inverse = np.minimum(inverse / np.median(inverse), 1 / _LEAST_LEVEL)
        measured = (inverse / inverse.sum()).astype(np.float32) @ power / 2
        density = self._smoothed(np.maximum(measured, _RANGE * measured.max() + 1e-30), len(power))
        colour = tuple((density / density.mean()).tolist()) if np.ptp(density) else ()
        return replace(plain, variance=float(density.mean()), colour=colour, origin="learned")

    def _smoothed(self, measured: np.ndarray, count: int) -> np.ndarray:
        """Flat, unless its rings differ significantly; and alike in a ring, but for any peaks."""
        frequencies, measured = self.frequencies, measured.astype(float)
        rings, flat = frequencies.shell_means(measured), np.full(len(measured), measured.mean())
        if self.held_white:
            return flat
        gain = Gain.with_unknowns(count * np.log(flat / rings).sum(), frequencies.shells[-1])
        smooth = rings if gain.significant else flat
        ratio, chance = np.log(measured / smooth), Z_BOUND / np.sqrt(count)
        gain = Gain.with_unknowns(-count * ratio.sum(), len(ratio))
        return smooth * np.exp(ratio - np.clip(ratio, -chance, chance)) if gain.significant else smooth

    def _filled(self, squares: np.ndarray) -> np.ndarray:
        """With what noise up to the floor would add."""
        return _DEGREES + np.maximum(squares, 0) + self.degrees * (1 - self._whitened_variance)

    @cached_property
    def _whitened_variance(self) -> float:
        return min(float(np.mean(self.density * self.weights)), 1.0)
