"""The likelihood of a recording, from any starts to estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....model.laws import Law
from ...shared.algebra import solve_normal, square_root, without_shift
from ...shared.diagnostics import LARGE_ERROR, Diagnostic, Kind
from ...shared.estimate import Estimate, dilated_power
from ...shared.shapes import MOST_SHAPES
from .ascent import Expect, Point
from .search import Search
from .spans import Spans
from .train import Shape, Train
from .update import Evidence, posterior_precision

_LEAST_SHARE = 0.01  # of the events and of their energy, for a shape that "auto" adds
_TELLING_SHARE = 0.05  # and the share from which another shape is worth a warning
_OUTSIDE = 0.03  # of a pulse's energy, that may lie outside the pulse length


@dataclass(frozen=True, eq=False)
class Found:
    """The `train` and an estimate of each of its shapes, commonest first, from so many `points`."""

    train: Train
    estimates: list[Estimate]
    points: int


def train_estimates(
    starts: Sequence[Shape], spans: Spans, expect: Expect, law: Law | None, shapes: int | str | None
) -> Found | None:
    """None where there is no signal. The `starts` are those of the moments, if they saw any."""
    search, point = Search(spans, expect, law).first(starts)
    if point is None or not (point := search.settled(point)).train.shapes:
        return None
    doubts: list[Diagnostic] = []
    most, least = (MOST_SHAPES, _LEAST_SHARE) if isinstance(shapes, str) else (shapes or 1, 0.0)
    while len(point.train.shapes) < most and (richer := search.grown(point, least)):
        point = richer
    if shapes is None and (richer := search.grown(point, _TELLING_SHARE)):
        doubts.append(Kind.MORE_SHAPES(share=richer.train.shares.min()))
    if not (point := search.finished(point)).train.shapes:
        return None
    if isinstance(shapes, int) and len(point.shapes) < shapes:
        doubts.append(Kind.FEWER_SHAPES(found=len(point.shapes), asked=shapes))
    order = np.argsort(-point.train.shares, kind="stable")
    train = replace(point.train, shapes=tuple(point.train.shapes[k] for k in order))
    point = replace(point, train=train, shapes=[point.shapes[k] for k in order])
    estimates = [_estimate(point, k) for k in range(len(order))]
    doubts += _checks(point, estimates)
    return Found(
        train, [replace(each, diagnostics=tuple(doubts)) for each in estimates], round(point.shapes[0].points)
    )


def is_too_long(signal: np.ndarray) -> bool:
    """Whether no stretch of one pulse length, which is half the window, holds nearly all the energy."""
    held = np.convolve(signal**2, np.ones(len(signal) // 2), "valid").max()
    return bool(held < (1 - _OUTSIDE) * (signal @ signal))


def _estimate(point: Point, k: int) -> Estimate:
    """The spectra are those of a window of two pulse lengths, with as many pulses as it holds on average."""
    train, shape = point.train, point.train.shapes[k]
    points, count = len(shape.signal), sum(each.rate for each in train.shapes) * len(shape.signal)
    return Estimate(
        shape.signal,
        shape.law,
        points * _binned(train.noise.density, points // 2),
        count * (1 + shape.height_spread**2) * dilated_power(shape.signal, shape.law),
        signal_std=_standard_errors(point.shapes[k], shape.signal, point.agreement),
        converged=point.settled,
        height_spread=shape.height_spread,
        proportion=float(train.shares[k]),
        rate=shape.rate,
    )


def _binned(density: np.ndarray, steps: int) -> np.ndarray:
    """Means over the cells of a coarser grid, between whose frequencies a line of hum could hide."""
    cell = np.rint(np.linspace(0, steps, len(density))).astype(int)
    return np.bincount(cell, density) / np.bincount(cell)


def _standard_errors(found: Evidence, signal: np.ndarray, agreement: float) -> np.ndarray:
    """The curvature takes the events as known; what the draws disagree on, the data do not tell."""
    covariance = solve_normal(posterior_precision(found, signal, agreement**2), np.eye(len(signal)))
    return np.linalg.norm(without_shift(square_root(covariance), signal), axis=1)


def _checks(point: Point, estimates: Sequence[Estimate]) -> Iterator[Diagnostic]:
    if any(is_too_long(each.signal) for each in estimates):
        yield Kind.PULSE_TOO_LONG()
    if not point.settled:
        yield Kind.LIKELIHOOD_NOT_CONVERGED()
    errors = [np.linalg.norm(np.asarray(each.signal_std)) / np.linalg.norm(each.signal) for each in estimates]
    if max(errors) > LARGE_ERROR:
        yield Kind.UNCERTAIN(error=max(errors))
