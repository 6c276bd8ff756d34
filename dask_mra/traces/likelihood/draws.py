"""An E-step on a subsample of a trace, which also shows the noise and how likely the model is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...estimators.likelihood.comparison import gain_over_chance
from ...model.fitted import Model
from .passes import TraceExpectation
from .residuals import TraceResiduals

if TYPE_CHECKING:
    from .sample import TraceSample


@dataclass(frozen=True, eq=False)
class SampleDraws(TraceExpectation):
    """With what the last draw leaves of the sample. `occam` turns that one's likelihood into the model's."""

    sample: "TraceSample"
    residuals: TraceResiduals
    occam: float
    times_by_span: Sequence[np.ndarray]

    @property
    def times(self) -> np.ndarray:
        """Those of the last draw's events among the sample's `values`."""
        held = [
            np.bincount(each, minlength=len(kept))[kept]
            for each, kept in zip(self.times_by_span, self.residuals.recorded, strict=True)
        ]
        return np.flatnonzero(np.concatenate(held))

    @cached_property
    def refitted(self) -> Model:
        model, noise = super().refitted, self.residuals.noise
        return replace(model, noise=replace(noise, variety=0.0) if self.given.exact else noise)

    @property
    def is_rhythm(self) -> bool:
        return bool(self.refitted.intervals and self.refitted.intervals.is_rhythm)

    @cached_property
    def white_gain(self) -> float:
        return gain_over_chance(self.sample, self, np.inf).total

    def score(self, floor: float) -> float:
        """About the log likelihood."""
        intervals, rate = self.refitted.intervals, max(self.events, 1) / float(self.sums.points)
        timing = intervals.gain(self.sums.intervals, rate) if intervals else 0.0
        return self.residuals.log_likelihood(floor, self.sample.alone) + self.occam + timing
