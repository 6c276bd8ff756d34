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
from ..datasets.long_rows import as_short_rows, on_rows_grid, row_parts, rows_grid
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
                    prepared, self._groups, law, self._eta, advance, self.shapes, quick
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
        if self._parts > 1:
            base, estimates = on_rows_grid(base, estimates, self._parts)
        return with_estimates(base, estimates, prepared.unit, options, truth)

    @property
    def _eta(self) -> float | None:
        if grid_of(self.totals).cyclic and (self.eta or self.law not in ("auto", "uniform")):
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        return None if self.eta is None else check_eta(self.eta, family_of(self.law))

    @cached_property
    def _paper(self) -> PaperEstimator:
        return PaperEstimator(self._prepare(paper=True), self._eta)

    @cached_property
    def _parts(self) -> int:
        return row_parts(self.groups, settings_of(self.totals))

    @cached_property
    def _groups(self) -> list[Sums]:
        return as_short_rows(self.groups, self._parts)

    def _prepare(self, *, paper: bool) -> Prepared:
        noise, long_rows = self.noise, self._parts > 1
        if long_rows:
            if paper or isinstance(noise, Sums):
                raise InputError(
                    "the paper's methods and noise records need rows that are summed whole; "
                    "leave them out, or sum again without pulse_length (--pulse-length)"
                )
            noise = noise and noise / self._parts**0.5
        totals, continuous = reduce(operator.add, self._groups), long_rows or of_a_recording(self.totals)
        return prepare(totals, grid_of(self.totals), noise, paper=paper, continuous=continuous)


def of_a_recording(sums: xr.Dataset) -> bool:
    return settings_of(sums).get("source") == "recording"


def known_noise(
    totals: xr.Dataset, sigma: float | None, noise_std: float | None, records: Any
) -> float | Sums | None:
    """What the user says of the noise, as a `Recovery` takes it."""
    grid = rows_grid(grid_of(totals), settings_of(totals))
    if records is not None:
        return _summed_records(records, grid)
    level = grid.noise_std(sigma, noise_std)
    return level and level * grid.noise_gain


def _summed_records(noise: Any, grid: Grid) -> Sums:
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
