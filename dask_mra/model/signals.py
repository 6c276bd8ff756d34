"""Named test signals: the paper's four, which are even, and two asymmetric ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError, check_choice
from .grid import Grid

Shape = Callable[[np.ndarray], np.ndarray]


def _f1(x: np.ndarray) -> np.ndarray:
    return np.exp(-5 * x**2) * np.cos(8 * x)


def _f2(x: np.ndarray) -> np.ndarray:
    return np.exp(-5 * x**2) * np.cos(12 * x)


def _f3(x: np.ndarray) -> np.ndarray:
    return np.sinc(4 / np.pi * x)


def _f4(x: np.ndarray) -> np.ndarray:
    return np.cos(6 * x)


def _chirp(x: np.ndarray) -> np.ndarray:
    return np.exp(-3 * x**2) * np.cos(1 + x * (6 + 3 * x))


def _twin(x: np.ndarray) -> np.ndarray:
    # Capped exponents keep float32 clear of slow denormals.
    left, right = np.minimum(20 * (x + 0.5) ** 2, 60), 8 * (x - 0.6) ** 2
    return np.exp(-left) + np.exp(-right) / 2


# Each formula with the |x| past which it is zero, or below 1e-9 of its peak.
SIGNALS: dict[str, tuple[Shape, float]] = {
    "f1": (_f1, 2.1),
    "f2": (_f2, 2.1),
    "f3": (_f3, np.inf),
    "f4": (_f4, np.pi / 4),
    "chirp": (_chirp, 2.7),
    "twin": (_twin, 2.3),
}


@dataclass(frozen=True)
class Pulse:
    """A formula times `height`, cut to |x| ≤ `reach`."""

    formula: Shape
    reach: float
    height: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        within = np.clip(x, -self.reach, self.reach)
        values = self.formula(within)
        values *= self.height
        values *= within == x
        return values


def named_signal(name: str, grid: Grid) -> Pulse:
    """The signal as the paper prepares it: cut to half the window and scaled to ∫f² = 1."""
    formula, reach = SIGNALS[check_choice("signal", name, SIGNALS)]
    reach = min(reach, grid.window / 4)
    energy = np.sum(Pulse(formula, reach)(grid.x) ** 2) * grid.spacing
    if not energy > 0:
        raise InputError(f"{name} vanishes on this grid; choose a smaller spacing")
    return Pulse(formula, reach, float(energy**-0.5))
