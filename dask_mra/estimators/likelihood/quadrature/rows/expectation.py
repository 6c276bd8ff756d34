"""An E-step on a subsample of rows, with what its draws of the pulses leave of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import scipy.fft

from .....model.noise.line import LineNoise
from .....model.noise.residuals import Residuals
from .....model.significance import LEAST_COUNT, Z_SINGLE
from ....shared.diagnostics import Diagnostic, Doubt
from ...grids import LineGrid
from ..bounds import within_reach
from ..leftovers import Leftovers, levelled
from ..subsample import SampleExpectation, some_or_all
from .bank import resample

if TYPE_CHECKING:
    from .sample import RowSample


@dataclass(frozen=True, eq=False)
class RowExpectation(SampleExpectation):
    """`pulses` are draws from the rows' posteriors, with the log likelihood ratios `drawn_ratio`."""

    sample: "RowSample"
    pulses: np.ndarray
    drawn_ratio: np.ndarray

    def fitted_noise(self) -> LineNoise:
        return self.sample.fitted_noise(self.model.noise, self.residuals[some_or_all(self.inliers)])

    @cached_property
    def residuals(self) -> Residuals:
        return self.sample.rows.without(resample(self.pulses, self.model.points))

    @cached_property
    def by_row(self) -> np.ndarray:
        """The working grid only approximates gaps, so there the draws are judged at the measured points."""
        if not self._are_gaps_binned:
            return super().by_row
        left = self.sample.noise_log_likelihood(self.shapes[0].grid.model.noise, self.residuals)
        return left + self.log_ratio - self.drawn_ratio

    def grid_difference(self, other: SampleExpectation) -> float:
        assert isinstance(other, RowExpectation)
        if self._are_gaps_binned or other._are_gaps_binned:
            return float(np.sqrt(len(self.sample)))  # each draw's is about 1
        return abs(self._blurring - other._blurring) * len(self.sample) / 2

    @cached_property
    def leftovers(self) -> Leftovers:
        rest, model = self.residuals[some_or_all(self.inliers)], self.refitted
        copies = self.sample.as_rates(self.model, rest.pulses)
        rest = replace(rest, values=rest.values + rest.pulses - copies)
        noise = model.noise.stationary_part(rest, np.random.default_rng(0))
        weights = rest.recorded * np.float32(1) if rest.weights is None else rest.recorded * rest.weights
        within = within_reach(model, copies.shape[1:])
        return Leftovers(copies, rest.values, noise, within, weights, model.photon)

    def residual_spectra(self, variety: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gaps spread the power over the frequencies, so the noise's is spread by the lags that remain."""
        left, points = self.leftovers, self.model.points
        gains = np.sqrt(left.weights)
        measured, copies = (
            _power(gains * levelled(each, left.weights)) for each in (left.noise, left.copies)
        )
        lags, kept = np.fft.irfft(self.refitted.noise.density), np.fft.irfft(_power(gains > 0).mean(axis=0))
        lags = np.pad(lags[: len(lags) // 2], (0, points))[: points + 1] * kept[: points + 1]
        explained = np.fft.hfft(lags)[: points + 1] + variety * copies.mean(axis=0)
        return measured, explained, np.linspace(0, np.pi, points + 1)

    def doubts(self) -> Iterator[Diagnostic]:
        """A step is no pulse: the model has one level for both ends of a row."""
        if self.model.group.localised and (share := _rise(self.leftovers)) > 1 / 2:
            yield Doubt.UNEVEN_ENDS(share=min(share, 1))

    @property
    def _are_gaps_binned(self) -> bool:
        gaps = not (self.model.photon or self.sample.block.weights is None or self.sample.block.weights.all())
        return gaps and self.shapes[0].grid.spacing > 1

    @property
    def _blurring(self) -> float:
        """The log likelihood that a row of counts loses with their places within the working grid's cells."""
        grid = cast(LineGrid, self.shapes[int(np.argmax(self.counts[:-1]))].grid)
        return float(grid.information[0] * grid.spacing**2 / 24) * bool(
            self.model.photon and grid.spacing > 1
        )


def _power(rows: np.ndarray) -> np.ndarray:
    """At twice as many frequencies as a row has, over which it adds up to the row's energy."""
    return np.abs(scipy.fft.rfft(rows, 2 * rows.shape[1])) ** 2 / rows.shape[1]


def _rise(left: Leftovers) -> float:
    """From the rows' first points to their last, as a share of the copies' range, beyond chance."""
    rows, ends = left.copies + left.residuals, max(left.copies.shape[1] // 32, 1)
    seen = rows[left.weights[:, :ends].any(axis=1) & left.weights[:, -ends:].any(axis=1)]
    if len(seen) < LEAST_COUNT:
        return 0.0
    rises = seen[:, -ends:].mean(axis=1) - seen[:, :ends].mean(axis=1)
    rise = abs(rises.mean()) - Z_SINGLE * rises.std() / np.sqrt(len(rises))
    return float(max(rise, 0) / max(np.ptp(left.copies, axis=1).mean(), np.ptp(rows.mean(axis=0)), 1e-30))
