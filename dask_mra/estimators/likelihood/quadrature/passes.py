"""Passes over all the observations, with the noise held, and Newton's steps between them."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from scipy.linalg import eigh

from ....base.heap import keep_freed_memory
from ....model.blocks import Block, Blocks
from ....model.fitted import Model
from ..em import Tolerance, likelihood_change
from ..expectation import NEWTON, PLAIN, SAFE, Expectation, ShapeStatistics, regularised
from ..grids import FINE, OPEN, Resolution, ShapeGrid
from ..maximisation import Given, Step, maximise
from .sums import PassSums, ShapeSums
from .units import as_modelled

FAINT = 12.0  # signal-to-noise energy below which a single row does not show its pulse
_PAST_EDGE = 1.1
_CLEAN = 1000.0  # the energy from which the step is EM's


class QuadratureGrid(ShapeGrid):
    """With `shrinkage`, the shares of the information are drawn towards their mean where batches are few.

    Where poses are sampled, an observation's log likelihood may be off by a `sampling_error`.
    """

    shrinkage = sampling_error = 0.0

    @abstractmethod
    def derivatives(self, sums: ShapeSums) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's gradient by the unknowns, and its curvature if every pose were known."""


@dataclass(frozen=True, eq=False)
class Pass:
    """A pass under one model. A task gets `function` and the `bank`, whose `summary` identifies the pass."""

    grids: Sequence[QuadratureGrid]
    bank: Any
    function: Callable[[Any, Iterable[Block]], PassSums]

    @property
    def task(self) -> Callable[[Blocks], PassSums]:
        return partial(_run, self.function, self.bank)


def _run(function: Callable[[Any, Iterable[Block]], PassSums], bank: Any, blocks: Blocks) -> PassSums:
    keep_freed_memory()
    return function(bank, (as_modelled(block, bank.model) for block in blocks()))


@dataclass(frozen=True, eq=False)
class PassExpectation(Expectation):
    """Of so many valid `rows`, of which the `outliers` were set aside."""

    rows: int
    outliers: int

    @classmethod
    def of(cls, model: Model, grids: Sequence[QuadratureGrid], sums: PassSums, *more: Any) -> Any:
        pairs = zip(grids, sums.shapes, strict=True)
        shapes = [_statistics(grid, each, float(sums.batches)) for grid, each in pairs]
        # The variance of the rows' posterior probabilities, over what it would be if each were certain.
        total = sums.counts.sum() + 1e-12
        shares = (sums.count_squares - sums.counts**2 / total) / (
            sums.counts * (1 - sums.counts / total) + 1e-12
        )
        likelihood = float(sums.log_likelihood)
        return cls(model, shapes, sums.counts, shares, likelihood, int(sums.rows), int(sums.outliers), *more)

    @property
    def refitted(self) -> Model:
        return self.model

    @property
    def is_clear(self) -> bool:
        return min(shape.grid.energy for shape in self.shapes) >= FAINT


@dataclass(frozen=True, eq=False)
class FullPasses:
    """`run` makes a pass that is `planned` for a model. It may cover data `unseen` by the subsample."""

    planned: Callable[[Model, Resolution], Pass]
    run: Callable[[Pass], PassSums]
    given: Given
    unseen: bool

    def expect(self, model: Model, before: Expectation | None = None) -> PassExpectation:
        plan = self.planned(model, OPEN if self.unseen and not before else FINE)
        return PassExpectation.of(model, plan.grids, self.run(plan))

    def step(self, path: Sequence[Expectation]) -> Model:
        """Newton's. One that loses likelihood is taken back, and replaced by a shorter one."""
        base, losses = path[0], 0
        for found in path[1:]:
            error = cast(QuadratureGrid, found.shapes[0].grid).sampling_error * found.counts.sum()
            lost = losses < 2 and likelihood_change(base, found) < -1
            lost = lost and base.log_likelihood - found.log_likelihood > error
            base, losses = (base, losses + 1) if lost else (found, 0)
        return maximise(base, self.given, Step((NEWTON, SAFE, PLAIN)[losses], recentre=False))

    def tolerance(self, found: Expectation) -> Tolerance:
        """Shrunk shares make short steps where single copies do not show, so three are judged at a time."""
        slow = found.shapes[0].measured is not None and not cast(PassExpectation, found).is_clear
        return Tolerance(0.25, 1e-3, lag=3) if slow else Tolerance(relative=1e-3)


def _statistics(grid: QuadratureGrid, sums: ShapeSums, batches: float) -> ShapeStatistics:
    """The spread of the batches' scores measures the information that the unknown poses leave."""
    gradient, curvature = grid.derivatives(sums)
    complete = regularised(curvature)
    spread = sums.score_squares - np.outer(sums.score, sums.score) / batches
    shares, vectors = eigh(spread * batches / max(batches - 1, 1), complete)
    count = sums.moments[0].sum() + 1e-9
    crowding = len(gradient) / min(batches, count)
    excess, measured = np.inf, np.maximum(shares, 0) if grid.shrinkage else None
    if grid.shrinkage:
        # Chance spreads shares of 1 up to Marchenko and Pastur's edge, and a little beyond.
        excess = float(np.maximum(shares - _PAST_EDGE * (1 + np.sqrt(crowding)) ** 2, 0).sum())
        observed = np.einsum("ij,ij->j", vectors, curvature @ vectors)  # 0 where the data show nothing
        mean = observed * shares.sum() / (observed.sum() + 1e-300)
        shares, crowding = mean + (shares - mean) / (1 + grid.shrinkage * crowding), 0.0
    means = np.array([sums.moments[0] @ grid.nodes[0], sums.moments[1].sum()]) / count
    # Few batches understate some directions. In clean data little is hidden, and the scores are
    # measured against a noise level that is only a floor.
    least = max(
        crowding**2 / 2,
        grid.energy / _CLEAN,
        (1 - grid.model.noise.whitened_variance(grid.spacing)) / 2,
    )
    scatter = sums.mean_squares / count / (means**2 + 1e-30) - 1
    return ShapeStatistics(
        grid,
        gradient,
        complete,
        complete @ vectors,
        np.maximum(shares, 0),
        least,
        sums.moments,
        scatter,
        sums.shift_mass,
        excess,
        measured,
    )
