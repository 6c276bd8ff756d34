"""What simulated rows and simulated images share: seeded noise, a law of scales, and a mixture."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import roots_legendre

from ...base.errors import InputError, check_count
from ...model.blocks import Block, Blocks, Part
from ...model.laws import Law
from ...model.significance import NOTABLE_ERROR
from . import draws
from .shapes import SHIFT_REACH, digest

SHIFTS, SCALES, NOISE, COMPONENTS, Y_SHIFTS, ANGLES = range(6)  # the random streams
_MOST_QUADRATURE = 2**33  # values in all its copies: a few minutes' work

Nodes = tuple[np.ndarray, np.ndarray]  # values, and weights that add up to 1


class Simulated:
    """Observation j depends on the settings, the seed and j alone. A subclass draws the `_blocks`."""

    grid: Any
    law: Law
    name: str
    noise_std: float
    proportions: np.ndarray
    _aliased = 0.0  # the relative size of what the copies hold above Nyquist

    def __init__(self, samples: int, seed: int) -> None:
        self.samples, self.seed = check_count("samples", samples), check_count("seed", seed, 0)
        self._keys = [draws.stream_key(self.seed, stream) for stream in range(ANGLES + 1)]

    @property
    def kind(self) -> str:
        return self.grid.kind

    @property
    def sigma(self) -> float:
        return self.noise_std * self.grid.noise_gain

    @property
    def eta(self) -> float:
        return self.law.eta

    @property
    def settings(self) -> dict[str, Any]:
        raise NotImplementedError

    def part(self, start: int, stop: int) -> Part:
        return partial(self._blocks, start, stop)

    def blocks(self, start: int, stop: int) -> Blocks:
        return partial(_whole_blocks, self.part(start, stop))

    def resuming(self, stored: Mapping[str, Any]) -> Self:
        return self

    def rows(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Observations `start` to `stop` in memory, along the first axis."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        return np.concatenate([np.empty((0, *self.grid.shape), np.float32), *self._blocks(start, stop)])

    def components(self, start: int, stop: int) -> np.ndarray:
        """Which signal each of the observations `start` to `stop` holds, for scoring only."""
        edges = np.cumsum(self.proportions[:-1])
        return np.searchsorted(edges, self._uniform(COMPONENTS, start, stop), "right")

    def quadrature(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of noiseless copies with their weights, whose sum stands for the mean over all poses."""
        values, weights = zip(*self._pose_nodes(), strict=True)
        sizes = [len(each) for each in values]
        if (count := math.prod(sizes)) * self.grid.points > _MOST_QUADRATURE:
            raise InputError(
                f"the expected sums of these observations take {count:,} copies, beyond the limit of "
                f"{_MOST_QUADRATURE // self.grid.points:,}; use fewer points, or sum with accumulate"
            )
        for component, share in enumerate(self.proportions):
            for first in range(0, count, self.grid.block):
                at = np.unravel_index(np.arange(first, min(first + self.grid.block, count)), sizes)
                poses = [each[index] for each, index in zip(values, at, strict=True)]
                weight = math.prod(each[index] for each, index in zip(weights, at, strict=True))
                yield self._posed(component, *poses), share * np.asarray(weight)

    def _pose_nodes(self) -> list[Nodes]:
        """For each coordinate of a pose."""
        raise NotImplementedError

    def _posed(self, component: int, *poses: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _shift_nodes(self, points: int, density: float) -> Nodes:
        """Along an axis of so many points. Aliasing varies within a point, so each gets several nodes."""
        roots, weights = roots_legendre(round(density * 2 * SHIFT_REACH * points) + 8)
        return roots * SHIFT_REACH * points * self.grid.spacing, weights / 2

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        raise NotImplementedError

    def _signal_digest(self) -> str:
        raise NotImplementedError

    def _uniform(self, stream: int, start: int, stop: int) -> np.ndarray:
        return draws.uniform(self._keys[stream], start, stop)

    def _noise(self, start: int, stop: int, dtype: np.dtype) -> np.ndarray:
        """A row for each observation. A user's signal, and its noise, may lie outside float32's range."""
        draw = partial(draws.normal, self._keys[NOISE], start, stop, self.grid.points)
        return draw(self.noise_std) if dtype == np.float32 else draw(1.0) * np.float64(self.noise_std)

    def _settings(self, source: str) -> dict[str, Any]:
        settings: dict[str, Any] = {"source": source, "signal": self.name}
        settings |= {"sigma": float(f"{self.sigma:.12g}"), "eta": self.eta}
        settings |= {"law": self.law.name, "seed": self.seed}
        if len(self.proportions) > 1:
            settings["proportions"] = [float(f"{share:.12g}") for share in self.proportions]
        if "custom" in self.name:
            settings["signal_digest"] = self._signal_digest()
        if self.law.name == "custom":
            settings["law_digest"] = digest(self.law.scales, self.law.cdf)
        if self._aliased > NOTABLE_ERROR:
            settings["aliased_share"] = round(self._aliased, 3)
        return settings

    def _repr(self, noise: str, *more: str) -> str:
        shares = [f"proportions={self.proportions.round(4).tolist()}"] * (len(self.proportions) > 1)
        parts = [repr(self.name), f"samples={self.samples}", *shares, f"{noise}={getattr(self, noise):.4g}"]
        parts += [f"eta={self.eta:.4g}", f"law={self.law.name!r}", f"seed={self.seed}", *more]
        return f"{type(self).__name__}({', '.join(parts)})"


def _whole_blocks(part: Part) -> Iterator[Block]:
    return map(Block.whole, part())
