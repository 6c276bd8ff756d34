"""Finding the best train: several starts on a pilot, a shape at a time, then ever more of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ....model.laws import Law
from ...shared.shapes import shape_distance
from ..noise import MAX_ORDER
from .ascent import CLEAR, Expect, Point, ascend, averaged
from .chain import Chain
from .posterior import Posterior
from .spans import Spans
from .starts import peak_starts
from .statistics import tapered_lags
from .train import Shape, Train

_PILOT, AFFORDABLE, _GROWTH = 2**17, 2**22, 4  # points
_LEAST_PULSES = 512  # pulse lengths in a pilot
_ENOUGH_EVENTS = 50  # in a pilot; with fewer, a longer one is searched
_SCOUTING, _PASSES, _BUDGET = 4, (6, 30), 2**24  # passes: for a start; at one size, within so many points
_VISIBLE = 0.5  # the agreement from which scores can be trusted
_SAME_START = 0.25  # starts that differ by less lead to the same place
_DISTINCT = 0.35  # shapes that differ by less, at the best shift, stretch and height, are one
_CALM_PULSES, _LOUD = 16, 10.0  # a stretch's pulse lengths, and the variance over the median that is loud
_ONE_POINT = 0.8  # of the energy


@dataclass(frozen=True, eq=False)
class Search:
    """Looks for pulses in the `pilot` of so many points. A `law` that is given is held fixed."""

    spans: Spans
    expect: Expect
    law: Law | None = None
    size: int = _PILOT

    @cached_property
    def _pilot(self) -> np.ndarray:
        return self.spans.spread(max(self.size, _LEAST_PULSES * self.spans.pulse))

    @cached_property
    def _values(self) -> list[np.ndarray]:
        return [span.read()[span.core] for span in self.spans.some(self._pilot)]

    @cached_property
    def _points(self) -> int:
        return max(sum(int(np.isfinite(each).sum()) for each in self._values), 1)

    @cached_property
    def _joined(self) -> np.ndarray:
        """Without the gaps, whose stillness would make every ripple look like a peak."""
        return np.concatenate([each[np.isfinite(each)] for each in self._values])

    @cached_property
    def silence(self) -> Point:
        """All that the pilot holds, taken for noise."""
        lags = min(MAX_ORDER, self.spans.pulse) + 1
        train = Train(
            (),
            np.sum([tapered_lags(np.nan_to_num(each), lags) for each in self._values], axis=0) / self._points,
        )
        return Point(train, [], 0.0, self._points * train.noise_score)

    @cached_property
    def _calm(self) -> Train | None:
        """The noise without the loudest stretches, if a few would drown the pulses."""
        size = min(_CALM_PULSES * self.spans.pulse, len(self._joined))
        stretches = self._joined[: len(self._joined) // size * size].reshape(-1, size)
        variances = stretches.var(axis=1)
        calm = stretches[variances <= _LOUD * np.median(variances)]
        if len(calm) == len(stretches) or not calm.any():
            return None
        lags = len(self.silence.train.autocovariance)
        return Train((), np.mean([tapered_lags(each, lags) for each in calm], axis=0) / size)

    def _widened(self) -> "Search | None":
        """The search in a longer pilot, if there is one and it can be afforded."""
        if len(self._pilot) == len(self.spans) or self.size >= AFFORDABLE:
            return None
        return replace(self, size=self.size * _GROWTH)

    def first(self, known: Sequence[Shape]) -> tuple["Search", Point | None]:
        """The search whose pilot sufficed, and the best train; None if noise alone does as well.

        The moments see pulses that are too faint for a score, so the `known` shapes stand unless
        a start from the data's own peaks beats them.
        """
        best = self._scouted(tuple(known), self.silence.train) if known else None
        for start in self._starts(self._joined):
            point = self._scouted((start,), self.silence.train)
            if point.agreement <= _VISIBLE and self._calm:
                point = self._scouted((start,), self._calm)
            if self._beats(point, self.silence) and (
                best is None or not _holds_pulses(best) or self._beats(point, best)
            ):
                best = point
        if (best is None or best.events < _ENOUGH_EVENTS) and (wider := self._widened()):
            return wider.first(known)
        return self, best if best and _holds_pulses(best) else None

    def settled(self, point: Point) -> Point:
        return self._ascend(point.train, self._pilot)

    def grown(self, point: Point, least: float) -> Point | None:
        """The train with one more shape, if what it leaves calls for one that differs visibly.

        Every shape must have the `least` share of the events, and of their energy.
        """
        posterior, residuals = Posterior(point.train), []
        for span in self.spans.some(self._pilot):
            chain = Chain(posterior, span, 0)  # sets nothing aside: an artefact may be another shape
            residuals.append(chain.residual(chain.advance(2))[span.core][~chain.missing[span.core]])
        shapes = point.train.shapes
        starts = self._starts(np.concatenate(residuals))
        scouts = [self._scouted((*shapes, start), point.train) for start in starts]
        for scout in sorted(scouts, key=lambda scout: -scout.score):
            if self._adds_a_shape(scout, point, least) and self._adds_a_shape(
                better := self.settled(scout), point, least
            ):
                return better
        return None

    def finished(self, point: Point) -> Point:
        """The train that as much of the recording as is affordable gives."""
        spans, size = self._pilot, self.size
        while point.train.shapes and len(spans) < len(self.spans) and size < AFFORDABLE:
            # Plain events need no steps in between, since EM then converges at once.
            size = (
                AFFORDABLE if point.settled and point.agreement > CLEAR else min(size * _GROWTH, AFFORDABLE)
            )
            point = self._ascend(point.train, spans := self.spans.spread(size))
        if not point.train.shapes:
            return point
        return averaged(
            point, self.expect, spans, 1 if point.agreement > CLEAR else 3, learn_law=not self.law
        )

    def _ascend(self, train: Train, spans: np.ndarray) -> Point:
        passes = int(np.clip(_BUDGET // self.spans.points(spans), *_PASSES))
        return ascend(train, self.expect, spans, passes, learn_law=not self.law)

    def _scouted(self, shapes: tuple[Shape, ...], noise: Train) -> Point:
        shapes = tuple(replace(shape, law=self.law or shape.law) for shape in shapes)
        return ascend(
            replace(noise, shapes=shapes), self.expect, self._pilot, _SCOUTING, learn_law=not self.law
        )

    def _starts(self, guide: np.ndarray) -> list[Shape]:
        starts: list[Shape] = []
        if len(guide) < 2 * self.spans.pulse:
            return starts
        for start in peak_starts(self._joined, guide, self.spans.pulse):
            if all(shape_distance(start.signal, other.signal) > _SAME_START for other in starts):
                starts.append(start)
        return starts

    def _beats(self, point: Point, rival: Point) -> bool:
        """By more than a shape's free values could gain by chance, with Schwarz's charge for each."""
        charge = self.spans.pulse / 4 * np.log(self._points)
        return bool(
            point.agreement > _VISIBLE and _holds_pulses(point) and point.score > rival.score + charge
        )

    def _adds_a_shape(self, point: Point, before: Point, least: float) -> bool:
        shapes = point.train.shapes
        return (
            len(shapes) > len(before.train.shapes)
            and _least_share(point.train) >= least
            and self._beats(point, before)
            and all(shape_distance(a.signal, b.signal) > _DISTINCT for a, b in combinations(shapes, 2))
        )


def _holds_pulses(point: Point) -> bool:
    """A shape of one point is the tail of the noise's distribution."""
    powers = [shape.signal**2 for shape in point.train.shapes]
    return bool(powers) and all(power.max() < _ONE_POINT * power.sum() for power in powers)


def _least_share(train: Train) -> float:
    energies = train.shares * [shape.signal @ shape.signal for shape in train.shapes]
    return float(min(train.shares.min(), energies.min() / energies.sum()))
