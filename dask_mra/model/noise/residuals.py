"""What the pulses leave of some rows, from which a noise model is fitted."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Residuals:
    """Rows less their means, which are the `levels`, and less their `pulses`. Row j has `lengths[j]` points.

    The pulses are draws from their posterior, since the best fits would take some noise with them.
    """

    values: np.ndarray
    pulses: np.ndarray
    levels: np.ndarray
    lengths: np.ndarray

    @property
    def recorded(self) -> np.ndarray:
        return np.arange(self.values.shape[1]) < self.lengths[:, None]

    def __getitem__(self, rows: np.ndarray) -> "Residuals":
        return Residuals(self.values[rows], self.pulses[rows], self.levels[rows], self.lengths[rows])

    def without(self, pulses: np.ndarray) -> "Residuals":
        return Residuals(self.values - pulses, pulses, self.levels, self.lengths)
