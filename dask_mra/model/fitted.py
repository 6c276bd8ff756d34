"""The one model: y = b + Σ h·s^γ·f_k((x − t)/s) + noise, at the points that were measured.

A row or an image holds at most one term, and a trace any number. In an image the term may be turned too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import ndimage

from .groups.protocol import Group
from .intervals import Intervals
from .laws import Law
from .noise.counts import Counts
from .noise.protocol import Noise
from .noise.spectrum import VARIETY_MODES

_PILE_UP = 0.2
_WIDEST_COPY = 1.25  # of a bound that is generous already
MAX_ENERGY = 2000.0  # of a pulse over the noise that is weighed; finer grids would cost much and gain nothing

G = TypeVar("G", bound=Group)
N = TypeVar("N", bound=Noise)


@dataclass(frozen=True, eq=False)
class Component:
    """One shape. `signal` has dx = 1 and its origin at index len // 2; it may be longer than a row.

    `shifts` is the probability that this origin lies at each point of a row or an image, or the one value 1
    where all places are alike. Heights have mean s^`height_exponent`. A spread or an exponent of exactly 0 is
    held there, and any other is learned. `proportion` is the share of the observations, or of a trace's
    points, that hold this shape. An object is held to look the same in `symmetry` directions.
    """

    signal: np.ndarray
    law: Law
    shifts: np.ndarray
    height_spread: float = 0.0
    height_exponent: float = 0.0
    proportion: float = 1.0
    symmetry: int = 1

    @property
    def x(self) -> np.ndarray:
        return np.arange(len(self.signal)) - len(self.signal) // 2

    @property
    def mean_height(self) -> float:
        """Over all scales, relative to that at scale 1."""
        scales, weights = self.law.nodes(64)
        return float(weights @ scales**self.height_exponent)

    @property
    def energy(self) -> float:
        """Σ f² of a copy at scale 1, averaged over the heights."""
        return float(np.vdot(self.signal, self.signal)) * (1 + self.height_spread**2)

    @property
    def bulk(self) -> int:
        """The points that hold the middle 90 % of its energy."""
        energy = np.cumsum(self.signal**2)
        return int(np.diff(np.searchsorted(energy, [0.05 * energy[-1], 0.95 * energy[-1]]))[0]) + 1

    def moved(self, group: Group, origin: Any, stretch: float = 1.0) -> "Component":
        """The same shape stretched, and then with the point `origin` as its origin."""
        if stretch == 1 and not np.any(origin):
            return self
        shifts = ndimage.shift(self.shifts, origin, order=1, cval=self.shifts.min())
        signal = group.moved(self.signal, origin, stretch) * stretch**self.height_exponent
        return replace(self, signal=signal, shifts=shifts / shifts.sum())


@dataclass(frozen=True, eq=False)
class Model(Generic[G, N]):
    """All that a fit has learned, of values in `unit` on a window of `points`.

    What the proportions leave of 1 is the share of the rows or points that hold nothing. The last `strays`
    of the components were not asked for, and their copies count as outliers. So does a row whose deviance
    passes `fence`. With `counts`, the data are photon counts, and the model is that of their root.
    Counts too low for that are Poisson's, and each has the value `photon`.

    `background` is the fixed pattern b. If rows have noise levels of their own, the noise is that of one
    with this `roughness`. The user may have bounded the shifts by `max_shift`, and the shapes by `extent`.

    A trace's events come at random, or else at `intervals`. `gain_share` is the share of the variance of
    their log heights that a slowly varying gain explains. What is lower than `least_height` is no event, but
    part of the noise, and what lies within the `dead_time` of a taller event is a part of that one.
    If tall events were limited, the result's shapes are `limiter_gain` times the model's. Most is left
    unexplained in the `worst_part` of the trace, if in any.
    """

    group: G
    unit: float
    points: int
    components: tuple[Component, ...]
    noise: N
    strays: int = 0
    fence: float = np.inf
    counts: Counts | None = None
    intervals: Intervals | None = None
    gain_share: float = 0.0
    least_height: float = 0.0
    dead_time: int = 0
    worst_part: int = -1
    limiter_gain: float = 1.0
    photon: float = 0.0
    background: np.ndarray | None = None
    roughness: float = 0.0
    max_shift: float = np.inf
    extent: float = np.inf

    @property
    def occupied(self) -> float:
        return sum(each.proportion for each in self.components)

    @property
    def empty(self) -> float:
        return rest if (rest := 1 - self.occupied) > 1e-9 else 0.0

    @property
    def overlapping(self) -> float:
        """The share of a trace's events that begin before the last one is over. A rhythm's do not count."""
        bulk = sum(each.proportion * each.bulk for each in self.components) / self.occupied
        if self.intervals is None:
            return float(-np.expm1(-self.occupied * bulk))
        return 0.0 if self.intervals.is_rhythm else self.intervals.share_below(bulk)

    @property
    def piles_up(self) -> bool:
        """Whether events often overlap, so that a cluster of them could pass for one odd event."""
        return self.overlapping > _PILE_UP

    @property
    def reach(self) -> float:
        """How far from the middle a stretched copy can lie, under the user's bounds."""
        return self.max_shift + _WIDEST_COPY * self.extent / 2

    @property
    def shown(self) -> int:
        return len(self.components) - self.strays

    @property
    def least_floor(self) -> float:
        return max(each.energy for each in self.components) / MAX_ENERGY

    @property
    def floor(self) -> float:
        """The least noise density that the weights take: the noise's own floor, or the pulses' deviation."""
        energy = np.average(
            [c.energy for c in self.components], weights=[c.proportion for c in self.components]
        )
        return max(self.noise.floor, self.noise.variety * float(energy) / VARIETY_MODES, self.least_floor)

    def with_floor(self, floor: float) -> "Model":
        return replace(self, noise=replace(self.noise, floor=floor, variety=0.0))  # type: ignore[type-var]

    def with_each(self, **changes: Any) -> "Model":
        return replace(self, components=tuple(replace(each, **changes) for each in self.components))

    def with_components(self, components: Sequence[Component], occupied: float) -> "Model":
        """These shapes, with their proportions scaled to add up to `occupied`."""
        gain = occupied / sum(each.proportion for each in components)
        return replace(self, components=tuple(replace(c, proportion=c.proportion * gain) for c in components))

    def __str__(self) -> str:
        shapes = [
            f"(energy {c.energy:.3g}, eta {c.law.eta:.2f}, heights {c.height_spread:.2f})"
            for c in self.components
        ]
        noise = (
            f"noise {self.noise.variance:.2g} of order {len(self.noise.summary) - 1}, floor {self.floor:.2g}"
        )
        return f"{' '.join(shapes)}, {noise}, variety {self.noise.variety:.3f}"

    def summary(self) -> np.ndarray:
        """Numbers of order 1 that tell this model from another."""
        parts = [
            [*each.signal.flat, np.log(each.proportion), each.law.eta, each.height_spread, each.shifts.max()]
            for each in self.components
        ]
        rest = [np.log(self.unit), self.noise.variance, self.floor, min(self.fence, 1e30), self.gain_share]
        rest += [each for each in (self.photon, self.roughness, self.extent) if 0 < each < np.inf]
        pattern = np.empty(0) if self.background is None else self.background.ravel()
        return np.concatenate([*parts, self.noise.summary, rest, pattern])
