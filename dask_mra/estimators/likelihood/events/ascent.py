"""Stochastic EM: passes that draw the events, each followed by a step of the train."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....model.scores import centre_of_energy
from .posterior import Posterior
from .statistics import Statistics
from .train import Shape, Train
from .update import Evidence, evidence, maximised

# The statistics of a posterior over the spans with the given numbers.
Expect = Callable[[Posterior, np.ndarray], Statistics]

_MOMENTUM = 0.85  # where the draws share nothing; EM's steps shrink with what they share
CLEAR = 0.96  # an agreement from which plain EM is fast
_STILL = 0.01  # relative change that counts as none, however many events there are
_VANISHED = 0.01  # a pulse's energy over the noise's, below which the prior has taken its shape away
_OFF_CENTRE = 1 / 16  # of the window


@dataclass(frozen=True, eq=False)
class Point:
    """A `train`, and what the pass that led to it found.

    `agreement` is the share of their energy that two draws of the pulses have in common: 1 where every
    event is plain to see. `score` is about the log likelihood.
    """

    train: Train
    shapes: list[Evidence]
    agreement: float
    score: float
    settled: bool = False

    @property
    def events(self) -> float:
        """As many plain events as would tell the same."""
        return self.agreement * sum(each.events for each in self.shapes)


def ascend(train: Train, expect: Expect, spans: np.ndarray, passes: int, *, learn_law: bool) -> Point:
    """Take up to so many passes, and fewer once the train is still. It may lose all its shapes."""
    path = [train := centred(train)]
    for _ in range(passes):
        point = _step(train, expect, spans, learn_law)
        if not point.train.shapes:
            return point
        if len(point.train.shapes) < len(train.shapes):
            path = [point.train]
        # EM's steps are short where events are faint, so stillness is judged over more of them.
        back = 1 if point.agreement > CLEAR else 3
        still = _STILL + 1 / np.sqrt(point.agreement * np.array([each.events for each in point.shapes]) + 1)
        if len(path) >= back and (_distances(path[-back], point.train) < still).all():
            return replace(point, settled=True)
        momentum = _MOMENTUM * max(1 - point.agreement / CLEAR, 0) ** 0.25 * (len(path) > 1)
        train = centred(_extrapolated(path[-1], point.train, momentum))
        path = [*path, point.train] if _same_place(train, point.train) else [train]
    return point


def averaged(point: Point, expect: Expect, spans: np.ndarray, passes: int, *, learn_law: bool) -> Point:
    """The mean of the signals and rates over some more passes, which quiets the draws' own noise."""
    trains = [point.train]
    for _ in range(passes):
        last = _step(trains[-1], expect, spans, learn_law)
        if len(last.train.shapes) < len(point.train.shapes):
            return last
        trains.append(last.train)
    shapes = tuple(
        replace(
            each[-1],
            signal=np.mean([shape.signal for shape in each], axis=0),
            rate=float(np.mean([shape.rate for shape in each])),
        )
        for each in zip(*(train.shapes for train in trains), strict=True)
    )
    return replace(last, train=replace(last.train, shapes=shapes), settled=point.settled)


def centred(train: Train) -> Train:
    """The train with each shape brought back to the middle of its window, if it has wandered."""
    return replace(train, shapes=tuple(map(_centred, train.shapes)))


def _step(train: Train, expect: Expect, spans: np.ndarray, learn_law: bool) -> Point:
    posterior = Posterior(train)
    found = expect(posterior, spans)
    shapes = [each for each in evidence(posterior, found) if each.events >= 1]
    better = maximised(posterior, found, shapes, learn_law=learn_law)
    kept = [k for k, each in enumerate(shapes) if each.energy(better.shapes[k].signal) > _VANISHED]
    better, shapes = replace(better, shapes=tuple(better.shapes[k] for k in kept)), [shapes[k] for k in kept]
    agreement = float(found.agreement[0] / found.agreement[1]) if shapes else 0.0
    return Point(better, shapes, max(agreement, 0), float(found.points * better.noise_score + found.occam))


def _centred(shape: Shape) -> Shape:
    points = len(shape.signal)
    shift = round(points // 2 - centre_of_energy(shape.signal))
    if abs(shift) <= _OFF_CENTRE * points:
        return shape
    return replace(shape, signal=np.pad(shape.signal, points)[points - shift : 2 * points - shift])


def _same_place(train: Train, other: Train) -> bool:
    return all(
        abs(a.peak - b.peak) < _OFF_CENTRE * len(a.signal)
        for a, b in zip(train.shapes, other.shapes, strict=True)
    )


def _extrapolated(before: Train, after: Train, momentum: float) -> Train:
    def onward(old: Shape, new: Shape) -> Shape:
        signal = new.signal + momentum * (new.signal - old.signal)
        return replace(new, signal=signal, rate=new.rate * (new.rate / old.rate) ** momentum)

    return replace(after, shapes=tuple(map(onward, before.shapes, after.shapes)))


def _distances(train: Train, other: Train) -> np.ndarray:
    """For each shape, the largest relative change of its signal, rate or spreads."""
    return np.array(
        [
            max(
                float(np.linalg.norm(a.signal - b.signal) / np.linalg.norm(b.signal)),
                abs(np.log(a.rate / b.rate)),
                2 * abs(a.height_spread - b.height_spread),
                4 * abs(a.law.eta - b.law.eta),
            )
            for a, b in zip(train.shapes, other.shapes, strict=True)
        ]
    )
