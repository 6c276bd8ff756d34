"""What simulated rows and simulated images share: seeded noise, a law of scales, and a mixture."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from ...base.errors import check_count
from ...model.blocks import Block, Blocks, Part
from ...model.laws import Law
from ...model.significance import NOTABLE_ERROR
from . import draws
from .shapes import digest

SHIFTS, SCALES, NOISE, COMPONENTS, Y_SHIFTS, ANGLES = range(6)  # the random streams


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
