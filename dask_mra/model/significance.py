"""When an effect counts. It must stand out from chance, and be large enough to matter."""

import math
from dataclasses import dataclass

# Standard errors by which an effect must stand out. One normal value passes the first with a chance of
# 3e-5. The largest of a few hundred passes the second, and of a few hundred thousand the third, with 1e-3.
Z_SINGLE, Z_LINE, Z_PLANE = 4.0, 4.5, 6.0
Z_BOUND = 3.0  # within which two estimates agree; of those that do, 3e-3 lie further apart

# Relative errors of a signal: one that no user would notice, one that is worth a word, and a large one.
NEGLIGIBLE_ERROR, NOTABLE_ERROR, LARGE_ERROR = 0.01, 0.04, 0.1
NOTABLE_SHARE = 0.1  # of the pulses, from which those that are left out are worth a warning
# Shares of their energy by which events differ from their shape: a fifth of its size, and half of it.
NOTABLE_VARIETY, LARGE_VARIETY = 0.04, 0.25
LEAST_GROUPS = 4  # of chunks; fewer give no usable spread
LEAST_COUNT = 8  # copies that make a shape; fewer are outliers


@dataclass(frozen=True)
class Gain:
    """The log likelihood that a richer model gains, and the mean and deviation of that by `chance` alone."""

    total: float
    chance: float = 0.0
    deviation: float = 0.0

    @classmethod
    def with_unknowns(cls, total: float, unknowns: float, deviation: float = 0.0) -> "Gain":
        """Fitting noise gains χ²/2. Its mean is charged twice, as in Akaike's criterion."""
        unknowns = max(unknowns, 1.0)
        return cls(total, unknowns, math.hypot(math.sqrt(unknowns / 2), deviation))

    @property
    def threshold(self) -> float:
        """Bernstein's bound: a χ² of any degrees of freedom passes it with a chance below e^(−z²/2)."""
        return self.chance + Z_SINGLE * self.deviation + Z_SINGLE**2 / 2

    @property
    def significant(self) -> bool:
        """The one rule by which a shape, a term or a signal is kept."""
        return bool(self.total > self.threshold)

    def __str__(self) -> str:
        return f"gain {self.total:.1f} against a threshold of {self.threshold:.1f}"
