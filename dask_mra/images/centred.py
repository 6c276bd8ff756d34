"""The centred moments of images."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import xarray as xr

from ..datasets.attributes import make_attrs
from ..datasets.measurements import SCALES, two_sided
from ..datasets.variables import RESULT, label, schema_on
from ..estimators.shared.estimate import Estimate
from ..model.laws import START_LAW
from ..model.sums import Sums
from ..recovery.centred import Centred
from ..recovery.problem import Problem
from .fit.estimator import fitted_object
from .moments import ImageMoments
from .paper import estimator, planes, stages
from .paper.inversion import INVERSIONS


class CentredImages(Centred):
    def __init__(self, problem: Problem) -> None:
        assert not isinstance(problem.noise, Sums)  # records of noise are refused
        self.problem, self.moments = (
            problem,
            ImageMoments(problem.grid, problem.sums, problem.groups, problem.noise),
        )

    @property
    def unit(self) -> float:
        return self.moments.unit

    @property
    def noise_power(self) -> np.ndarray:
        return np.full(self.moments.measured_power.shape, self.moments.noise)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.moments.noise) * self.unit

    @property
    def has_signal(self) -> bool:
        return self.moments.has_signal

    @cached_property
    def spectra(self) -> tuple[planes.ImagePlanes, float]:
        """And the object's integral."""
        return planes.centred(self.moments)

    def smooth(self) -> planes.ImagePlanes:
        centred = self.spectra[0]
        return stages.smooth(
            centred, stages.smoothing_width(centred, self.moments.noise, self.moments.samples)
        )

    def learn_eta(self, smoothed: planes.ImagePlanes) -> float:
        return estimator.learn_eta(self.spectra[0], smoothed, self.moments.noise)

    def rough_eta(self) -> float:
        return START_LAW.eta

    def unbias(self, smoothed: planes.ImagePlanes, eta: float) -> planes.ImagePlanes:
        return stages.unbias(smoothed, eta)

    def invert(self, spectra: planes.ImagePlanes, eta: float, inversion: str) -> Estimate:
        return estimator.paper_estimate(self.moments, spectra, eta, INVERSIONS[inversion], self.spectra[1])

    def fit(self, advance: Callable[[int], None], quick: bool) -> list[Estimate]:
        problem, symmetry = self.problem, self.problem.settings.get("symmetry", 1)
        return [
            fitted_object(self.moments, problem.request.assumed_law, problem.given_eta, symmetry, advance)
        ]

    def measured(self, estimates: list[Estimate]) -> tuple[xr.Dataset, list[Estimate]]:
        moments, grid = self.moments, self.moments.grid
        values = grid.positions | grid.signed_frequencies(grid.shape)
        values |= {
            "scale": SCALES,
            "mean_image": moments.mean_image * self.unit / grid.cell,
            "measured_power": two_sided(moments.measured_power, grid.shape) * self.unit**2,
        }
        counts = {"samples": moments.samples, "outliers": self.problem.sums.outliers}
        attrs = make_attrs("result", grid, self.problem.settings)
        return xr.Dataset(label(schema_on(RESULT, grid), {**values, **counts}, grid), attrs=attrs), estimates
