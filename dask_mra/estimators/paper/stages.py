"""The paper's stages on arrays: smooth, unbias, invert. `dask_mra.paper` puts labels on these functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.grid import Pairs
from ...model.groups import group_of
from ...model.groups.protocol import centred
from ..moments.means import Moments, to_packed, to_plane, two_sided
from . import smoothing, unbiasing

Inversion = Callable[[Pairs, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Planes:
    """The spectra of a window of `points` samples at dx = 1, with ω = 0 in the middle of every axis.

    `power` reaches Nyquist, and `bispectrum` the band of the `pairs`. `mean` is that of ŷ(0).
    """

    points: int
    pairs: Pairs
    mean: float
    power: np.ndarray
    bispectrum: np.ndarray

    @classmethod
    def of(cls, moments: Moments) -> "Planes":
        plane = to_plane(moments.pairs, moments.bispectrum, moments.pairs.band)
        return cls(moments.points, moments.pairs, moments.mean, two_sided(moments.power), plane)

    @property
    def half_power(self) -> np.ndarray:
        """From ω = 0 to Nyquist."""
        return self.power[len(self.power) // 2 :]

    @cached_property
    def packed(self) -> np.ndarray:
        """The bispectrum at the pairs. The plane repeats for those that reach past its edge."""
        band, reach = self.pairs.band, int((self.pairs.a + self.pairs.b).max())
        k = np.arange(-reach, reach + 1)
        k = np.where(np.abs(k) > band, k - np.sign(k) * self.points, k) + band
        return to_packed(self.bispectrum[np.ix_(k, k)], self.pairs)

    @cached_property
    def data_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """What unbiasing starts from, whatever η is: for the power spectrum, and for the bispectrum."""
        return smoothing.data_term(self.power).real, smoothing.data_term(self.bispectrum)


def smooth(planes: Planes, width: float) -> Planes:
    """Both spectra convolved with a Gaussian of `width` frequency bins."""
    if width == 0:
        return planes
    power, bispectrum = (smoothing.smooth(each, width) for each in (planes.power, planes.bispectrum))
    return replace(planes, power=power.real, bispectrum=bispectrum)


def unbias(planes: Planes, eta: float) -> Planes:
    """The spectra of one signal, from the mean ones of its copies under the uniform law."""
    if eta == 0:
        return planes
    power, bispectrum = (unbiasing.unbias(term, eta) for term in planes.data_terms)
    return replace(planes, power=power, bispectrum=bispectrum)


def invert(planes: Planes, inversion: Inversion, points: int) -> np.ndarray:
    """The signal with the power spectrum's magnitudes and the bispectrum's phases, centred in `points`."""
    phases, group = inversion(planes.pairs, planes.packed), group_of(planes.pairs)
    spectrum = np.sqrt(np.maximum(planes.half_power[: len(phases)], 0)) * phases
    if not group.localised:
        spectrum[0] = planes.mean
    else:  # Nyquist cannot be shifted by a fraction of a sample
        spectrum = spectrum[: (planes.points + 1) // 2]
    signal = centred(np.fft.irfft(spectrum, planes.points), group)
    margin = points // 2 - planes.points // 2
    return np.pad(signal, (margin, points - planes.points - margin))
