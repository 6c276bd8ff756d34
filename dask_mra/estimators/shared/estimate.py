"""What a method finds, before it is labelled."""

from dataclasses import dataclass

import numpy as np

from ...model.groups import LineGroup
from ...model.laws import Law, family_law
from ...model.scores import centre_of_energy, shifted
from .diagnostics import Diagnostic


@dataclass(frozen=True, eq=False)
class Spectra:
    """A power spectrum from 0 to Nyquist, and a bispectrum on the plane and at the pairs."""

    power: np.ndarray
    plane: np.ndarray
    packed: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """A recovered signal and what goes with it, at dx = 1 and with ŷ in the prepared moments' unit.

    `noise` and `dilated_power`, the power that the signal and law predict, are laid out as a real FFT's.
    `spectra` are given where they are not simply the signal's. `baseline` is the offset per point that
    was found and left out, and `background` any fixed pattern. Shifts are in points, and a recording's `rate`
    is per point. A mixture is a list of estimates, commonest first, each with its `proportion`. NaN stands
    for "not known".
    """

    signal: np.ndarray
    law: Law
    noise: np.ndarray
    dilated_power: np.ndarray
    spectra: Spectra | None = None
    signal_std: np.ndarray | None = None
    misfit: float = np.nan
    mismatch: float = np.nan
    converged: bool = True
    height_exponent: float = 0.0
    height_spread: float = 0.0
    baseline: float = 0.0
    proportion: float = 1.0
    occupancy: float = np.nan
    mean_shift: float = np.nan
    shift_spread: float = np.nan
    rate: float | None = None
    background: np.ndarray | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def error(self) -> float:
        """The estimated relative error of the signal."""
        if self.signal_std is None:
            return np.nan
        return float(np.linalg.norm(self.signal_std) / (np.linalg.norm(self.signal) or np.nan))


def blank_estimate(noise: np.ndarray, shape: int | tuple[int, ...]) -> Estimate:
    return Estimate(np.zeros(shape), family_law("uniform", 0.0), noise, np.zeros_like(noise), occupancy=0.0)


def centred_with_errors(
    signal: np.ndarray, std: np.ndarray, group: LineGroup
) -> tuple[np.ndarray, np.ndarray]:
    """A signal and its standard errors, moved so that the centre of energy lies mid-window."""
    shift = len(signal) // 2 - centre_of_energy(signal)
    return shifted(signal, group.nearest(shift)), np.roll(std, round(shift))


def fills_window(signal: np.ndarray) -> bool:
    """Whether a centred signal has more than a trace of its energy in the outer tenth of its window."""
    outer = np.abs(np.arange(len(signal)) - len(signal) // 2) > 0.45 * len(signal)
    return bool(signal[outer] @ signal[outer] > 1e-4 * (signal @ signal))


def is_rolled(signal: np.ndarray, mean_shift: float) -> bool:
    """Whether a centred signal is a row's worth of a longer pulse: it fills its window, or has a seam."""
    if not np.isfinite(mean_shift):
        return False
    steps = np.abs(np.diff(np.roll(signal, round(mean_shift))[[-2, -1, 0, 1]]))
    return fills_window(signal) or bool(steps[1] > 2 * (steps[0] + steps[2]) + 1e-3 * np.abs(signal).max())


def unrolled_positions(signal: np.ndarray, mean_shift: float) -> np.ndarray:
    """Where each point of a centred signal lies within the pulse. Only one that fills its row was rolled."""
    points = len(signal)
    roll = round(mean_shift) if is_rolled(signal, mean_shift) else 0
    return (np.arange(points) + roll) % points - roll - points // 2
