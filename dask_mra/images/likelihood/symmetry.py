"""Objects that look the same in several directions.

Nothing fixes which of those an image has, so a free model picks the one in which the noise matches best.
That grows features which are not there, and only a symmetric model is rid of them. The data cannot tell a
symmetry from a faint asymmetry, so one is assumed only where the user gives it.
"""

from dataclasses import replace

import numpy as np

from ...model.fitted import Model
from ..model.registration import symmetrised
from .framing import recentred


def with_symmetry(model: Model, order: int) -> tuple[Model, float]:
    """The model of objects that have this symmetry; and the largest relative change that it takes."""
    free = [recentred(each, model.group, 0.0) for each in model.components]
    held = [replace(each, signal=symmetrised(each.signal, order), symmetry=order) for each in free]
    changes = [
        np.linalg.norm(after.signal - before.signal) / np.linalg.norm(before.signal)
        for before, after in zip(free, held, strict=True)
    ]
    return replace(model, components=tuple(held)), float(max(changes))
