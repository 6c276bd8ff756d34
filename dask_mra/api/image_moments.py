"""From the sums of images to their moments, the methods that need no more, and the result that they make."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.stopwatch import Stopwatch
from ..datasets.attributes import grid_of, settings_of
from ..datasets.measurements import image_measurements
from ..estimators.fit.images.estimator import fitted_object
from ..estimators.likelihood.maximisation import START_LAW
from ..estimators.moments.images import ImageMoments
from ..estimators.paper.images import estimator, inversion, planes, stages
from ..estimators.shared.estimate import Estimate, blank_estimate
from ..model.sums import Sums
from .beyond_sums import beyond_sums, check_sums_suffice
from .moments import Recovery
from .subsample import subsample_size


@dataclass(frozen=True, eq=False)
class ImageRecovery(Recovery):
    def start(self, advance: Callable[[int], None], quick: bool) -> xr.Dataset:
        """The fit is worth its time only where it can be had, and sees more images than the subsample."""
        worthwhile = self.moments.samples > 2 * subsample_size(self.moments.grid)
        possible = not beyond_sums(self._rotations, self.shapes)
        return self.fit(advance, quick) if worthwhile and possible else self.unfitted()

    def unfitted(self) -> xr.Dataset:
        return self.labelled(
            "fit", self.moments, [blank_estimate(self.noise_power(self.moments), self.moments.grid.shape)]
        )

    def paper(self, name: str, inversion_name: str, unbiases: bool, stopwatch: Stopwatch) -> xr.Dataset:
        self.check_sums_suffice()
        moments, shared = self.moments, stopwatch.shared
        centred, integral = shared("centred", lambda: planes.centred(moments))
        smoothed = shared(
            "smoothed",
            lambda: stages.smooth(centred, stages.smoothing_width(centred, moments.noise, moments.samples)),
        )

        def unbiased() -> tuple[float, planes.ImagePlanes]:
            eta = (
                estimator.learn_eta(centred, smoothed, moments.noise)
                if self.given_eta is None
                else self.given_eta
            )
            return eta, stages.unbias(smoothed, eta)

        eta, spectra = shared("unbiased", unbiased) if unbiases else (0.0, smoothed)
        estimate = estimator.paper_estimate(
            moments, spectra, eta, inversion.INVERSIONS[inversion_name], integral
        )
        return self.labelled(name, moments, [estimate])

    @cached_property
    def moments(self) -> ImageMoments:
        assert not isinstance(self.noise, Sums)
        return ImageMoments(grid_of(self.totals), self.sums, self.groups, self.noise)

    def prepare(self, *, paper: bool) -> ImageMoments:
        return self.moments

    def noise_power(self, prepared: ImageMoments) -> np.ndarray:
        return np.full(prepared.measured_power.shape, prepared.noise)

    def rough_eta(self, prepared: ImageMoments) -> float:
        return START_LAW.eta

    def _fitted(self, advance: Callable[[int], None], quick: bool) -> tuple[ImageMoments, list[Estimate]]:
        self.check_sums_suffice()
        symmetry = settings_of(self.totals).get("symmetry", 1)
        with threadpool_limits(1):
            return self.moments, [fitted_object(self.moments, self._law, self.given_eta, symmetry, advance)]

    def _measured(
        self, prepared: ImageMoments, estimates: list[Estimate]
    ) -> tuple[xr.Dataset, list[Estimate]]:
        return image_measurements(prepared, settings_of(self.totals), self.sums.outliers), estimates

    @property
    def _rotations(self) -> bool:
        return bool(settings_of(self.totals).get("rotations"))

    def check_sums_suffice(self) -> None:
        check_sums_suffice(self._rotations, self.shapes)
