"""The paper's stages in order: from moments to unbiased spectra, and from those to a signal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.grid import Pairs
from ...model.scores import centred
from ..moments.means import Moments, to_packed, to_plane, two_sided
from ..shared.estimate import Spectra
from .smoothing import data_term, smooth
from .unbiasing import unbias

Inversion = Callable[[Pairs, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Unbiaser:
    """Noise-centred moments smoothed by `width` bins, ready to be unbiased for any η."""

    moments: Moments
    width: float

    @cached_property
    def plane(self) -> np.ndarray:
        return to_plane(self.moments.pairs, self.moments.bispectrum, self.moments.pairs.band)

    @cached_property
    def power_term(self) -> np.ndarray:
        return data_term(two_sided(self.moments.power), self.width).real

    @cached_property
    def plane_term(self) -> np.ndarray:
        return data_term(self.plane, self.width)

    def spectra(self, eta: float) -> Spectra:
        """η = 0 leaves the dilations in. A cyclic signal has none, and no smooth spectra either."""
        moments = self.moments
        if moments.cyclic:
            return Spectra(np.maximum(moments.power, 0), self.plane, moments.bispectrum)
        if eta == 0:
            power, plane = smooth(two_sided(moments.power), self.width).real, smooth(self.plane, self.width)
        else:
            power, plane = unbias(self.power_term, eta), unbias(self.plane_term, eta)
        return Spectra(np.maximum(power[len(power) // 2 :], 0), plane, to_packed(plane, moments.pairs))


def invert(spectra: Spectra, moments: Moments, inversion: Inversion) -> np.ndarray:
    """The centred signal with the power spectrum's magnitudes and the bispectrum's phases."""
    phases = inversion(moments.pairs, spectra.packed)
    spectrum = np.sqrt(spectra.power[: len(phases)]) * phases
    if moments.cyclic:
        spectrum[0] = moments.mean
    else:
        spectrum = spectrum[
            : (moments.points + 1) // 2
        ]  # Nyquist cannot be shifted by a fraction of a sample
    return centred(np.fft.irfft(spectrum, moments.points), whole=moments.cyclic)
