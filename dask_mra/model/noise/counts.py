"""Photon counts, whose variance follows the signal.

Anscombe's root makes their noise even. Being pointwise, it commutes with shifts and stretches, so the
likelihood finds the root of the signal, which is then undone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from ..significance import LARGE_ERROR, Z_SINGLE

_ROOT_OFFSET = 3 / 8
_EXACT_BELOW = 40  # counts; above, the mean root is 2√(λ + 1/8) to five digits


@dataclass(frozen=True)
class Counts:
    """Values are `level` + `gain`·(N − `background`) for a Poisson count N. Read noise adds to the last."""

    level: float
    gain: float
    background: float

    def root(self, values: np.ndarray) -> np.ndarray:
        """Scaled to a slope of 1 at the level."""
        counts = np.maximum((values - self.level) / self.gain + self.background, 0)
        return self.level + self._unit * 2 * (
            np.sqrt(counts + _ROOT_OFFSET) - np.sqrt(self.background + _ROOT_OFFSET)
        )

    def undone(self, signal: np.ndarray) -> np.ndarray:
        """The signal above the level whose counts have this mean root."""
        reach = np.abs(signal).max() / abs(self._unit) + 1
        rates = (
            np.linspace(max(np.sqrt(self.background) - reach, 0), np.sqrt(self.background) + reach, 2048) ** 2
        )
        roots = _mean_root(rates) - _mean_root(np.array([self.background]))
        return (np.interp(signal / self._unit, roots, rates) - np.interp(0, roots, rates)) * self.gain

    @property
    def _unit(self) -> float:
        return self.gain * float(np.sqrt(self.background + _ROOT_OFFSET))


def find_counts(residuals: np.ndarray, pulses: np.ndarray, level: float) -> Counts | None:
    """The counts behind rows above a `level`, if their noise grows with the signal and is skewed that way.

    Pulses that merely differ from each other give the first mark alone, and rare small events the second.
    """
    residuals, pulses = residuals.astype(float), pulses.astype(float)
    centred, variance = pulses - pulses.mean(), float(np.mean(residuals**2))
    growth, skew = np.mean(centred * (residuals**2 - variance), axis=1), np.mean(residuals**3, axis=1)
    if not all(abs(each.mean()) * np.sqrt(len(each)) > Z_SINGLE * each.std() for each in (growth, skew)):
        return None
    by_growth, by_skew = growth.mean() / np.mean(centred**2), skew.mean() / variance
    if (
        not 1 / 4 < by_skew / by_growth < 3
        or abs(by_growth) * np.abs(pulses).max(axis=1).mean() < LARGE_ERROR * variance
    ):
        return None
    gain = float(max(by_growth, by_skew, key=abs))
    return Counts(level, gain, max(variance - gain * pulses.mean(), 0) / gain**2)


def _mean_root(rates: np.ndarray) -> np.ndarray:
    """E 2√(N + 3/8) for Poisson N."""
    counts, low = np.arange(3 * _EXACT_BELOW), np.minimum(rates, _EXACT_BELOW)[:, None]
    exact = np.exp(xlogy(counts, low) - low - gammaln(counts + 1)) @ (2 * np.sqrt(counts + _ROOT_OFFSET))
    return np.where(rates < _EXACT_BELOW, exact, 2 * np.sqrt(rates + 1 / 8))
