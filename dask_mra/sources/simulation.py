"""Simulated observations y(x) = f((x − t)/s) + noise."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xxhash
from numpy.typing import ArrayLike

from ..base.errors import InputError, check_count
from ..model.blocks import BLOCK, Block, Blocks, Part
from ..model.laws import make_law
from ..model.signals import Pulse, Shape
from . import draws
from .shapes import SHIFT_REACH, check_fit, evaluate, grid_for, mixture, shape_for

PAPER_SIGMA = 0.5


class Simulation:
    """`samples` noisy copies of a signal, each shifted and stretched at random.

    Observation j depends on the settings, the seed and j alone. The defaults are the paper's setting.

    Parameters
    ----------
    signal
        "f1" to "f4", "chirp" or "twin", each cut to half the window and scaled to ∫f² = 1; or a
        vectorised function f(x), used as it is. With `cyclic` also a vector, or "box".
        A list of several makes a mixture, in which each observation holds one of them.
    proportions
        How common each signal of a mixture is, in any unit; by default all alike. The attributes
        `proportions` and `truth`, which then has a row for each, put the commonest first.
    sigma, noise_std
        The noise, as the paper's σ (default 0.5) or as its standard deviation per point.
    eta, law
        The scale's standard deviation (default 12^(−1/2)) and its law: "uniform", "triangular" or
        "lognormal". A frozen scipy.stats distribution of the scale stands for both.
    points, spacing
        The grid: by default 512 points at 1/16, and a vector's length at 1.
    cyclic
        The classic problem: whole-sample circular shifts and no dilation.
    """

    def __init__(
        self,
        signal: str | Shape | ArrayLike | Sequence[str | Shape | ArrayLike] = "f2",
        samples: int = 2**20,
        *,
        proportions: ArrayLike | None = None,
        sigma: float | None = None,
        noise_std: float | None = None,
        eta: float | None = None,
        law: Any = "uniform",
        seed: int = 0,
        points: int | None = None,
        spacing: float | None = None,
        cyclic: bool = False,
    ) -> None:
        self.samples, self.seed = check_count("samples", samples), check_count("seed", seed, 0)
        signals, self.proportions = mixture(signal, proportions)
        self.grid = grid_for(signals, points, spacing, cyclic)
        level = self.grid.noise_std(sigma, noise_std)
        self.noise_std = PAPER_SIGMA / self.grid.noise_gain if level is None else level
        self.law = make_law(law, 0.0 if cyclic and eta is None and isinstance(law, str) else eta)
        if cyclic and self.law.eta > 0:
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        # Shifts, scales, noise and components.
        self._keys = [draws.stream_key(self.seed, stream) for stream in range(4)]
        self.name = "+".join(each if isinstance(each, str) else "custom" for each in signals)
        self._shapes = [shape_for(each, self.grid) for each in signals]
        self._truths = np.array([evaluate(shape, self.grid.x) for shape in self._shapes])
        self.truth = self._truths if len(signals) > 1 else self._truths[0]
        if not cyclic:
            for shape in self._shapes:
                check_fit(shape, self.grid, self.law)

    def __repr__(self) -> str:
        shares = f"proportions={self.proportions.round(4).tolist()}, " * (len(self._shapes) > 1)
        return (
            f"Simulation({self.name!r}, samples={self.samples}, {shares}sigma={self.sigma:.4g}, "
            f"eta={self.eta:.4g}, law={self.law.name!r}, seed={self.seed}, points={self.grid.points})"
        )

    @property
    def sigma(self) -> float:
        return self.noise_std * self.grid.noise_gain

    @property
    def eta(self) -> float:
        return self.law.eta

    @property
    def settings(self) -> dict[str, Any]:
        settings = {"source": "simulation", "signal": self.name, "sigma": float(f"{self.sigma:.12g}")}
        settings |= {"eta": self.eta, "law": self.law.name, "seed": self.seed}
        if len(self._shapes) > 1:
            settings["proportions"] = [float(f"{share:.12g}") for share in self.proportions]
        if "custom" in self.name:
            between = self._truths if self.grid.cyclic else [f(self.grid.x * 0.773) for f in self._shapes]
            settings["signal_digest"] = _digest(self._truths, *between)
        if self.law.name == "custom":
            settings["law_digest"] = _digest(self.law.scales, self.law.cdf)
        return settings

    def part(self, start: int, stop: int) -> Part:
        return partial(self._blocks, start, stop)

    def blocks(self, start: int, stop: int) -> Blocks:
        return partial(_whole_blocks, self.part(start, stop))

    def rows(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Observations `start` to `stop` in memory, a row each."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        return np.concatenate([np.empty((0, self.grid.points), np.float32), *self._blocks(start, stop)])

    def warps(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The true shifts t and scales s of observations `start` to `stop`, for scoring only."""
        where, size = (draws.uniform(key, start, stop) for key in self._keys[:2])
        if self.grid.cyclic:
            return np.floor(where * self.grid.points) * self.grid.spacing, np.ones_like(size)
        return (2 * where - 1) * SHIFT_REACH * self.grid.window, self.law.quantile(size)

    def components(self, start: int, stop: int) -> np.ndarray:
        """Which signal each of the observations `start` to `stop` holds, for scoring only."""
        edges = np.cumsum(self.proportions[:-1])
        return np.searchsorted(edges, draws.uniform(self._keys[3], start, stop), "right")

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        points = self.grid.points
        columns = self._occupied_columns()
        for first in range(start, stop, BLOCK):
            last = min(first + BLOCK, stop)
            clean = self._clean(first, last, columns)
            if clean.dtype == np.float32:
                block = draws.normal(self._keys[2], first, last, points, self.noise_std)
            else:  # a user's signal may lie outside the range of float32
                block = draws.normal(self._keys[2], first, last, points, 1.0) * np.float64(self.noise_std)
            block[:, columns] += clean
            yield block

    def _clean(self, start: int, stop: int, columns: slice) -> np.ndarray:
        shifts, scales = self.warps(start, stop)
        if len(self._shapes) == 1:
            return self._copies(0, shifts, scales, columns)
        components = self.components(start, stop)
        single = not self.grid.cyclic and all(isinstance(shape, Pulse) for shape in self._shapes)
        clean = np.empty((stop - start, len(self.grid.x[columns])), np.float32 if single else float)
        for component in np.unique(components):
            rows = components == component
            clean[rows] = self._copies(component, shifts[rows], scales[rows], columns)
        return clean

    def _copies(self, component: int, shifts: np.ndarray, scales: np.ndarray, columns: slice) -> np.ndarray:
        shape, truth = self._shapes[component], self._truths[component]
        if self.grid.cyclic:
            rolls = np.lib.stride_tricks.sliding_window_view(np.tile(truth, 2), self.grid.points)
            return rolls[self.grid.points - np.rint(shifts / self.grid.spacing).astype(int)]
        if not isinstance(shape, Pulse):
            return evaluate(shape, (self.grid.x[columns] - shifts[:, None]) / scales[:, None])
        x = self.grid.x[columns].astype(np.float32) - shifts[:, None].astype(np.float32)
        x /= scales[:, None].astype(np.float32)
        return shape(x)

    def _occupied_columns(self) -> slice:
        """The points that some copy can reach."""
        reaches = [shape.reach if isinstance(shape, Pulse) else np.inf for shape in self._shapes]
        if self.grid.cyclic:
            return slice(None)
        reach = max(reaches) * self.law.scales[-1] + SHIFT_REACH * self.grid.window
        return slice(*np.searchsorted(self.grid.x, [-reach, reach + self.grid.spacing]))


def _whole_blocks(part: Part) -> Iterator[Block]:
    return map(Block.whole, part())


def _digest(*arrays: np.ndarray) -> str:
    """A fingerprint that rounding in the last bits of float64 hardly ever changes."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(np.float32)
    return xxhash.xxh3_64_hexdigest(values.tobytes())
