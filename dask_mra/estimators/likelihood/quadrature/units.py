"""Observations in the unit of a model."""

import numpy as np

from ....model.noise.counts import Counts
from ....model.noise.filters import standardise


def in_unit(values: np.ndarray, unit: float, counts: Counts | None, centre: bool) -> np.ndarray:
    """Rows as a model takes them, in float32, and less their means if asked."""
    if counts:
        return standardise(counts.root(values / unit), 1.0, centre)
    return standardise(values, 1 / unit, centre)
