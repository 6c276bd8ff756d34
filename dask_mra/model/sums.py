"""The sums that stand in for a set of observations."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Sums:
    """Σ ŷ and Σ |ŷ|² from 0 to Nyquist, and Σ T at the grid's pairs, with ŷ(ω) = dx·Σ y(x)·e^(−iωx).

    For images the first two lie on (omega_y, omega_x), and ŷ has the factor dx².
    `outliers` counts the rows that were set aside, which are not among the `observations`.
    """

    observations: int
    spectrum: np.ndarray
    power: np.ndarray
    bispectrum: np.ndarray
    outliers: int = 0

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.observations + other.observations,
            self.spectrum + other.spectrum,
            self.power + other.power,
            self.bispectrum + other.bispectrum,
            self.outliers + other.outliers,
        )
