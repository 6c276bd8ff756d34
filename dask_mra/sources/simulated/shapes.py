"""What a user gives as a simulation's signal, checked: one shape, or a mixture of several."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xxhash

from ...base.errors import InputError, check_choice, check_size
from ...kinds import kind_named
from ...model.grid import Grid
from ...model.laws import Law
from ...model.signals import SIGNALS, Shape, named_signal

PAPER_POINTS, PAPER_SPACING = 512, 1 / 16
SHIFT_REACH = 1 / 8  # of the window, either way, as in the paper
MAX_LOST_ENERGY = 0.01
_FINER = 16  # times the grid's density, at which a signal's spectrum is measured


def mixture(signal: Any, proportions: Any, dimensions: int = 1) -> tuple[list[Any], np.ndarray]:
    """The signals, commonest first, and their shares. Numbers in so many `dimensions` are one signal."""
    signals = list(signal) if _is_several(signal, dimensions) else [signal]
    weights = np.ones(len(signals)) if proportions is None else np.atleast_1d(np.asarray(proportions, object))
    if len(weights) != len(signals):
        raise InputError(
            f"proportions has {len(weights)} values for {len(signals)} signal{'s' * (len(signals) > 1)}; "
            "give a list of signals, and a proportion for each"
        )
    weights = np.array([check_size("each of the proportions", weight) for weight in weights])
    order = np.argsort(-weights, kind="stable")
    return [signals[index] for index in order], weights[order] / weights.sum()


def mixture_name(signals: list[Any]) -> str:
    return "+".join(each if isinstance(each, str) else "custom" for each in signals)


def _is_several(signal: Any, dimensions: int) -> bool:
    if isinstance(signal, list | tuple):
        return any(is_formula(each) or _depth(each) >= dimensions for each in signal)
    return np.ndim(signal) == dimensions + 1 and len(signal) > 0


def _depth(values: Any) -> int:
    """As `np.ndim`, going by the first entries, so that ragged lists pass."""
    return 1 + _depth(next(iter(values), 0)) if isinstance(values, list | tuple) else np.ndim(values)


def is_formula(signal: Any) -> bool:
    return isinstance(signal, str) or callable(signal)


def grid_for(signals: list[Any], points: int | None, spacing: float | None, cyclic: bool) -> Grid:
    default_spacing = PAPER_SPACING
    for vector in (signal for signal in signals if not is_formula(signal)):
        if not cyclic or np.ndim(vector) != 1:
            raise InputError("give the signal as a name or a function f(x), or as a vector with cyclic=True")
        if points not in (None, len(vector)):
            remedy = "leave points out" + ", and give vectors of one length" * (len(signals) > 1)
            raise InputError(f"the vector has {len(vector)} points, not {points}; {remedy}")
        points, default_spacing = len(vector), 1.0
    points = PAPER_POINTS if points is None else points
    return Grid.create(points, default_spacing if spacing is None else spacing, cyclic=cyclic)


def shape_for(signal: Any, grid: Grid) -> Shape:
    if callable(signal):
        return signal
    if isinstance(signal, str):
        if signal not in SIGNALS and signal in kind_named("images").signals:
            raise InputError(f"{signal} is an object in images; use SimulatedImages (simulate --images)")
        if check_choice("signal", signal, [*SIGNALS, "box"] if grid.cyclic else SIGNALS) != "box":
            return named_signal(signal, grid)
        signal = np.arange(grid.points) < (grid.points + 1) // 2
    return partial(_constant, np.array(signal))


def _constant(vector: np.ndarray, x: np.ndarray) -> np.ndarray:
    return vector


def evaluate(shape: Callable[..., Any], *places: np.ndarray) -> np.ndarray:
    """f at every x, or at every (y, x), checked: the function is the user's."""
    x, named = places[-1], "x" if len(places) == 1 else "(y, x)"
    try:
        values = np.asarray(shape(*(along.ravel() for along in places)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the signal fails on an array of {named} ({error}); give a vectorised function"
        ) from error
    if values.shape != (x.size,) or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError(f"the signal must give one finite, real value for each {named}; check its formula")
    return values.astype(float, copy=False).reshape(x.shape)


def check_fit(shape: Shape, grid: Grid, law: Law) -> None:
    """Refuse copies that lose too much of their energy outside the window, on average."""
    half = grid.window / 2
    x = np.linspace(-8 * half, 8 * half, 16 * grid.points + 1)
    values = evaluate(shape, x)
    if not values.any():
        return
    energy = np.cumsum((values / np.abs(values).max()) ** 2)
    scales, weights = law.nodes(32)
    shifts = np.linspace(-1, 1, 33)[:, None] * SHIFT_REACH * grid.window
    kept = np.interp((half - shifts) / scales, x, energy) - np.interp((-half - shifts) / scales, x, energy)
    refuse_loss(1 - np.average(kept.mean(axis=0), weights=weights * scales) / energy[-1])


def aliased_share(shape: Shape, grid: Grid, law: Law) -> float:
    """The relative size of what the copies hold above Nyquist."""
    count = _FINER * grid.points
    power = np.abs(np.fft.fft(evaluate(shape, (np.arange(count) - count // 2) * grid.spacing / _FINER))) ** 2
    return share_above_nyquist(np.abs(np.fft.fftfreq(count)) * 2 * _FINER, power, law)


def share_above_nyquist(frequency: np.ndarray, power: np.ndarray, law: Law) -> float:
    """For a signal's `power` by `frequency`, in units of Nyquist. A copy at the scale s has it at ω/s."""
    scales, weights = law.nodes(32)
    energy = weights * scales**frequency.ndim
    above = [power[frequency > scale].sum() for scale in scales]
    return float(np.sqrt(energy @ above / (energy.sum() * power.sum() or 1.0)))


def refuse_loss(lost: float) -> None:
    if lost > MAX_LOST_ENERGY:
        raise InputError(
            f"the copies would lose {lost:.1%} of their energy outside the window; "
            "use more points, a larger spacing, a narrower signal or a smaller eta"
        )


def digest(*arrays: np.ndarray) -> str:
    """A fingerprint that rounding in the last bits of float64 hardly ever changes."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(np.float32)
    return xxhash.xxh3_64_hexdigest(values.tobytes())
