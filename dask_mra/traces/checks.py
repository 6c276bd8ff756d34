"""Tests of a trace's model: what it leaves, a second estimate of its pulse, and its own events."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ..estimators.shared.diagnostics import Diagnostic, Doubt
from ..model.fitted import Model
from ..model.intervals import interval_edges
from ..model.noise.spectrum import MAX_ORDER
from ..model.significance import (
    LARGE_ERROR,
    LARGE_VARIETY,
    LEAST_COUNT,
    NOTABLE_ERROR,
    NOTABLE_SHARE,
    Z_SINGLE,
)

_OUTSIDE = 0.03  # of a pulse's energy, that may lie outside the pulse length
_BURST = 10.0  # times the usual power; the level of an instrument's noise varies less from moment to moment
_NEARBY = 9  # stretches, within which a burst has begun and will be over


def check_unexplained(
    by_part: np.ndarray, points: float, events: float, length: float, place: Callable[[float], str]
) -> Iterator[Diagnostic]:
    """`by_part` counts the unexplained points in equal parts of the trace, and `place` names a share of it.

    They matter if they could hide a notable share of the `events`, each of which marks so long a stretch.
    """
    if by_part.sum() > NOTABLE_ERROR * min(points, events * length):
        first = last = int(np.argmax(by_part))
        notable = np.append(by_part > by_part.max() / 4, False)
        while notable[first - 1]:
            first -= 1
        while notable[last + 1]:
            last += 1
        ends = {"start": place(first / len(by_part)), "stop": place((last + 1) / len(by_part))}
        yield Doubt.UNEXPLAINED(share=by_part.sum() / points, **ends)


def check_plain_mean(product: float, energy: float, variance: float) -> Iterator[Diagnostic]:
    """Hausman's test. Given the events, the plain mean and the whitened one estimate the same pulse.

    It takes the product of the pulses with their residual, their energy, and that product's variance.
    """
    if abs(product) > LARGE_ERROR * energy + Z_SINGLE * np.sqrt(variance):
        yield Doubt.BIASED_HEIGHT(ratio=1 + product / energy)


def check_events(model: Model, events: float) -> Iterator[Diagnostic]:
    """Whether they are too few, or share no shape."""
    if events < 2 * LEAST_COUNT:
        yield Doubt.FEW_EVENTS(count=events)
    if not share_a_shape(model):
        yield Doubt.VARIED_EVENTS(variety=np.sqrt(model.noise.variety))


def check_stacks(model: Model, intervals: np.ndarray, events: float, stacking: int) -> Iterator[Diagnostic]:
    """Whether events lie on top of each other, as the parts of one would."""
    if share := stacked_share(model, intervals, events, stacking):
        yield Doubt.STACKED_EVENTS(share=share)


def share_a_shape(model: Model) -> bool:
    return bool(model.noise.variety <= LARGE_VARIETY)


def stacked_share(model: Model, intervals: np.ndarray, events: float, stacking: int) -> float:
    """Of the events, those within `stacking` points of the one before; or 0 if chance explains them."""
    edges = interval_edges(model.points // 2)
    close = np.interp(stacking, edges, np.cumsum(np.append(0, intervals[: len(edges) - 1])))
    chance = events * -np.expm1(-stacking * model.occupied)
    notable = close - chance > max(NOTABLE_SHARE * events, Z_SINGLE * np.sqrt(chance))
    return float(close / events) if notable else 0.0


def check_resolved(model: Model, energy: float) -> Iterator[Diagnostic]:
    """Events can stand in for a wander of the noise if most overlap, or if they have little `energy` over it.

    A noise wanders if its memory outlasts the longest autoregression.
    """
    if model.overlapping > 1 / 2 or (len(model.noise.summary) > MAX_ORDER and energy < Z_SINGLE**2):
        yield Doubt.UNRESOLVED_EVENTS()


def is_too_long(signal: np.ndarray) -> bool:
    """Whether no stretch of one pulse length, which is half the window, holds nearly all the energy."""
    held = np.convolve(signal**2, np.ones(len(signal) // 2), "valid").max()
    return bool(held < (1 - _OUTSIDE) * (signal @ signal))


def has_bursts(values: np.ndarray, surrogate: np.ndarray, pulse: int, rounding: float = 0.0) -> bool:
    """Whether, in some octave, the power rises and falls far more often than that of a surrogate does.

    No stretch counts as quieter than the variance of the converter's `rounding`.
    """
    found, chance = (_bursts_by_octave(each, pulse, rounding) for each in (values, surrogate))
    return bool(np.any(found - 2 * chance >= np.maximum(Z_SINGLE * np.sqrt(2 * chance), LEAST_COUNT / 2)))


def loses_carrier(cells: np.ndarray, pulse: int) -> bool:
    """Whether there are bursts of which more lies within the rows of `cells` than between their means."""
    size = max(pulse // 8, 1)
    stretches = cells[: len(cells) // size * size].reshape(-1, size, cells.shape[1])
    stretches = stretches[np.isfinite(stretches).all(axis=(1, 2))]
    lost, kept = stretches.var(axis=2), stretches.mean(axis=2).var(axis=1)
    return bool(np.sum(_rises(lost) & (np.median(lost, axis=1) > kept)) >= LEAST_COUNT / 2)


def _bursts_by_octave(values: np.ndarray, pulse: int, least: float) -> np.ndarray:
    """How many quarters of a pulse length are far louder than their surroundings."""
    size, rest, counts = max(pulse // 4, 16), values, []
    for width in 2.0 ** np.arange(np.log2(size / 4)):
        smooth = gaussian_filter1d(values, width)
        band, rest = (rest - smooth)[: len(values) // size * size].reshape(-1, size), smooth
        counts.append(_rises(band**2, least).sum())
    return np.array(counts)


def _rises(squares: np.ndarray, least: float = 0.0) -> np.ndarray:
    """The rows whose power is far above that of some row before them, and of some row after.

    A row's own power is its median, so that lone outliers are no burst.
    """
    power = np.median(squares, axis=1)
    quiet = np.maximum(power, squares.mean(axis=1) / 2).clip(min=least)
    sides = [minimum_filter1d(quiet, _NEARBY, mode="nearest", origin=k * (_NEARBY // 2)) for k in (1, -1)]
    return power > _BURST * np.maximum(*sides) + 1e-30
