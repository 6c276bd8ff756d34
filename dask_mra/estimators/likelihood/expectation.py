"""What an E-step gives: the statistics of each shape, from which the one M-step works."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.algebra import solve_normal, square_root
from ...model.fitted import Model
from ...model.laws import MAX_ETA
from ...model.prior import settled
from .grids import ShapeGrid

NEWTON, SAFE, PLAIN = 0.01, 0.5, 1.0  # shares of EM's curvature; twice EM's step still gains near a maximum
_FEW_COPIES = 400  # with fewer, too few lie at a law's edges for the steps to find them
_FADED = 0.5  # signal-to-noise energy below which no step brings a shape back


@dataclass(frozen=True, eq=False)
class ShapeStatistics:
    """Expectations under the posterior, summed over the copies of one shape.

    `gradient` is the log likelihood's, by the signal on its lattice. `complete` is its curvature if every
    pose were known, and equals R·Rᵀ for the columns R of `directions`. Of each direction's information, the
    data hold the part `shares`; a step relies on no share below `least_share`.

    `moments` are those of the height, of order 0 to 2, at each scale. `scatter` holds the relative variances
    of the posterior means of the scale and of the height. `shift_mass` counts the copies by place.

    Where the E-step measures it, `excess` is the whitened energy by which the copies differ from each other
    beyond what chance explains.
    """

    grid: ShapeGrid
    gradient: np.ndarray
    complete: np.ndarray
    directions: np.ndarray
    shares: np.ndarray
    least_share: float
    moments: np.ndarray
    scatter: np.ndarray
    shift_mass: np.ndarray
    excess: float = np.inf
    measured: np.ndarray | None = None  # the shares before they were drawn towards their mean, if they were

    @property
    def count(self) -> float:
        return float(self.moments[0].sum())

    @property
    def variety(self) -> float:
        """The relative distance at which the copies lie from the shape, beyond chance."""
        return float(np.sqrt(self.excess / (self.grid.mean_energy + 1e-300)))

    @property
    def has_own_scale(self) -> bool:
        """Whether scale 1 is the mean of these copies' own scales. Else a given law's edges fix it."""
        law = self.grid.component.law
        return law.name == "learned" or (law.name in MAX_ETA and law.eta > 0 and self.count < _FEW_COPIES)

    def curvature(self, least: float) -> np.ndarray:
        """The observed information, but no less than the share `least` of the complete."""
        if (least := max(least, self.least_share)) >= 1:
            return self.complete
        return self.directions * np.clip(self.shares, least, 1) @ self.directions.T

    def prior(self, least: float) -> np.ndarray:
        """The prior of the signal to which a step points. Only Newton's step is worth settling it for."""
        if least not in self._priors:
            curvature, signal, prior = self.curvature(least), self.grid.signal, self.grid.prior
            target = settled(curvature, self.gradient + curvature @ signal, signal, prior, least < SAFE)
            self._priors[least] = prior(target)
        return self._priors[least]

    def stepped(self, least: float) -> np.ndarray:
        """The next signal. EM steps as if the poses were known, and so falls short by what they hide.

        The observed information turns its step into Newton's (Meilijson, "A fast improvement to the EM
        algorithm on its own terms", 1989). Along the gauges it stays EM's, since the laws move too.
        """
        prior, signal = self.prior(least), self.grid.signal
        ascent = self.gradient - prior @ signal
        plain = solve_normal(self.complete + prior, ascent)
        if least >= PLAIN:
            return signal + plain
        further = self._without_gauges(solve_normal(self.curvature(least) + prior, ascent) - plain)
        if self.measured is not None:  # shrunk shares would overshoot where the poses hide nothing
            bend = self.directions * self.measured @ (further @ self.directions) + prior @ further
            further *= np.clip((ascent @ further - plain @ bend) / (further @ bend + 1e-300), 0, 1)
        return signal + plain + further

    @cached_property
    def unknowns(self) -> float:
        """The effective number: those that the prior leaves free."""
        return float(np.trace(self._covariance @ self.complete))

    @cached_property
    def rough_error(self) -> float:
        """The signal's relative standard error, near enough to judge a step by."""
        seen = np.clip(np.median(self.shares), max(self.least_share, NEWTON), 1)
        return float(np.sqrt(np.trace(self._covariance) / seen) / (np.linalg.norm(self.grid.signal) + 1e-300))

    def error_modes(self) -> np.ndarray:
        """Columns whose outer products add up to the signal's covariance, the prior's bias included.

        The signal is that of these copies' own mean height and scale, wherever those are learned.
        """
        prior = self.prior(NEWTON)
        sources = np.hstack([self.directions * np.sqrt(self.shares), square_root(prior)])
        modes = self._without_gauges(solve_normal(self.curvature(NEWTON) + prior, sources))
        gauges = self.grid.gauges[:, -2:][:, self._free]
        information = np.einsum("ig,ij,jg->g", gauges, self.complete, gauges)
        variance = self.grid.model.noise.whitened_variance(self.grid.spacing)
        return np.hstack([modes, gauges * np.sqrt(variance / information)])

    def widest_variation(self) -> np.ndarray:
        """On the lattice, the way in which the copies differ most from the signal, at unit length."""
        change = self._without_gauges(solve_normal(self.complete, self.directions[:, np.argmax(self.shares)]))
        return change / (np.linalg.norm(change) + 1e-300)

    @cached_property
    def _priors(self) -> dict[float, np.ndarray]:
        return {}

    @cached_property
    def _covariance(self) -> np.ndarray:
        prior = self._priors.get(PLAIN) if PLAIN in self._priors else self.prior(SAFE)
        return solve_normal(self.complete + prior, np.eye(len(self.complete)))

    @cached_property
    def _gauges(self) -> np.ndarray:
        """The changes of the signal that its laws can undo."""
        return np.hstack([self.grid.gauges[:, :-2], self.grid.gauges[:, -2:][:, self._free]])

    @property
    def _free(self) -> np.ndarray:
        """Whether the height and the scale are among those."""
        return np.array([self.grid.component.height_spread > 0, self.has_own_scale])[
            : self.grid.gauges.shape[1]
        ]

    def _without_gauges(self, changes: np.ndarray) -> np.ndarray:
        if not self._gauges.size:
            return changes
        weighted = self.complete @ self._gauges
        return changes - self._gauges @ solve_normal(self._gauges.T @ weighted, weighted.T @ changes)


def regularised(curvature: np.ndarray) -> np.ndarray:
    """Symmetric, and positive definite in spite of rounding in float32."""
    return (curvature + curvature.T) / 2 + (1e-5 * np.diag(curvature).max() + 1e-300) * np.eye(len(curvature))


@dataclass(frozen=True, eq=False)
class Expectation(ABC):
    """An E-step under `model`. `counts` are the expected rows or points with each shape and, last, with none.

    Of the information on each count, the data hold the part `count_shares`. `log_likelihood` is relative
    to the noise alone, and NaN where the E-step samples.
    """

    model: Model
    shapes: list[ShapeStatistics]
    counts: np.ndarray
    count_shares: np.ndarray
    log_likelihood: float

    @property
    @abstractmethod
    def refitted(self) -> Model:
        """The model with the parts renewed that only this E-step can judge, such as the noise."""

    @property
    @abstractmethod
    def is_clear(self) -> bool:
        """Whether the data show the shapes well enough that more would not change the choice of a start."""

    @property
    def faded(self) -> bool:
        """Whether a shape has lost its copies or its height."""
        return any(
            min(shape.count, shape.moments[1].sum()) < 1 or shape.grid.energy < _FADED
            for shape in self.shapes
        )

    @property
    def unknowns(self) -> float:
        return sum(shape.unknowns for shape in self.shapes)
