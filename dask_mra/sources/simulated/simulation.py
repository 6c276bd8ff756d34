"""Simulated observations y(x) = f((x − t)/s) + noise."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError, ResultWarning
from ...model.blocks import BLOCK
from ...model.laws import make_law
from ...model.signals import Pulse, Shape
from .copies import SCALES, SHIFTS, Nodes, Simulated
from .shapes import (
    SHIFT_REACH,
    aliased_share,
    check_fit,
    digest,
    evaluate,
    grid_for,
    mixture,
    mixture_name,
    shape_for,
)

PAPER_SIGMA = 0.5


class Simulation(Simulated):
    """`samples` noisy copies of a signal, each shifted and stretched at random.

    Observation j depends on the settings, the seed and j alone. The defaults are the paper's setting.

    Parameters
    ----------
    signal
        "f1" to "f4", "chirp" or "twin", each cut to half the window and scaled to ∫f² = 1; or a
        vectorised function f(x), used as it is. With `cyclic` also a vector, or "box".
        A list of several makes a mixture, in which each observation holds one of them. So does a
        matrix, of its rows: for an image, use `SimulatedImages`.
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
        super().__init__(samples, seed)
        signals, self.proportions = mixture(signal, proportions)
        self.grid = grid_for(signals, points, spacing, cyclic)
        level = self.grid.noise_std(sigma, noise_std)
        self.noise_std = PAPER_SIGMA / self.grid.noise_gain if level is None else level
        self.law = make_law(law, 0.0 if cyclic and eta is None and isinstance(law, str) else eta)
        if cyclic and self.law.eta > 0:
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        self.name = mixture_name(signals)
        self._shapes = [shape_for(each, self.grid) for each in signals]
        self._truths = np.array([evaluate(shape, self.grid.x) for shape in self._shapes])
        self.truth = self._truths if len(signals) > 1 else self._truths[0]
        if not cyclic:
            for shape in self._shapes:
                check_fit(shape, self.grid, self.law)
            self._aliased = max(aliased_share(shape, self.grid, self.law) for shape in self._shapes)
        if len(signals) > 1 and proportions is None and not isinstance(signal, list | tuple):
            message = (
                f"the matrix is taken as a mixture of its {len(signals)} rows, and not as an image; "
                "use SimulatedImages for that, or give list(matrix) or proportions if you mean this"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)

    def __repr__(self) -> str:
        return self._repr("sigma", f"points={self.grid.points}")

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings("simulation")

    def warps(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The true shifts t and scales s of observations `start` to `stop`, for scoring only."""
        where, size = (self._uniform(stream, start, stop) for stream in (SHIFTS, SCALES))
        if self.grid.cyclic:
            return np.floor(where * self.grid.points) * self.grid.spacing, np.ones_like(size)
        return (2 * where - 1) * SHIFT_REACH * self.grid.window, self.law.quantile(size)

    def _signal_digest(self) -> str:
        between = self._truths if self.grid.cyclic else [f(self.grid.x * 0.773) for f in self._shapes]
        return digest(self._truths, *between)

    def _pose_nodes(self) -> list[Nodes]:
        points = self.grid.points
        whole = np.arange(points) * self.grid.spacing, np.full(points, 1 / points)
        scales = self.law.gauss_nodes(int(np.clip(points // 4, 48, 256)))
        return [scales, whole if self.grid.cyclic else self._shift_nodes(points, 4)]

    def _posed(self, component: int, *poses: np.ndarray) -> np.ndarray:
        (scales, shifts), columns = poses, self._occupied_columns()
        copies = self._copies(component, shifts, scales, columns)
        block = np.zeros((len(copies), self.grid.points), copies.dtype)
        block[:, columns] = copies
        return block

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        columns = self._occupied_columns()
        for first in range(start, stop, BLOCK):
            last = min(first + BLOCK, stop)
            clean = self._clean(first, last, columns)
            block = self._noise(first, last, clean.dtype)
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
