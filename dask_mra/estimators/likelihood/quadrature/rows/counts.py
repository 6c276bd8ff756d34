"""A subsample of low counts. Their noise has one unknown, which is the rate beside the pulses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .....model.fitted import Component, Model
from .....model.noise.counts import Counts
from .....model.noise.line import LineNoise
from .....model.noise.poisson import rates, shot_noise
from .....model.noise.residuals import Residuals
from ...expectation import Expectation
from ...maximisation import loosened
from ...shapes import NEW_SHARE
from .expectation import RowExpectation
from .sample import RowSample
from .starts import peak_averages, plain_average


@dataclass(frozen=True, eq=False)
class CountSample(RowSample):
    @cached_property
    def noise_alone(self) -> LineNoise:
        return self.fitted_noise(self.base.noise, self.rows)

    def fitted_noise(self, before: LineNoise, residuals: Residuals) -> LineNoise:
        values, recorded = residuals.values + residuals.pulses + residuals.levels[:, None], residuals.recorded
        counts = np.rint(values[recorded] / self.base.photon) * self.base.photon
        return shot_noise(counts, residuals.pulses[recorded], self.base.photon)

    def noise_log_likelihood(self, noise: LineNoise, rest: Residuals | None = None) -> np.ndarray:
        values, weights = self.block.values / self.base.unit, self.block.all_weights
        return np.sum(weights * (values * np.log(noise.baseline) - noise.baseline), axis=1) / self.base.photon

    def surrogate(self) -> Self:
        """Each row's counts, at random among its measured points."""
        rng, values, measured = np.random.default_rng(0), self.block.values.copy(), self.block.all_weights > 0
        for row, seen in zip(values, measured, strict=True):
            row[seen] = rng.permutation(row[seen])
        return replace(self, block=replace(self.block, values=values))

    def starts(self) -> Iterator[tuple[str, Model]]:
        """Aligning at the peaks would give one photon's spike, so a plain bump stands for that."""
        starts = dict(zip(["the mean row"], plain_average(self.rows, self.start_law), strict=False))
        for name, start in (starts | {"a bump": self._bump}).items():
            yield name, self.loosened(replace(self.base, components=(start,), noise=self.noise_alone))

    def loosened(self, model: Model) -> Model:
        """The rate beside the pulses is what those leave of the mean."""
        model = super().loosened(model)
        pulses = sum(each.proportion * each.signal.sum() for each in model.components) / model.points
        mean = self.noise_alone.baseline
        return replace(model, noise=replace(self.noise_alone, baseline=max(mean - pulses, mean / 10)))

    def step(self, path: Sequence[Expectation]) -> Model:
        """A shape that spans the rows can stand for a part of the rate beside it, which is moved back."""
        model = super().step(path)
        if self.given.shapes:
            return model
        levels = [_level_beside(each, model.points) for each in model.components]
        shapes = [
            replace(c, signal=c.signal - level) for c, level in zip(model.components, levels, strict=True)
        ]
        change = np.dot(levels, [each.proportion for each in shapes])
        rate = float(rates(model.noise.baseline, change))
        return replace(model, components=tuple(shapes), noise=replace(model.noise, baseline=rate))

    def may_hold_strays(self, found: Expectation) -> bool:
        """A few counts cannot show that their row is a stray."""
        return found.is_clear

    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        assert isinstance(found, RowExpectation)
        rest = found.residuals.values
        for start in peak_averages(self.rows, rest, found.model.noise, self.start_law, NEW_SHARE / 2):
            width = np.sqrt(np.cov(self._bump.x, aweights=self._bump.signal)) / 2
            yield loosened(replace(start, signal=gaussian_filter1d(start.signal, width)), self.given)

    def photon_counts(self, found: Expectation) -> Counts | None:
        return None

    def as_rates(self, model: Model, pulses: np.ndarray) -> np.ndarray:
        return (rates(model.noise.baseline, pulses) - model.noise.baseline).astype(np.float32)

    @cached_property
    def _bump(self) -> Component:
        """The Gaussian whose copies would make pairs of counts as near to each other as these are."""
        counts, points = self.block.values * self.block.all_weights / self.base.unit, self.base.points
        pairs, chance = (_pairs_by_lag(each) for each in (counts, self.block.all_weights))
        widths = np.geomspace(0.7, points / 8, 24)
        kernels = np.exp(-((np.arange(1, points) / widths[:, None]) ** 2) / 4)
        excess = kernels @ (pairs - chance * pairs.sum() / chance.sum())
        best = np.argmax(excess / np.sqrt(kernels**2 @ chance))
        size = max(excess[best] / (kernels[best] ** 2 @ chance), self.noise_alone.baseline**2 / 100)
        x, width = np.arange(points) - points // 2, widths[best]
        shifts = gaussian_filter1d(counts.mean(axis=0, dtype=float), width) + 1e-9
        signal = np.sqrt(size * points / width / np.sqrt(np.pi)) * np.exp(-((x / width) ** 2) / 2)
        return Component(signal, self.start_law, shifts / shifts.sum())


def _level_beside(component: Component, points: int) -> float:
    """The shape's mean over either end of a typical row, where that opposes its peak."""
    middle, signal = np.searchsorted(np.cumsum(component.shifts), 0.5), component.signal
    row = np.interp(np.arange(points) - middle, component.x, signal, left=0, right=0)
    sign, ends = np.sign(signal[np.argmax(np.abs(signal))]), max(points // 8, 1)
    return float(min(sign * row[:ends].mean(), sign * row[-ends:].mean(), 0) * sign)


def _pairs_by_lag(rows: np.ndarray) -> np.ndarray:
    """The mean of Σ y(x)·y(x + lag), from the lag 1 on."""
    power = np.mean(np.abs(np.fft.rfft(rows, 2 * rows.shape[1])) ** 2, axis=0)
    return np.fft.irfft(power)[1 : rows.shape[1]]
