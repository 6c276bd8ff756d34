"""How a recording is cut for the likelihood: into spans that do not depend on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

SPAN = 2**15  # points; their correlations with every copy fit the cache
_MARGIN = 4  # pulse lengths either side, so that an event at an edge has its neighbours and its baseline
_GOLDEN = (5**0.5 - 1) / 2

Read = Callable[[], np.ndarray]  # gives cleaned points, with NaN in the gaps; it can be sent to a worker


@dataclass(frozen=True, eq=False)
class Span:
    """The points `start` to `stop` of a sweep. `read` gives them after `margin` others, and more after."""

    sweep: int
    start: int
    stop: int
    margin: int
    read: Read

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def core(self) -> slice:
        return slice(self.margin, self.margin + len(self))


@dataclass(frozen=True, eq=False)
class Spans:
    """The spans of sweeps of some `lengths`, numbered in order of time.

    `stretch(sweep, start, stop)` gives the means to read any of their points.
    """

    lengths: Sequence[int]
    pulse: int
    stretch: Callable[[int, int, int], Read]

    @cached_property
    def _bounds(self) -> np.ndarray:
        """The sweep, start and stop of each span. A sweep shorter than a pulse has none."""
        bounds = []
        for sweep, length in enumerate(self.lengths):
            edges = np.linspace(0, length, -(-length // SPAN) * (length >= self.pulse) + 1).astype(int)
            bounds.append(np.column_stack([np.full(len(edges) - 1, sweep), edges[:-1], edges[1:]]))
        return np.concatenate(bounds)

    def __len__(self) -> int:
        return len(self._bounds)

    def __getitem__(self, number: int) -> Span:
        sweep, start, stop = self._bounds[number].tolist()
        first, last = (
            max(start - _MARGIN * self.pulse, 0),
            min(stop + _MARGIN * self.pulse, self.lengths[sweep]),
        )
        return Span(sweep, start, stop, start - first, self.stretch(sweep, first, last))

    def some(self, numbers: np.ndarray) -> list[Span]:
        return [self[number] for number in numbers]

    def points(self, numbers: Sequence[int] | np.ndarray) -> int:
        return int(np.diff(self._bounds[np.asarray(numbers, int), 1:]).sum())

    def spread(self, points: int) -> np.ndarray:
        """The numbers of spans from all over the recording that hold so many points, or of all of them."""
        order = np.argsort(np.arange(len(self)) * _GOLDEN % 1, kind="stable")
        held = np.cumsum(np.diff(self._bounds[order, 1:]))
        return np.sort(order[: np.searchsorted(held, points) + 1])

    def bundles(self, numbers: np.ndarray, points: int) -> list[np.ndarray]:
        """The numbers in runs of about so many points, a task each."""
        return np.array_split(numbers, min(-(-self.points(numbers) // points), len(numbers)))
