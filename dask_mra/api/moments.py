"""From sums to moments, their fit, and the result that any estimates make."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..base.stopwatch import Stopwatch
from ..datasets.attributes import grid_of, group_of_data, settings_of
from ..datasets.diagnostics import diagnostics_of, has_signal, source_diagnostics
from ..datasets.long_rows import on_rows_grid, rows_grid
from ..datasets.measurements import measurements
from ..datasets.results import with_estimates, without_pulse
from ..estimators.fit.estimator import fitted_estimates
from ..estimators.fit.long_rows import as_short_rows, one_pulse_a_row, row_parts
from ..estimators.moments.preparation import prepare
from ..estimators.paper.estimator import INVERSIONS, paper_estimate, smoothed
from ..estimators.paper.eta import learn_eta
from ..estimators.paper.stages import Planes, unbias
from ..estimators.shared.estimate import Estimate, blank_estimate
from ..model.grid import Grid
from ..model.laws import check_eta, make_law
from ..model.sums import Sums
from ..sources.observations import NoiseRecords
from ..sources.protocol import Source
from ..sums.moments import sum_blocks
from .options import family_of, plain_shapes


@dataclass(frozen=True, eq=False)
class Recovery:
    """One set of sums, with what the user knows of them.

    `totals` and `groups` are those of `grouped_sums`. `noise` is the paper's σ, the sums of
    noise-only records, or None. The options are those of a `Request`.
    """

    totals: xr.Dataset
    groups: Sequence[Sums]
    eta: float | None = None
    noise: float | Sums | None = None
    law: Any = "auto"
    shapes: int | str | None = None

    def fit(self, advance: Callable[[int], None] = lambda steps: None, quick: bool = False) -> xr.Dataset:
        """The moment fit, with its diagnostics recorded but not raised. A `quick` one is only a start."""
        result = self.labelled("fit", *self._fitted(advance, quick))
        return result if quick or has_signal(result) else without_pulse(result, diagnostics_of(result))

    def start(self, advance: Callable[[int], None], quick: bool) -> xr.Dataset:
        """What the likelihood is to go on from."""
        return self.fit(advance, quick)

    def paper(self, name: str, inversion_name: str, unbiases: bool, stopwatch: Stopwatch) -> xr.Dataset:
        """The stages of `dask_mra.paper` in order. A baseline leaves the dilations in: it assumes η = 0."""
        given, shared = self.given_eta, stopwatch.shared

        def unbiased() -> tuple[float, Planes]:
            eta = learn_eta(prepared) if given is None else given
            return eta, unbias(planes, eta)

        prepared = shared("centred", partial(self.prepare, paper=True))
        planes = shared("smoothed", partial(smoothed, prepared))
        eta, spectra = shared("unbiased", unbiased) if unbiases else (0.0, planes)
        return self.labelled(
            name, prepared, [paper_estimate(prepared, spectra, eta, INVERSIONS[inversion_name])]
        )

    def noise_power(self, prepared: Any) -> np.ndarray:
        return prepared.moments.noise

    def rough_eta(self, prepared: Any) -> float:
        """For a result that needs a law, of a method that gives none."""
        return learn_eta(prepared)

    def labelled(self, method: str, prepared: Any, estimates: list[Estimate]) -> xr.Dataset:
        """The result that a method's estimates make, scored if the truth is known."""
        truth = self.totals["true_signal"].values if "true_signal" in self.totals.variables else None
        options = {
            "method": method,
            "law": self.law if isinstance(self.law, str) else self._law.name,
            "eta": self.given_eta,
            "noise": "records" if isinstance(self.noise, Sums) else self.noise,
            "shapes": plain_shapes(self.shapes),
        }
        settings = settings_of(self.totals)
        estimates[0] = replace(
            estimates[0], diagnostics=(*source_diagnostics(settings), *estimates[0].diagnostics)
        )
        base, estimates = self._measured(prepared, estimates)
        return with_estimates(base, estimates, prepared.unit, options, truth)

    def unfitted(self) -> xr.Dataset:
        """The measurements, with no signal, for another stage to fill in."""
        with threadpool_limits(1):
            prepared = self.prepare(paper=False)
        return self.labelled(
            "fit", prepared, [blank_estimate(prepared.moments.noise, prepared.moments.points)]
        )

    @cached_property
    def sums(self) -> Sums:
        return reduce(operator.add, self.groups)

    @property
    def given_eta(self) -> float | None:
        if not group_of_data(self.totals).dilates and (self.eta or self.law not in ("auto", "uniform")):
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        return None if self.eta is None else check_eta(self.eta, family_of(self.law))

    @cached_property
    def _law(self) -> Any:
        return self.law if isinstance(self.law, str) else make_law(self.law, None)

    @cached_property
    def _parts(self) -> int:
        return row_parts(self.groups, settings_of(self.totals).get("row_parts", 1))

    @cached_property
    def _groups(self) -> list[Sums]:
        return as_short_rows(self.groups, self._parts)

    def _fitted(self, advance: Callable[[int], None], quick: bool) -> tuple[Any, list[Estimate]]:
        # Matrices this small run fastest on one thread, which also keeps the bits the same everywhere.
        with threadpool_limits(1):
            prepared = self.prepare(paper=False)
            return prepared, fitted_estimates(
                prepared, self._groups, self._law, self.given_eta, advance, self.shapes, quick
            )

    def _measured(self, prepared: Any, estimates: list[Estimate]) -> tuple[xr.Dataset, list[Estimate]]:
        base = measurements(prepared, settings_of(self.totals), sum(group.outliers for group in self.groups))
        if self._parts == 1:
            return base, estimates
        return on_rows_grid(base, [one_pulse_a_row(each, self._parts) for each in estimates], self._parts)

    def prepare(self, *, paper: bool) -> Any:
        noise, long_rows = self.noise, self._parts > 1
        if long_rows:
            if paper or isinstance(noise, Sums):
                raise InputError(
                    "the paper's methods, your own and noise records need rows that are summed whole; "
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
        if len(grid.shape) > 1:
            raise InputError("images show their own noise; leave the noise records out")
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
