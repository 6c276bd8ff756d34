"""Results by the methods that need only the sums."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..datasets.attributes import grid_of, settings_of
from ..datasets.findings import source_diagnostics
from ..datasets.results import measurements, with_estimates
from ..estimators.fit.estimator import fitted_estimates
from ..estimators.moments.preparation import Prepared, prepare
from ..estimators.paper.estimator import PaperEstimator
from ..model.grid import Grid
from ..model.laws import check_eta, make_law
from ..model.sums import Sums
from ..sources.observations import NoiseRecords
from ..sources.protocol import Source
from ..sums.moments import sum_blocks
from .options import family_of, plain_shapes


@dataclass(frozen=True, eq=False)
class Recovery:
    """Results by any of the moment methods from one set of sums, sharing what work they can.

    `totals` and `groups` are those of `grouped_sums`. `noise` is the paper's σ, the sums of
    noise-only records, or None. The options have passed `check_options`.
    """

    totals: xr.Dataset
    groups: Sequence[Sums]
    eta: float | None = None
    noise: float | Sums | None = None
    law: Any = "auto"
    shapes: int | str | None = None

    def result(
        self, method: str, advance: Callable[[int], None] = lambda steps: None, quick: bool = False
    ) -> xr.Dataset:
        """The result, with its diagnostics recorded but not raised. A `quick` fit is only a start."""
        law = self.law if isinstance(self.law, str) else make_law(self.law, None)
        # Matrices this small run fastest on one thread, which also keeps the bits the same everywhere.
        with threadpool_limits(1):
            if method == "fit":
                prepared = self._prepare(paper=False)
                estimates = fitted_estimates(
                    prepared, self.groups, law, self._eta, advance, self.shapes, quick
                )
            else:
                prepared, estimates = self._paper.prepared, [self._paper.estimate(method)]
                advance(1)
        truth = self.totals["true_signal"].values if "true_signal" in self.totals.variables else None
        options = {
            "method": method,
            "law": law if isinstance(law, str) else law.name,
            "eta": self._eta,
            "noise": "records" if isinstance(self.noise, Sums) else self.noise,
            "shapes": plain_shapes(self.shapes),
        }
        settings = settings_of(self.totals)
        estimates[0] = replace(
            estimates[0], diagnostics=(*source_diagnostics(settings), *estimates[0].diagnostics)
        )
        base = measurements(prepared, settings, sum(group.outliers for group in self.groups))
        return with_estimates(base, estimates, prepared.unit, options, truth)

    @property
    def _eta(self) -> float | None:
        if grid_of(self.totals).cyclic and (self.eta or self.law not in ("auto", "uniform")):
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        return None if self.eta is None else check_eta(self.eta, family_of(self.law))

    @cached_property
    def _paper(self) -> PaperEstimator:
        return PaperEstimator(self._prepare(paper=True), self._eta)

    def _prepare(self, *, paper: bool) -> Prepared:
        return prepare(reduce(operator.add, self.groups), grid_of(self.totals), self.noise, paper=paper)


def summed_records(noise: Any, grid: Grid) -> Sums:
    records = noise if isinstance(noise, Source) else NoiseRecords(noise)
    if records.grid.points != grid.points:
        raise InputError(
            f"the noise records have {records.grid.points} points and the observations {grid.points}; "
            "cut the records to the same length"
        )
    powers_only = Grid(grid.points, grid.spacing, grid.start, band=0)
    sums = sum_blocks(records.part(0, records.samples)(), powers_only)
    if not sums.power[1:].any():
        raise InputError("the noise records are constant; give records of the noise alone")
    return sums
