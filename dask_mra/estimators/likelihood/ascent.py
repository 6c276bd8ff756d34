"""Steps of the signals up the penalised likelihood.

EM steps as if the shifts and scales were known, and so falls short by the information that they
hide. The spread of the observations' scores measures what is left, which turns the step into Newton's
(Meilijson, "A fast improvement to the EM algorithm on its own terms", 1989). A step that lowers the
penalised likelihood is replaced by the plain EM step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ...model.laws import MAX_ETA
from ..shared.algebra import solve_normal, square_root
from ..shared.prior import envelope_precision, settled, white_precision
from .discretisation import Discretisation, ShapeGrid
from .statistics import ShapeStatistics, Statistics

# Weighs the observations against signals on the lattices of some grids.
Pass = Callable[[Discretisation, list[np.ndarray]], Statistics]

LEAST_SHARE = 0.01  # of EM's curvature: a step is at most a hundred times EM's
SAFE_SHARE = 0.5  # twice EM's step still gains near a maximum, so it needs no check
_CLEAN = 1000.0  # signal-to-noise energy from which the step is EM's
_FEW_ROWS = 400  # with fewer, too few lie at a law's edges for the steps to find them
_ROUND_STEPS = 4
SMALL_GAIN = 2.0  # in the log likelihood; a smaller one that a step promises ends the round


@dataclass(frozen=True, eq=False)
class ShapeIterate:
    """A signal on its lattice, and what a pass over `batches` of rows found there."""

    grid: ShapeGrid
    signal: np.ndarray
    found: ShapeStatistics
    batches: float

    @cached_property
    def gradient(self) -> np.ndarray:
        copies, windows = (
            self.grid.copies(self.signal),
            zip(self.grid.precisions, self.found.exposure, strict=True),
        )
        return self.found.aligned - self.grid.unshifted(
            np.sum([q.weighted(copies, each) for q, each in windows], axis=0)
        )

    @cached_property
    def complete(self) -> np.ndarray:
        """The curvature if every shift and scale were known."""
        hessian = self.grid.hessian(self.found.moments[2] + 1e-9)
        return (hessian + hessian.T) / 2 + 1e-5 * np.diag(hessian).max() * np.eye(len(hessian))

    @cached_property
    def _information(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions R with R·Rᵀ = `complete`, and the share of each that the scores' spread shows."""
        found = self.found
        spread = found.score_squares - np.outer(found.score, found.score) / self.batches
        shares, vectors = eigh(spread * self.batches / max(self.batches - 1, 1), self.complete)
        return self.complete @ vectors, np.maximum(shares, 0)

    def curvature(self, least: float = LEAST_SHARE) -> np.ndarray:
        """The likelihood's own curvature, kept nearer to EM's where the scores are a poor guide.

        Few batches understate some directions. In clean data little is hidden, and the noise level
        that the scores are measured against is only a floor.
        """
        batches = min(self.batches, self.found.moments[0].sum() + 1e-9)
        least = max(
            (len(self.signal) / batches) ** 2 / 2, self.grid.energy / _CLEAN, (1 - self._believed) / 2, least
        )
        if least >= 1:
            return self.complete
        directions, shares = self._information
        return directions * np.clip(shares, least, 1) @ directions.T

    def prior(self, steps: int = 12) -> np.ndarray:
        """The prior of the signal to which this pass points."""
        if self.grid.cyclic:
            return white_precision(self.signal)
        curvature = self.curvature(LEAST_SHARE if steps else SAFE_SHARE)
        pull = self.gradient + curvature @ self.signal
        return envelope_precision(settled(curvature, pull, self.signal, steps))

    def step(self, prior: np.ndarray, least: float = LEAST_SHARE) -> np.ndarray:
        """Along the gauges it is EM's, since the laws' own renewal does the rest there."""
        descent = self.gradient - prior @ self.signal
        plain = solve_normal(self.complete + prior, descent)
        if least >= 1:
            return plain
        return plain + self._without_gauges(solve_normal(self.curvature(least) + prior, descent) - plain)

    def promise(self, prior: np.ndarray) -> float:
        """The gain that Newton's step expects, discounted where scores spread more than noise explains.

        They do for clean, real pulses, which differ from each other by more than the model allows.
        """
        gain = self.step(prior) @ (self.gradient - prior @ self.signal) / 2
        return float(gain / max(self._information[1].max(), 1))

    def unknowns(self, prior: np.ndarray) -> float:
        """How many the prior leaves free: what the log likelihood gains on its own rows by fitting noise."""
        return float(np.trace(solve_normal(self.complete + prior, self.complete)))

    def error_modes(self, prior: np.ndarray) -> np.ndarray:
        """Columns whose outer products add up to the signal's covariance, the prior's pull included.

        The signal is that of these observations' own mean height and scale, wherever those are learned.
        """
        directions, shares = self._information
        sources = np.hstack([directions * np.sqrt(shares), square_root(prior)])
        modes = self._without_gauges(solve_normal(self.curvature() + prior, sources))
        gauges = self._gauges[:, 1:]
        information = np.einsum("ig,ij,jg->g", gauges, self.complete, gauges)
        return np.hstack([modes, gauges * np.sqrt(self._believed / information)])

    def widest_variation(self, points: int) -> np.ndarray:
        """The way in which the rows differ most from the signal, on a window of `points`."""
        change = self._without_gauges(solve_normal(self.complete, self._information[0][:, -1]))
        change *= 0.3 * np.linalg.norm(self.signal) / (np.linalg.norm(change) + 1e-300)
        return self.grid.lattice.render(change, points)

    @property
    def has_own_scale(self) -> bool:
        """Whether scale 1 is the mean of these rows' own scales. Else a given law's shape fixes it."""
        law = self.grid.component.law
        few = law.name in MAX_ETA and law.eta > 0 and self.found.moments[0].sum() < _FEW_ROWS
        return law.name == "learned" or bool(few)

    @cached_property
    def _believed(self) -> float:
        return self.grid.grids.parameters.noise.believed_share(self.grid.grids.spacing)

    @cached_property
    def _gauges(self) -> np.ndarray:
        """The changes of the signal that its laws can undo: a shift, a height, a stretch."""
        grid, component = self.grid, self.grid.component
        if grid.cyclic:
            return np.empty((len(self.signal), 0))
        free = [True, component.height_spread > 0, self.has_own_scale]
        return np.column_stack([grid.slope, grid.start, grid.stretching])[:, free]

    def _without_gauges(self, changes: np.ndarray) -> np.ndarray:
        if not self._gauges.size:
            return changes
        weighted = self.complete @ self._gauges
        return changes - self._gauges @ solve_normal(self._gauges.T @ weighted, weighted.T @ changes)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A signal for each shape, and what a pass found there."""

    grids: Discretisation
    signals: list[np.ndarray]
    found: Statistics

    @classmethod
    def at(cls, grids: Discretisation, run: Pass, signals: list[np.ndarray] | None = None) -> "Iterate":
        signals = signals or [shape.start for shape in grids.shapes]
        return cls(grids, signals, run(grids, signals))

    @cached_property
    def shapes(self) -> list[ShapeIterate]:
        each = zip(self.grids.shapes, self.signals, self.found.shapes, strict=True)
        return [ShapeIterate(*parts, float(self.found.batches)) for parts in each]

    def objective(self, priors: list[np.ndarray]) -> float:
        penalty = sum(signal @ prior @ signal for signal, prior in zip(self.signals, priors, strict=True))
        return float(self.found.log_likelihood - penalty / 2)

    def promise(self, priors: list[np.ndarray]) -> float:
        return max(shape.promise(prior) for shape, prior in zip(self.shapes, priors, strict=True))

    def stepped(self, priors: list[np.ndarray], least: float) -> list[np.ndarray]:
        return [
            shape.signal + shape.step(prior, least) for shape, prior in zip(self.shapes, priors, strict=True)
        ]


def ascend(
    point: Iterate, priors: list[np.ndarray], run: Pass, small_gain: float = SMALL_GAIN
) -> Iterator[Iterate]:
    """The start, then each accepted point, with the grids and the priors held fixed."""
    yield point
    shares = [LEAST_SHARE, SAFE_SHARE, 1]
    for _ in range(_ROUND_STEPS):
        if point.promise(priors) < small_gain:
            return
        for least in tuple(shares):
            trial = Iterate.at(point.grids, run, point.stepped(priors, least))
            if trial.objective(priors) >= point.objective(priors):
                break
            shares.pop(0)
        else:
            return  # not even EM gains: what is left is rounding
        point = trial
        yield point
