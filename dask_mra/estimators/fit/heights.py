"""What sums can say of the pulses' heights h. They show E h² and E h³, and E h if there is no baseline."""

from dataclasses import dataclass

import numpy as np

from ...model.significance import Z_BOUND

_SKEWED = (0.3, 0.4)  # spreads between which normal heights begin to reach below 0


@dataclass(frozen=True)
class Heights:
    """A share `occupancy` of the rows hold a pulse, of a height with this relative `spread`.

    Over all the rows, E h² = 1.
    """

    spread: float = 0.0
    occupancy: float = 1.0

    @property
    def mean(self) -> float:
        """The mean height of the pulses that are there."""
        return float(1 / np.sqrt(self.occupancy * (1 + self.spread**2)))


def full_rows(skew: float) -> Heights:
    """The heights with E h³ = `skew` if every row holds a pulse: ρ = (1 + 3v + m)/(1 + v)^(3/2).

    v is their variance and m their third central moment: 0 while they could be symmetric, and a gamma
    law's 2v² once being positive forces a skew on them.
    """
    variances = np.append(0, np.geomspace(1e-6, 1e4, 2**13))
    third = 2 * variances**2 * np.interp(np.sqrt(variances), _SKEWED, (0, 1))
    return Heights(
        float(np.sqrt(np.interp(skew, (1 + 3 * variances + third) / (1 + variances) ** 1.5, variances)))
    )


def with_mean(skew: float, mean: float, error: float) -> Heights | None:
    """The heights with E h³ = `skew` and E h = `mean` ± `error`, or None if that mean says nothing.

    It must tell full rows from equal heights in some rows, and lie between them: else it holds a baseline.
    """
    full, least = full_rows(skew), 1 / skew
    if (
        full.mean - least < 2 * Z_BOUND * error
        or not least - Z_BOUND * error < mean < full.mean + Z_BOUND * error
    ):
        return None
    if mean > full.mean - Z_BOUND * error:
        return full
    product = max(mean * skew, 1.0)  # (1 + 2v)/(1 + v), whatever the occupancy
    variance = (product - 1) / (2 - product)
    return Heights(float(np.sqrt(variance)), (1 + 2 * variance) ** 2 / (1 + variance) / skew**2)
