"""The centred moments of rows."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.long_rows import on_rows_grid
from ..datasets.measurements import measurements
from ..estimators.fit.estimator import fitted_estimates
from ..estimators.fit.long_rows import as_short_rows, one_pulse_a_row, row_parts
from ..estimators.moments.preparation import prepare
from ..estimators.paper import estimator, stages
from ..estimators.paper.eta import learn_eta
from ..estimators.paper.stages import Planes
from ..estimators.shared.estimate import Estimate
from ..model.sums import Sums
from ..recovery.centred import Centred
from ..recovery.problem import Problem


class CentredRows(Centred):
    """Rows that were summed in windows count as several short ones, their `parts`."""

    def __init__(self, problem: Problem, paper: bool) -> None:
        self.problem, noise = problem, problem.noise
        self.parts = row_parts(problem.groups, problem.settings.get("row_parts", 1))
        if self.parts > 1:
            if paper or isinstance(noise, Sums):
                raise InputError(
                    "the paper's methods, your own and noise records need rows that are summed whole; "
                    "leave them out, or sum again without pulse_length (--pulse-length)"
                )
            noise = noise and noise / self.parts**0.5
        self.groups = as_short_rows(problem.groups, self.parts)
        continuous = self.parts > 1 or "window_points" in problem.settings
        totals = reduce(operator.add, self.groups)
        self.prepared = prepare(totals, problem.grid, noise, paper=paper, continuous=continuous)

    @property
    def unit(self) -> float:
        return self.prepared.unit

    @property
    def noise_power(self) -> np.ndarray:
        return self.prepared.moments.noise

    @property
    def sigma(self) -> float:
        return math.sqrt(self.prepared.noise.level) * self.unit

    @property
    def has_signal(self) -> bool:
        return self.prepared.has_signal

    def smooth(self) -> Planes:
        return estimator.smoothed(self.prepared)

    def learn_eta(self, smoothed: Planes) -> float:
        return self.rough_eta()

    def rough_eta(self) -> float:
        return learn_eta(self.prepared)

    def unbias(self, smoothed: Planes, eta: float) -> Planes:
        return stages.unbias(smoothed, eta)

    def invert(self, spectra: Planes, eta: float, inversion: str) -> Estimate:
        return estimator.paper_estimate(self.prepared, spectra, eta, estimator.INVERSIONS[inversion])

    def fit(self, advance: Callable[[int], None], quick: bool) -> list[Estimate]:
        request, eta = self.problem.request, self.problem.given_eta
        problem = self.problem
        again = partial(prepare, grid=problem.grid, noise=problem.noise, paper=False, unit=self.unit)
        return fitted_estimates(
            self.prepared,
            self.groups,
            request.assumed_law,
            eta,
            advance,
            request.shapes,
            quick,
            again if problem.has_covariance else None,
        )

    def measured(self, estimates: list[Estimate]) -> tuple[xr.Dataset, list[Estimate]]:
        base = measurements(self.prepared, self.problem.settings, self.problem.sums.outliers)
        if self.parts == 1:
            return base, estimates
        return on_rows_grid(base, [one_pulse_a_row(each, self.parts) for each in estimates], self.parts)
