"""What the pulses leave of some rows, from which a noise model is fitted."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Residuals:
    """Rows less their means, which are the `levels`, and less their `pulses`. Row j has `lengths[j]` points.

    The pulses are draws from their posterior, since the best fits would take some noise with them.
    `weights` are those of a `Block`.
    """

    values: np.ndarray
    pulses: np.ndarray
    levels: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray | None = None

    @property
    def recorded(self) -> np.ndarray:
        within = np.arange(self.values.shape[1]) < self.lengths[:, None]
        return within if self.weights is None else within & (self.weights > 0)

    def evened(self, values: np.ndarray) -> np.ndarray:
        """Values like these rows', as they would be at one noise level, and 0 in the gaps."""
        return values if self.weights is None else values * np.sqrt(self.weights)

    def __getitem__(self, rows: np.ndarray) -> "Residuals":
        weights = None if self.weights is None else self.weights[rows]
        return Residuals(self.values[rows], self.pulses[rows], self.levels[rows], self.lengths[rows], weights)

    def without(self, pulses: np.ndarray) -> "Residuals":
        return replace(self, values=self.values - pulses, pulses=pulses)
