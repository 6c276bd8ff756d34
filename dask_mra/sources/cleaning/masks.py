"""Values that are no measurements: points that never vary, and stretches that were blanked with zeros.

Either counts only where noise makes it improbable. Beside a mask the noise goes on at full strength, whereas
counts, and a signal without noise, fade into their zeros.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

PREFIX = "masked_"  # of the names among a source's settings
_CHANCE = 1e-6  # that noise alone leaves a point so still
_TURNS = 0.1  # of the steps that go against the one before; white noise has 2/3, and a smooth pulse few
_FADED = 0.1  # of the usual spread, below which the noise is gone
_JUMP = 10.0  # steps of the noise, which it never takes at once


@dataclass(frozen=True)
class Mask:
    """`points` never vary: flat indices, as in "0-5,27". Runs of so many `zeros` are blanks; 0 is none."""

    points: str = ""
    zeros: int = 0

    def __bool__(self) -> bool:
        return bool(self.points or self.zeros)

    @property
    def settings(self) -> dict[str, Any]:
        return {PREFIX + name: value for name, value in vars(self).items() if value}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Mask":
        return cls(settings.get(f"{PREFIX}points", ""), settings.get(f"{PREFIX}zeros", 0))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Which of the observations' points are masked. One that is all zeros is left to the screen."""
        fixed = np.zeros(values[:1].size, bool)
        for span in filter(None, self.points.split(",")):
            first, _, last = span.partition("-")
            fixed[int(first) : int(last or first) + 1] = True
        masked = np.tile(fixed, (len(values), 1)).reshape(values.shape)
        if self.zeros and (zero := values == 0).any():
            zero[(zero | masked).reshape(len(values), -1).all(axis=1)] = False
            masked |= _in_runs(zero, self.zeros)
        return masked


def find_mask(values: np.ndarray) -> Mask:
    """From some rows or images, in which NaN is not measured."""
    if not _is_noisy(values):
        return Mask()
    constant = _constant_points(values)
    return Mask(_spans(np.flatnonzero(constant)), _least_blank(np.where(constant, np.nan, values)))


def _is_noisy(values: np.ndarray) -> bool:
    steps = np.sign(np.nan_to_num(np.diff(values)))
    pairs = steps[..., 1:] * steps[..., :-1]
    return bool(np.sum(pairs < 0) > _TURNS * np.count_nonzero(pairs))


def _constant_points(values: np.ndarray) -> np.ndarray:
    measured = np.isfinite(values).sum(axis=0)
    spread = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))
    constant = (spread == 0) & (measured > 1)
    border = ndimage.binary_dilation(constant) & (spread > 0)
    if not border.any() or np.median(spread[border]) < _FADED * np.median(spread[spread > 0]):
        return np.zeros_like(constant)
    beside = values[:, border]
    ties = np.median(np.maximum(np.sum(beside == np.nanmedian(beside, axis=0), axis=0), 1) / measured[border])
    return constant & (ties < 1 / 2) & (ties ** np.maximum(measured - 1, 0) < _CHANCE)


def _least_blank(values: np.ndarray) -> int:
    """The length from which a run of zeros is improbable, if there are such runs and they look blanked."""
    zero, others = values == 0, np.where(values == 0, np.nan, values)
    if not (zero[..., 1:] & zero[..., :-1]).any() or zero.mean() > 1 / 2:
        return 0
    steps = np.abs(np.diff(others))
    steps = steps[np.isfinite(steps)]
    if not len(steps) or (ties := max(np.mean(steps == 0), 1 / len(steps))) > 1 / 4:
        return 0
    length = 1 + math.ceil(2 * math.log(_CHANCE) / math.log(ties))  # zero may be twice as sticky, in the log
    blanks = _in_runs(zero, length)
    beside = others[ndimage.binary_dilation(blanks, _along_x(values, 3)) & np.isfinite(others)]
    if not len(beside):
        return 0
    size, step = np.median(np.abs(beside)), np.median(steps)
    amid_noise = size > _FADED * step and _TURNS < np.mean(beside > 0) < 1 - _TURNS
    return length if amid_noise or size > _JUMP * step else 0


def _in_runs(zero: np.ndarray, length: int) -> np.ndarray:
    """The zeros that lie in or, in an image, touch a run of this length."""
    within = np.zeros((3,) * zero.ndim, bool)
    within[1] = True
    return ndimage.binary_propagation(ndimage.binary_erosion(zero, _along_x(zero, length)), within, zero)


def _along_x(values: np.ndarray, length: int) -> np.ndarray:
    return np.ones((1,) * (values.ndim - 1) + (length,), bool)


def _spans(indices: np.ndarray) -> str:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run))
