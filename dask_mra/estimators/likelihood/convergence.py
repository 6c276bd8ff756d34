"""How far a step has moved a shape."""

import numpy as np

from ...model.scores import relative_error
from .parameters import Component

SETTLED = 0.01  # a step that changes no signal and no law by more ends a search


def laws_agree(old: Component, new: Component, rows: float) -> bool:
    changes = (
        old.law.eta - new.law.eta,
        (old.height_spread - new.height_spread) / 2,
        old.proportion - new.proportion,
    )
    return bool(np.abs(changes).max() < max(SETTLED, 0.4 / np.sqrt(rows + 1)) / 2)


def signal_change(before: Component, after: Component) -> float:
    x = np.arange(-(half := max(len(before.signal), len(after.signal)) // 2 + 1), half)
    old, new = (np.interp(x, each.x, each.signal, 0, 0) for each in (before, after))
    return relative_error(old, new) if new.any() else 0.0
