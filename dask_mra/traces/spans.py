"""How a recording is cut for the likelihood: into spans that do not depend on the workers."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..model.noise.hum import Lines, without_hum
from ..readers.shared.trace import read_pieces
from .limiter import Limiter, find_limiter

SPAN = 2**15  # points; their correlations with every copy fit the cache
STEADY = 32  # pulse lengths over which hum keeps its phase; a pulse then hardly moves its estimate
_MARGIN = 4  # pulse lengths either side, so that an event at an edge has its neighbours and its baseline
_SHORT = SPAN // 4  # a mean length of sweeps below which starting a chain costs more than running it
_PILOT = 2**18  # points in which the events' sizes are looked at
_GOLDEN = (5**0.5 - 1) / 2

Read = Callable[[], np.ndarray]  # gives cleaned points, with NaN in the gaps; it can be sent to a worker


@dataclass(frozen=True, eq=False)
class Span:
    """The points `start` to `stop` of a sweep. `read` gives them after `margin` others, and more after.

    Earlier sweeps hold so many points `before` this one, and all sweeps the `total`. Any `gains` are those by
    which a limiter has divided the points.
    """

    sweep: int
    start: int
    stop: int
    margin: int
    read: Read
    before: int = 0
    total: int = 1
    gains: Read | None = None

    def share_before(self, points: np.ndarray) -> np.ndarray:
        """The share of all sweeps' points that precede these, which count from `start`."""
        return (self.before + self.start + points) / max(self.total, self.stop)

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def core(self) -> slice:
        return slice(self.margin, self.margin + len(self))


@dataclass(frozen=True, eq=False)
class Spans:
    """The spans of sweeps of some `lengths`, numbered in order of time.

    `stretch(sweep, start, stop)` gives the means to read any of their points. A coarse converter
    gives the noise a `least_variance`, that of its rounding, even where the values stand still.
    """

    lengths: Sequence[int]
    pulse: int
    stretch: Callable[[int, int, int], Read]
    least_variance: float = 0.0
    size: int = SPAN
    gains: Callable[[int, int, int], Read] | None = None

    @cached_property
    def _starts(self) -> list[int]:
        return np.cumsum([0, *self.lengths]).tolist()

    @cached_property
    def _bounds(self) -> np.ndarray:
        """The sweep, start and stop of each span. A sweep shorter than a pulse has none."""
        bounds = []
        for sweep, length in enumerate(self.lengths):
            edges = np.linspace(0, length, -(-length // self.size) * (length >= self.pulse) + 1).astype(int)
            bounds.append(np.column_stack([np.full(len(edges) - 1, sweep), edges[:-1], edges[1:]]))
        return np.concatenate(bounds)

    def __len__(self) -> int:
        return len(self._bounds)

    def __getitem__(self, number: int) -> Span:
        sweep, start, stop = self._bounds[number].tolist()
        first = max(start - _MARGIN * self.pulse, 0)
        last = min(stop + _MARGIN * self.pulse, self.lengths[sweep])
        return Span(
            sweep,
            start,
            stop,
            start - first,
            self.stretch(sweep, first, last),
            self._starts[sweep],
            self._starts[-1],
            self.gains(sweep, first, last) if self.gains else None,
        )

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

    def without(self, hum: Lines) -> "Spans":
        less = partial(without_hum, lines=hum, reach=STEADY * self.pulse)
        return replace(self, stretch=partial(self._then, less)) if hum else self

    def limited(self, limiter: Limiter | None) -> "Spans":
        if limiter is None:
            return self
        stretch, gains = (partial(each, pulse=self.pulse) for each in (limiter.limited, limiter.gains))
        return replace(self, stretch=partial(self._then, stretch), gains=partial(self._then, gains))

    @cached_property
    def limiter(self) -> Limiter | None:
        """That which their events call for, if any."""
        return find_limiter((span.read()[span.core] for span in self.some(self.spread(_PILOT))), self.pulse)

    def _then(self, function: Callable[[np.ndarray], np.ndarray], sweep: int, start: int, stop: int) -> Read:
        return partial(_applied, function, self.stretch(sweep, start, stop))

    def joined(self) -> "Spans":
        """Short sweeps as one, with a gap of a pulse length after each. Long ones stay as they are."""
        if not self._are_short:
            return self
        return replace(
            self, lengths=[self._joined_starts[-1] - self.pulse], stretch=self._across_sweeps, gains=None
        )

    def place_when_joined(self, sweep: int, point: int) -> tuple[int, int]:
        return (0, self._joined_starts[sweep] + point) if self._are_short else (sweep, point)

    @property
    def _are_short(self) -> bool:
        return len(self.lengths) > 1 and self._starts[-1] < _SHORT * len(self.lengths)

    @cached_property
    def _joined_starts(self) -> list[int]:
        return [start + sweep * self.pulse for sweep, start in enumerate(self._starts)]

    def _across_sweeps(self, _: int, start: int, stop: int) -> Read:
        starts, pieces = self._joined_starts, []
        for sweep in range(bisect_right(starts, start) - 1, bisect_left(starts, stop)):
            first, last = max(start - starts[sweep], 0), min(stop - starts[sweep], self.lengths[sweep])
            if first < last and self.lengths[sweep] >= self.pulse:
                pieces.append((starts[sweep] + first - start, self.stretch(sweep, first, last)))
        return partial(read_pieces, pieces, stop - start)


def _applied(function: Callable[[np.ndarray], np.ndarray], read: Read) -> np.ndarray:
    return function(read())
