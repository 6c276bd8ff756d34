"""The paper's estimator on the narrowed moments: quick enough to try at many η."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..moments.baseline import without_baseline
from ..moments.means import Moments
from ..moments.preparation import Prepared
from .inversion import MAX_ROUNDS, phase_synchronisation
from .smoothing import smoothing_width
from .stages import Planes, invert, smooth, unbias

_WIDTH = 0.7  # bins; narrowed spectra change from one bin to the next, and more would blur them


def narrowed(prepared: Prepared) -> Moments:
    """The moments on the signal's own lags and band, without a baseline."""
    moments = prepared.target.moments
    return without_baseline(moments) if prepared.baseline and moments.share == 1 else moments


@dataclass(frozen=True, eq=False)
class RoughEstimator:
    prepared: Prepared
    rounds: int = MAX_ROUNDS  # of synchronisation

    @cached_property
    def smoothed(self) -> Planes:
        moments = narrowed(self.prepared)
        width = min(smoothing_width(self.prepared.levelled) * moments.share, _WIDTH)
        return smooth(Planes.of(moments), width)

    def signal(self, eta: float) -> np.ndarray:
        """The APS estimate, on the target's lattice."""
        inversion = partial(phase_synchronisation, rounds=self.rounds)
        signal = invert(unbias(self.smoothed, eta), inversion, self.smoothed.points)
        return self.prepared.target.lattice.sample(signal)
