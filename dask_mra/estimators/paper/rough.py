"""The paper's estimator on the narrowed moments: quick enough to try at many η."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..moments.baseline import without_baseline
from ..moments.preparation import Prepared
from .inversion import MAX_ROUNDS, phase_synchronisation
from .smoothing import smoothing_width
from .spectra import Unbiaser, invert

_WIDTH = 0.7  # bins; narrowed spectra change from one bin to the next, and more would blur them


@dataclass(frozen=True, eq=False)
class RoughEstimator:
    prepared: Prepared
    rounds: int = MAX_ROUNDS  # of synchronisation

    @cached_property
    def unbiaser(self) -> Unbiaser:
        narrowed = self.prepared.target.moments
        if self.prepared.baseline and narrowed.share == 1:
            narrowed = without_baseline(narrowed)
        return Unbiaser(narrowed, min(smoothing_width(self.prepared.levelled) * narrowed.share, _WIDTH))

    def signal(self, eta: float) -> np.ndarray:
        """The APS estimate, on the target's lattice."""
        inversion = partial(phase_synchronisation, rounds=self.rounds)
        signal = invert(self.unbiaser.spectra(eta), self.unbiaser.moments, inversion)
        return self.prepared.target.lattice.sample(signal)
