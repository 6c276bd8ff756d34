"""Whether a row or column of numbers is regular, as times, counters and labels are and data are not."""

from enum import IntEnum

import numpy as np

from ..shared.coordinates import even_step

TELLING = 8  # values from which on a steady rise is no longer put down to chance: 1 in 20,000
MOSTLY = 0.75  # a share of fractions at which a column of whole numbers is no accident of rounding


class IsMargin(IntEnum):
    """Whether a row or column labels the data, and is no part of them."""

    NO = 0
    PERHAPS = 1
    YES = 2


def stands_out(values: np.ndarray, far: np.ndarray) -> IsMargin:
    """Whether a row or column is regular, as times and counters are, while one on the far side is less so."""
    margin = _regularity(values)
    if margin <= _regularity(far):
        return IsMargin.NO
    if len(values) < TELLING and margin == IsMargin.PERHAPS and whole_among_fractions(values, far):
        return IsMargin.YES
    return margin


def _regularity(values: np.ndarray) -> IsMargin:
    if len(values) < 2 or not np.isfinite(values).all():
        return IsMargin.NO
    steps = np.diff(values)
    if len(values) >= TELLING:
        if even_step(values):
            return IsMargin.YES
        steady = (steps >= 0).all() or (steps <= 0).all()
        return IsMargin.PERHAPS if steady and np.count_nonzero(steps) >= TELLING - 1 else IsMargin.NO
    counts = values[0] in (0, 1) and (steps == 1).all()
    even = len(values) > 2 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    if not (counts or even):
        return IsMargin.NO
    return IsMargin.YES if len(values) > TELLING // 2 else IsMargin.PERHAPS


def whole_among_fractions(values: np.ndarray, others: np.ndarray) -> bool:
    """All zeros do not count: they are what is left when a baseline is drawn through a row's ends."""
    fractions = np.mean(np.isfinite(others) & (others != np.rint(others)))
    return bool(values.any() and is_whole(values) and fractions > MOSTLY)


def is_whole(values: np.ndarray) -> bool:
    return bool((values == np.rint(values)).all())
