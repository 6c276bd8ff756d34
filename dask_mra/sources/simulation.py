"""Simulated observations y(x) = f((x − t)/s) + noise."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xxhash
from numpy.typing import ArrayLike

from ..base.errors import InputError, check_choice, check_count
from ..model.blocks import BLOCK, Block, Blocks, Part
from ..model.grid import Grid
from ..model.laws import make_law
from ..model.signals import SIGNALS, Pulse, Shape, named_signal
from . import draws

PAPER_POINTS, PAPER_SPACING, PAPER_SIGMA = 512, 1 / 16, 0.5
SHIFT_REACH = 1 / 8  # of the window, either way, as in the paper
MAX_LOST_ENERGY = 0.01


class Simulation:
    """`samples` noisy copies of a signal, each shifted and stretched at random.

    Observation j depends on the settings, the seed and j alone. The defaults are the paper's setting.

    Parameters
    ----------
    signal
        "f1" to "f4", "chirp" or "twin", each cut to half the window and scaled to ∫f² = 1; or a
        vectorised function f(x), used as it is. With `cyclic` also a vector, or "box".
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
        signal: str | Shape | ArrayLike = "f2",
        samples: int = 2**20,
        *,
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
        self.grid = _grid_for(signal, points, spacing, cyclic)
        level = self.grid.noise_std(sigma, noise_std)
        self.noise_std = PAPER_SIGMA / self.grid.noise_gain if level is None else level
        self.law = make_law(law, 0.0 if cyclic and eta is None and isinstance(law, str) else eta)
        if cyclic and self.law.eta > 0:
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        self._keys = [draws.stream_key(self.seed, stream) for stream in range(3)]  # shifts, scales, noise
        self.name = signal if isinstance(signal, str) else "custom"
        self._shape = _shape_for(signal, self.grid)
        self.truth = _evaluate(self._shape, self.grid.x)
        if not cyclic:
            self._check_fit()

    def __repr__(self) -> str:
        return (
            f"Simulation({self.name!r}, samples={self.samples}, sigma={self.sigma:.4g}, eta={self.eta:.4g}, "
            f"law={self.law.name!r}, seed={self.seed}, points={self.grid.points})"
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
        if self.name == "custom":
            between = self.truth if self.grid.cyclic else self._shape(self.grid.x * 0.773)
            settings["signal_digest"] = _digest(self.truth, between)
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

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        points = self.grid.points
        columns = self._occupied_columns()
        for first in range(start, stop, BLOCK):
            last = min(first + BLOCK, stop)
            clean = self._copies(*self.warps(first, last), columns)
            if clean.dtype == np.float32:
                block = draws.normal(self._keys[2], first, last, points, self.noise_std)
            else:  # a user's signal may lie outside the range of float32
                block = draws.normal(self._keys[2], first, last, points, 1.0) * np.float64(self.noise_std)
            block[:, columns] += clean
            yield block

    def _copies(self, shifts: np.ndarray, scales: np.ndarray, columns: slice) -> np.ndarray:
        if self.grid.cyclic:
            rolls = np.lib.stride_tricks.sliding_window_view(np.tile(self.truth, 2), self.grid.points)
            return rolls[self.grid.points - np.rint(shifts / self.grid.spacing).astype(int)]
        if not isinstance(self._shape, Pulse):
            return _evaluate(self._shape, (self.grid.x[columns] - shifts[:, None]) / scales[:, None])
        x = self.grid.x[columns].astype(np.float32) - shifts[:, None].astype(np.float32)
        x /= scales[:, None].astype(np.float32)
        return self._shape(x)

    def _occupied_columns(self) -> slice:
        """The points that some copy can reach."""
        if self.grid.cyclic or not isinstance(self._shape, Pulse):
            return slice(None)
        reach = self._shape.reach * self.law.scales[-1] + SHIFT_REACH * self.grid.window
        return slice(*np.searchsorted(self.grid.x, [-reach, reach + self.grid.spacing]))

    def _check_fit(self) -> None:
        """Refuse copies that lose too much of their energy outside the window, on average."""
        half = self.grid.window / 2
        x = np.linspace(-8 * half, 8 * half, 16 * self.grid.points + 1)
        values = _evaluate(self._shape, x)
        if not values.any():
            return
        energy = np.cumsum((values / np.abs(values).max()) ** 2)
        scales, weights = self.law.nodes(32)
        shifts = np.linspace(-1, 1, 33)[:, None] * SHIFT_REACH * self.grid.window
        kept = np.interp((half - shifts) / scales, x, energy) - np.interp(
            (-half - shifts) / scales, x, energy
        )
        lost = 1 - np.average(kept.mean(axis=0), weights=weights * scales) / energy[-1]
        if lost > MAX_LOST_ENERGY:
            raise InputError(
                f"the copies would lose {lost:.1%} of their energy outside the window; "
                "use more points, a larger spacing, a narrower signal or a smaller eta"
            )


def _whole_blocks(part: Part) -> Iterator[Block]:
    return map(Block.whole, part())


def _grid_for(signal: Any, points: int | None, spacing: float | None, cyclic: bool) -> Grid:
    default_points, default_spacing = PAPER_POINTS, PAPER_SPACING
    if not (isinstance(signal, str) or callable(signal)):
        if not cyclic or np.ndim(signal) != 1:
            raise InputError("give the signal as a name or a function f(x), or as a vector with cyclic=True")
        if points not in (None, len(signal)):
            raise InputError(f"the vector has {len(signal)} points, not {points}; leave points out")
        default_points, default_spacing = len(signal), 1.0
    points = default_points if points is None else points
    return Grid.create(points, default_spacing if spacing is None else spacing, cyclic=cyclic)


def _shape_for(signal: Any, grid: Grid) -> Shape:
    if callable(signal):
        return signal
    if isinstance(signal, str):
        if check_choice("signal", signal, [*SIGNALS, "box"] if grid.cyclic else SIGNALS) != "box":
            return named_signal(signal, grid)
        signal = np.arange(grid.points) < (grid.points + 1) // 2
    return partial(_constant, np.array(signal))


def _constant(vector: np.ndarray, x: np.ndarray) -> np.ndarray:
    return vector


def _evaluate(shape: Shape, x: np.ndarray) -> np.ndarray:
    """f at every x, checked: the function is the user's."""
    try:
        values = np.asarray(shape(x.ravel()))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the signal fails on an array of x ({error}); give a vectorised function"
        ) from error
    if values.shape != (x.size,) or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError("the signal must give one finite, real value for each x; check its formula")
    return values.astype(float, copy=False).reshape(x.shape)


def _digest(*arrays: np.ndarray) -> str:
    """A fingerprint that rounding in the last bits of float64 hardly ever changes."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(np.float32)
    return xxhash.xxh3_64_hexdigest(values.tobytes())
