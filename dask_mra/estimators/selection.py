"""How many shapes the data hold, for the fit and the likelihood alike."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from ..model.groups.protocol import Group
from ..model.laws import Law
from ..model.significance import LEAST_COUNT, NOTABLE_SHARE, Z_BOUND, Gain
from .shared.diagnostics import Diagnostic, Doubt

MOST_SHAPES = 6  # that "auto" looks for
LEAST_DISTANCE = 0.25  # shapes that differ by less are one, however clearly the data tell them apart
_WIDEST = 2.5  # stretch between two copies of one shape, about that of the paper's law
_log = logging.getLogger(__name__)

Candidate = TypeVar("Candidate")


class CountedShape(Protocol):
    @property
    def signal(self) -> np.ndarray: ...

    @property
    def law(self) -> Law: ...


def add_shapes(
    found: Candidate,
    more: int,
    enlarged: Callable[[Candidate], Candidate | None],
    gain: Callable[[Candidate, Candidate], Gain],
    spare: Callable[[Candidate], int | None],
) -> Candidate:
    """Add up to so many `more` shapes, one at a time, while none is `spare` and each gains significantly."""
    for _ in range(more):
        if (richer := enlarged(found)) is None:
            _log.info("no further shape: no start for one is promising")
            break
        if spare(richer) is not None:
            break
        gained = gain(richer, found)
        _log.info("a further shape is %s: %s", "kept" if gained.significant else "dropped", gained)
        if not gained.significant:
            break
        found = richer
    return found


def check_shapes(counts: np.ndarray, asked: int | str | None) -> Iterator[Diagnostic]:
    """Whether shapes with these `counts` of copies are more than were `asked` for, or fewer."""
    if asked is None and (others := 1 - counts.max() / counts.sum()) > NOTABLE_SHARE:
        yield Doubt.MORE_SHAPES(share=others)
    if isinstance(asked, int) and len(counts) < asked:
        yield Doubt.FEWER_SHAPES(found=len(counts), asked=asked)


def is_one_point(signal: np.ndarray, spacing: float = 1.0) -> bool:
    """Such a shape is the tail of the noise's distribution, and no pulse."""
    return bool(np.sum(signal**2) < 1.3 * spacing * np.max(signal**2))


def shape_distance(group: Group, one: CountedShape, other: CountedShape) -> float:
    """At the best shift, height and stretch: a stretched copy is the same shape."""
    return group.distance(one.signal, other.signal, _WIDEST)


def spare_shape(
    group: Group, shapes: Sequence[CountedShape], counts: np.ndarray, apart: float = 0.0
) -> int | None:
    """The rarest shape that has too few copies, or is too like a commoner one.

    It may also have to lie so far `apart` from the copies which that one's own law gives.
    """
    order = np.argsort(counts, kind="stable").tolist()
    for rank, k in enumerate(order[:-1]):
        for common in (shapes[j] for j in order[rank + 1 :]):
            distance = shape_distance(group, common, shapes[k])
            near = (
                distance < apart
                and group.distance(common.signal, shapes[k].signal, 1 + Z_BOUND * common.law.eta) < apart
            )
            if counts[k] < LEAST_COUNT or distance < LEAST_DISTANCE or near:
                _log.info("a shape is spare: it has %.0f copies, at %.2f from another", counts[k], distance)
                return k
    return None
