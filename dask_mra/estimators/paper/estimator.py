"""The paper's methods, from prepared moments to an estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.laws import family_law
from ..moments.checks import check_moments
from ..moments.means import WIDEST_PLANE
from ..moments.preparation import Prepared
from ..shared.estimate import Estimate, Spectra, dilated_power
from .eta import learn_eta
from .inversion import frequency_marching, phase_synchronisation
from .rough import RoughEstimator
from .smoothing import smoothing_width
from .spectra import Unbiaser, invert

PAPER_METHODS = ("aps", "fm", "aps-no-unbias", "fm-no-unbias")


@dataclass(frozen=True, eq=False)
class PaperEstimator:
    """The paper's four methods, which share the smoothing, the learned η and the unbiasing."""

    prepared: Prepared
    eta: float | None

    def estimate(self, method: str) -> Estimate:
        """The baselines leave the dilations in, which is to assume η = 0."""
        moments = self.prepared.moments
        eta, spectra = self._biased if method.endswith("-no-unbias") or moments.cyclic else self._unbiased
        inversion = phase_synchronisation if method.startswith("aps") else frequency_marching
        signal = invert(spectra, self._unbiaser.moments, inversion)
        margin = moments.points // 2 - len(signal) // 2
        signal = np.pad(signal, (margin, moments.points - len(signal) - margin))
        law = family_law("uniform", eta)
        return Estimate(
            signal,
            law,
            moments.noise,
            dilated_power(signal, law),
            spectra if self._whole else None,
            baseline=(moments.mean - self.prepared.levelled.mean) / moments.points,
            diagnostics=tuple(check_moments(self.prepared)),
        )

    @property
    def _whole(self) -> bool:
        return self.prepared.grid.cyclic or self.prepared.grid.band <= WIDEST_PLANE

    @cached_property
    def _unbiaser(self) -> Unbiaser:
        moments = self.prepared.levelled if self._whole else RoughEstimator(self.prepared).unbiaser.moments
        return Unbiaser(moments, smoothing_width(self.prepared.levelled) * moments.share)

    @cached_property
    def _biased(self) -> tuple[float, Spectra]:
        return 0.0, self._unbiaser.spectra(0.0)

    @cached_property
    def _unbiased(self) -> tuple[float, Spectra]:
        eta = learn_eta(self.prepared) if self.eta is None else self.eta
        return eta, self._unbiaser.spectra(eta)
