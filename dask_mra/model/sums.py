"""The sums that stand in for a set of observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

SPECTRUM, POWER, BISPECTRUM, SECOND_MOMENT = (
    "spectrum_sum",
    "power_sum",
    "bispectrum_sum",
    "second_moment_sum",
)
OUTLIERS, COUNT = "outliers", "observations"


@dataclass(frozen=True, eq=False)
class Sums:
    """Named `arrays` that add, each summed over the same `observations`.

    `outliers` counts the observations that were set aside, which are not among those.
    """

    observations: int
    arrays: Mapping[str, np.ndarray]
    outliers: int = 0

    def __add__(self, other: "Sums") -> "Sums":
        arrays = {name: values + other.arrays[name] for name, values in self.arrays.items()}
        return Sums(self.observations + other.observations, arrays, self.outliers + other.outliers)

    @classmethod
    def of_variables(cls, variables: Mapping[str, Any]) -> "Sums":
        arrays = {name: values for name, values in variables.items() if name not in (OUTLIERS, COUNT)}
        return cls(int(variables[COUNT]), arrays, int(variables[OUTLIERS]))

    @property
    def variables(self) -> dict[str, Any]:
        """The arrays and the two counts, under their stored names."""
        return {**self.arrays, OUTLIERS: self.outliers, COUNT: self.observations}

    @property
    def spectrum(self) -> np.ndarray:
        """Σ ŷ from 0 to Nyquist, with ŷ(ω) = dx·Σ y(x)·e^(−iωx). For images ŷ has the factor dx²."""
        return self.arrays[SPECTRUM]

    @property
    def power(self) -> np.ndarray:
        """Σ |ŷ|²."""
        return self.arrays[POWER]

    @property
    def bispectrum(self) -> np.ndarray:
        """Σ T at the grid's pairs."""
        return self.arrays[BISPECTRUM]
