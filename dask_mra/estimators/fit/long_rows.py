"""The fit to long rows that were summed in windows.

Each long row counts as several short ones, of which exactly one holds a pulse. The fit takes them as it
takes a continuous record, and that known occupancy then fixes the pulse's height.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.sums import Sums
from ..shared.estimate import Estimate
from .heights import full_rows


def row_parts(groups: Sequence[Sums], windows: int) -> int:
    """The short rows that the fit is to count for an observation that was summed in so many `windows`.

    Any count gives the same means. The fit takes the bispectrum's variance as P³ over the count, and the
    true count would hide the scatter of tall pulses. This one gets it right at the strongest frequency.
    """
    if windows == 1:
        return 1
    power = np.sum([group.power[1:] for group in groups], axis=0)
    noise = np.median(power) / (power.max() or 1.0) / windows  # of one short row, over the greatest power
    variance = (1 - (windows - 1) * noise) ** 3 + (windows - 1) * noise**3
    return int(np.clip(np.ceil(variance**-0.5), 2, windows))


def as_short_rows(groups: Sequence[Sums], parts: int) -> list[Sums]:
    return [replace(group, observations=group.observations * parts) for group in groups]


def one_pulse_a_row(estimate: Estimate, parts: int) -> Estimate:
    """The fit has pulses of one height, so many that they give the long rows' E h² and E h³."""
    pulses = estimate.occupancy * parts if estimate.occupancy > 0 else 1.0
    spread = full_rows(pulses**-0.5).spread
    height = (pulses / (1 + spread**2) / (1 + 2 * spread**2)) ** (1 / 3)
    std = None if estimate.signal_std is None else height * estimate.signal_std
    return replace(
        estimate, signal=height * estimate.signal, signal_std=std, height_spread=spread, occupancy=np.nan
    )
