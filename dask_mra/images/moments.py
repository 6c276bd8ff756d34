"""The mean spectra of images, at unit spacing and in a unit of their own; and those of an object."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimators.shared.diagnostics import Diagnostic, Doubt
from ..model.laws import Law
from ..model.significance import LARGE_ERROR, LEAST_GROUPS, Z_LINE, Z_PLANE
from ..model.sums import Sums
from .model.frequencies import frequencies_of
from .model.grid import ImageGrid
from .model.triangles import Triangles

LOST_ENERGY = LARGE_ERROR**2  # share of an object's energy above the band that is worth a warning
NODES = 8  # scales that stand for a law


@dataclass(frozen=True, eq=False)
class ImageMoments:
    """Of the `totals`, which the `groups` add up to. `sigma` is the white noise's level in ŷ, if it is known.

    Vectors run over the triangles' frequencies from zero on, and `sides` index those.
    """

    grid: ImageGrid
    totals: Sums
    groups: Sequence[Sums] = ()
    sigma: float | None = None

    @property
    def pairs(self) -> Triangles:
        return self.grid.pairs

    @property
    def samples(self) -> int:
        return self.totals.observations

    @cached_property
    def unit(self) -> float:
        """Of ŷ."""
        return float(np.sqrt(np.median(self.totals.power) / self.samples)) or 1.0

    @cached_property
    def index(self) -> np.ndarray:
        """[2, frequency]: ky and kx."""
        return self.pairs.frequencies[self.pairs.zero :].T

    @cached_property
    def omega(self) -> np.ndarray:
        return 2 * np.pi * self.index / np.array(self.grid.shape)[:, None]

    @cached_property
    def sides(self) -> np.ndarray:
        return np.array([self.pairs.a, self.pairs.b, self.pairs.c]) - self.pairs.zero

    @cached_property
    def measured_power(self) -> np.ndarray:
        """With the noise, laid out as a real FFT's."""
        return self.power_of(self.totals)

    @cached_property
    def total_power(self) -> np.ndarray:
        return self.measured_power[tuple(self.index)]

    @cached_property
    def bispectrum(self) -> np.ndarray:
        return self.bispectrum_of(self.totals)

    @cached_property
    def mean_image(self) -> np.ndarray:
        spectrum = np.fft.ifftshift(self.totals.spectrum, 0) / (self.samples * self.unit)
        return np.fft.fftshift(np.fft.irfft2(spectrum, self.grid.shape))

    def power_of(self, sums: Sums) -> np.ndarray:
        return np.fft.ifftshift(sums.power, 0) / (sums.observations * self.unit**2)

    def bispectrum_of(self, sums: Sums) -> np.ndarray:
        return sums.bispectrum / (sums.observations * self.unit**3)

    @cached_property
    def noise(self) -> float:
        """Its power: the given one, or that of the highest quarter of the frequencies."""
        return float(self._quarters[-1].mean()) if self.sigma is None else (self.sigma / self.unit) ** 2

    @cached_property
    def ring_power(self) -> np.ndarray:
        """The objects' own power, averaged over each ring of frequencies."""
        rings = np.rint(np.hypot(*self.omega) * min(self.grid.shape) / (2 * np.pi)).astype(int)
        means = np.bincount(rings[1:], self.total_power[1:]) / np.maximum(np.bincount(rings[1:]), 1)
        return np.maximum(means[rings] - self.noise, self.noise / self.samples) * (np.arange(len(rings)) > 0)

    @cached_property
    def variance(self) -> np.ndarray:
        """Of each triangle's mean, were the images normal. Two equal sides double it."""
        a, b, c = self.sides
        power = np.maximum(self.total_power, 1e-12 * self.total_power[1:].max() + 1e-100)
        return power[a] * power[b] * power[c] * (1 + (a == b)) / self.samples

    @cached_property
    def ranked(self) -> np.ndarray:
        """The triangles without a zero side, which no baseline touches, the most telling first."""
        clear = np.prod((self.ring_power / (self.ring_power + self.noise + 1e-300))[self.sides], axis=0)
        return np.argsort(-clear, kind="stable")[: np.count_nonzero(self.sides[0])]

    def replicates(self) -> Iterator[tuple[Sums, float]]:
        """Each group, with the factor that makes its deviation a mode of the mean's error. None, if few."""
        for group in self.groups if len(self.groups) >= LEAST_GROUPS else ():
            yield group, np.sqrt(group.observations / self.samples / (len(self.groups) - 1))

    def chance(self, triangles: np.ndarray) -> np.ndarray:
        """What each of some triangles adds to Σ |error|²/variance: 1, or what the groups' spread shows."""
        errors = [
            (self.bispectrum_of(each) - self.bispectrum)[triangles] * gain for each, gain in self.replicates()
        ]
        return (
            np.sum(np.abs(errors) ** 2, axis=0) / self.variance[triangles]
            if errors
            else np.ones(len(triangles))
        )

    @cached_property
    def has_signal(self) -> bool:
        """Whether the bispectrum stands out from its error, on any leading share of the triangles."""
        triangles = self.ranked
        squares = np.cumsum(np.abs(self.bispectrum[triangles]) ** 2 / self.variance[triangles])
        counts = np.arange(1, len(triangles) + 1)
        chance = np.maximum(np.cumsum(self.chance(triangles)), counts)
        return bool(np.any(squares > chance * (1 + Z_PLANE / np.sqrt(counts)) + Z_PLANE**2 / 2))

    def check(self) -> Iterator[Diagnostic]:
        """For a method that takes the noise as white."""
        if not self.has_signal:
            yield Doubt.NO_SIGNAL()
        elif self.is_coloured:
            yield Doubt.COLOURED_IMAGES()
        else:
            yield from self.check_band()

    def check_band(self) -> Iterator[Diagnostic]:
        frequencies = frequencies_of(self.grid.shape)
        excess = self.measured_power[tuple(frequencies.index)] - self.noise
        beyond = excess[len(self.total_power) - 1 :]
        error = 2 * self.noise * np.sqrt(len(excess) / self.samples)
        if beyond.sum() > LOST_ENERGY * excess.sum() + Z_LINE * error:
            held = np.searchsorted(np.maximum.accumulate(np.cumsum(excess)), (1 - LOST_ENERGY) * excess.sum())
            reach = frequencies.radius[held] / self.grid.spacing
            yield Doubt.ABOVE_BAND_LIMIT(reach=reach, limit=self.grid.band * self.grid.step)

    @property
    def is_coloured(self) -> bool:
        """Whether the upper half of the frequencies slopes, by more than chance and the object explain."""
        third, last = self._quarters[2:]
        error, tail = last.mean() * np.sqrt(2 / len(last) / self.samples), LOST_ENERGY * self.ring_power.max()
        slope = abs(third.mean() - last.mean())
        return self.sigma is None and bool(slope > LARGE_ERROR * last.mean() + Z_LINE * error + tail)

    @cached_property
    def _quarters(self) -> list[np.ndarray]:
        return np.array_split(self.measured_power[tuple(frequencies_of(self.grid.shape).index)], 4)


def copies_spectra(image: np.ndarray, omega: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """[scale, frequency]: s²·f̂(s·ω), which is zero where s·ω passes Nyquist."""
    axes = [np.unique(each, return_inverse=True) for each in omega]
    down, across = (
        np.exp(-1j * scales[:, None, None] * np.outer(values, np.arange(side) - side // 2))
        * (np.abs(np.outer(scales, values)) <= np.pi)[..., None]
        for (values, _), side in zip(axes, image.shape, strict=True)
    )
    return (down @ image @ across.swapaxes(1, 2))[:, axes[0][1], axes[1][1]] * scales[:, None] ** 2


def mean_bispectrum(image: np.ndarray, law: Law, omega: np.ndarray, sides: np.ndarray) -> np.ndarray:
    scales, weights = law.nodes(NODES)
    spectra = copies_spectra(image, omega, scales)
    return weights @ (spectra[:, sides[0]] * spectra[:, sides[1]] * spectra[:, sides[2]].conj())
