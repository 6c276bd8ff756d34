"""The spectra of images, with zero in the middle of every axis; and their centring.

B(ω₁, ω₂) = ŷ(ω₁)·conj ŷ(ω₂)·ŷ(ω₂ − ω₁) has four axes. It is zero where a side leaves the band.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from ..model.triangles import Triangles
from ..moments import ImageMoments

_FAR = 1 / 12  # of the frame: the radius about the farthest lag within which no copy meets itself


@dataclass(frozen=True, eq=False)
class ImagePlanes:
    """At unit spacing. `power` covers the rectangle about the band of the `pairs`."""

    pairs: Triangles
    power: np.ndarray
    bispectrum: np.ndarray

    @classmethod
    def unpacked(cls, pairs: Triangles, power: np.ndarray, packed: np.ndarray) -> "ImagePlanes":
        """From the power at the pairs' frequencies from zero on, and the bispectrum at the pairs."""
        middle = np.abs(pairs.frequencies).max(axis=0)
        planes = cls(pairs, np.zeros(2 * middle + 1), np.zeros(np.tile(2 * middle + 1, 2), np.complex64))
        planes.power[tuple((pairs.frequencies + middle).T)] = np.append(power[:0:-1], power)
        sides = pairs.frequencies[pairs.a], pairs.frequencies[pairs.b], -pairs.frequencies[pairs.c]
        for one, other, _ in permutations(sides):
            index = np.hstack([one, -other])
            planes.bispectrum[tuple((np.tile(middle, 2) + index).T)] = packed
            planes.bispectrum[tuple((np.tile(middle, 2) - index).T)] = packed.conj()
        return planes

    @cached_property
    def half_power(self) -> np.ndarray:
        """At the pairs' frequencies from zero on."""
        return self.power[tuple(self._places[self.pairs.zero :].T)]

    @cached_property
    def packed(self) -> np.ndarray:
        return self.bispectrum[(*self._places[self.pairs.a].T, *self._places[self.pairs.c].T)].astype(complex)

    @property
    def _places(self) -> np.ndarray:
        return self.pairs.frequencies + np.array(self.power.shape) // 2


def centred(moments: ImageMoments) -> tuple[ImagePlanes, float]:
    """The spectra less what white noise and a baseline add; and the objects' mean integral.

    Both touch only the entries with a zero side. The correlations of a copy that spans under half the frame
    vanish at the farthest lag, and that fixes the baseline, and the values at zero itself.
    """
    (a, b, _), pairs, power = moments.sides, moments.pairs, moments.total_power - moments.noise
    mean, packed = moments.mean_image.sum(), moments.bispectrum.copy()
    packed[a == 0] -= moments.noise * mean
    power[0] = packed[0] = 0
    rough = ImagePlanes.unpacked(pairs, power, packed)
    down, across = (np.arange(size) - size // 2 for size in rough.power.shape)
    far = np.outer(*((-1.0) ** k * np.exp(-0.5 * (2 * np.pi * _FAR * k) ** 2) for k in (down, across)))
    left, gain = np.tensordot(far, rough.bispectrum, 2).real, (1 + far) * rough.power
    left[len(down) // 2, len(across) // 2] = 0
    baseline = np.sum(left * gain) / (np.sum(gain**2) + 1e-300)
    packed[a == 0] -= baseline * power[b[a == 0]]
    planes, middle = ImagePlanes.unpacked(pairs, power, packed), (len(down) // 2, len(across) // 2)
    planes.power[middle] = -np.sum(far * planes.power)
    planes.bispectrum[middle][middle] = -np.sum(far * planes.bispectrum[middle]).real
    return planes, float(mean - baseline)
