"""What a model leaves of a subsample, and how far that is from noise: in its mean, variance and power.

The copies are draws from their posterior, so under a right model what they leave is just like the noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ....model.denoising import Mean
from ....model.significance import Z_BOUND

_BLUR = 1 / 64  # of a window, over which variances are judged
_UNEVEN = 1.25  # factor by which real noise may pass its fitted level here and there, without harm


@dataclass(frozen=True)
class Misfit:
    """Its norm over a copy's, and the index of the point or the frequency where it is largest."""

    share: float
    worst: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Leftovers:
    """Observations less their `copies` are the `residuals`; less any drift and hum too, they are the `noise`.

    Only misfits `within` count. `weights` are 0 where nothing was measured. Under `shot` noise, a copy adds
    so many times its value to the variance.
    """

    copies: np.ndarray
    residuals: np.ndarray
    noise: np.ndarray
    within: np.ndarray
    weights: np.ndarray
    shot: float = 0.0

    @cached_property
    def mean_residual(self) -> Mean:
        return Mean.of(levelled(self.residuals, self.weights), self.weights)

    @cached_property
    def energies(self) -> np.ndarray:
        """Of each copy, about its level."""
        return np.sum(levelled(self.copies).reshape(len(self.copies), -1) ** 2, axis=1, dtype=float)

    @cached_property
    def energy(self) -> float:
        """That of a copy, on average over those that there are."""
        return float(self.energies.sum() / max(np.count_nonzero(self.energies), 1)) + 1e-30

    @property
    def left(self) -> float:
        """The energy of a typical residual."""
        squares = levelled(self.residuals, self.weights) ** 2 * (self.weights > 0)
        return float(np.median(squares.reshape(len(squares), -1).sum(axis=1, dtype=float)))

    @property
    def stillness(self) -> float:
        """The share of the copies' energy that their plain mean keeps, were they all of one height."""
        gains = (self.energies > 0) / np.sqrt(self.energies + 1e-30) / max(np.count_nonzero(self.energies), 1)
        return float(np.sum(np.tensordot(gains, levelled(self.copies), 1) ** 2))

    def of_mean(self, values: np.ndarray) -> Misfit:
        """Of the residuals, or of the noise."""
        weights = self.weights * self.within
        mean = Mean.of(levelled(values, weights), weights)
        return self._misfit(mean.excess, mean.values**2)

    def of_variance(self, variety: float, uneven: float = _UNEVEN) -> Misfit:
        """Real copies differ from their shape, so the share `variety` of their power may add to it."""
        width = np.maximum(_BLUR * np.array(self.noise.shape[1:]), 1)
        squares = Mean.of(levelled(self.noise, self.weights) ** 2, self.weights)
        seen = gaussian_filter(1.0 * (squares.values > 0), width) + 1e-12
        variance, *errors = (
            gaussian_filter(each, width) / seen for each in (squares.values, *squares.errors)
        )
        variance -= gaussian_filter(self.shot * self.copies.mean(axis=0), width)
        level = max(np.median(variance[squares.values > 0]), 0) if squares.values.any() else 0.0
        allowed = uneven * level + variety * gaussian_filter(np.mean(self.copies**2, axis=0), width)
        excess = np.maximum(variance - allowed - Z_BOUND * np.std(errors, axis=0), 0)
        excess *= self.within * (squares.values > 0)
        return self._misfit(excess.sum(), excess)

    def of_power(self, measured: np.ndarray, explained: np.ndarray) -> Misfit:
        """Of `measured[observation, frequency]`, each of which adds up to a residual's energy."""
        power = Mean.of(measured)
        excess = np.maximum(power.values - _UNEVEN * explained - Z_BOUND * power.std, 0)
        return self._misfit(excess.sum(), excess)

    def _misfit(self, energy: float, by_place: np.ndarray) -> Misfit:
        worst = np.unravel_index(np.argmax(by_place), by_place.shape)
        return Misfit(float(np.sqrt(energy / self.energy)), tuple(map(int, worst)))


def levelled(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Each observation less its own mean."""
    axes = tuple(range(1, values.ndim))
    return values - np.average(values, axes, None if weights is None else weights + 1e-12, keepdims=True)
