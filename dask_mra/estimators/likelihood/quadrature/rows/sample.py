"""A subsample of the rows, held on the driver, on which models are tried and the noise is learned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .....model.blocks import Block
from .....model.fitted import Component, Model
from .....model.groups.protocol import LineGroup
from .....model.noise.counts import Counts, find_counts
from .....model.noise.line import LineNoise
from .....model.noise.residuals import Residuals
from .....model.noise.surrogate import surrogate_rows
from ....shared.estimate import Estimate, is_rolled
from ...em import Fit
from ...expectation import Expectation
from ...grids import Resolution
from ...maximisation import Given, loosened
from ...outcome import Outcome, outcome_of
from ...shapes import NEW_SHARE
from ..passes import Pass
from ..subsample import SampleExpectation, Subsample, some_or_all
from ..units import in_unit
from .discretisation import Discretisation
from .posterior import resample
from .starts import peak_averages, plain_average, single_row
from .statistics import include, no_sums
from .templates import planned_pass, template_bank

_RUNGS, _LEAST_RUNG = (2**17, 2**18), 128  # values and rows of the smaller subsamples
_LENGTHS = 6  # to which rows of unequal length are cut


@dataclass(frozen=True, eq=False)
class RowSample(Subsample):
    """Each row is cut to one of a few `lengths`."""

    lengths: tuple[int, ...] = ()

    @classmethod
    def of(cls, block: Block, base: Model, given: Given) -> Self:
        block = block[block.lengths > 0]
        lengths = np.quantile(block.lengths, np.linspace(0, 1, _LENGTHS), method="lower")
        return cls(block, base, given=given, lengths=tuple(np.unique(lengths).tolist()))

    @property
    def group(self) -> LineGroup:
        return self.base.group

    @property
    def rung_sizes(self) -> list[int]:
        return [max(values // self.base.points, _LEAST_RUNG * values // _RUNGS[0]) for values in _RUNGS]

    def planned(self, samples: int, model: Model, resolution: Resolution) -> Pass:
        return planned_pass(Discretisation(model, self.lengths, samples, resolution))

    def outcome(self, fit: Fit, shapes: int | str | None) -> Outcome:
        outcome, lead = outcome_of(fit, shapes), float(self.block.leads.mean())
        return replace(outcome, estimates=[_after_leads(each, lead) for each in outcome.estimates])

    def surrogate(self) -> Self:
        """A signal that fills its window is all that is not white, so its surrogate keeps no colour."""
        rng, rows = np.random.default_rng(0), self.block.values
        values = (
            surrogate_rows(rows, self.block.lengths, rng)
            if self.group.localised
            else rng.permuted(rows, axis=1)
        )
        return replace(self, block=replace(self.block, values=values))

    @cached_property
    def rows(self) -> Residuals:
        """The rows themselves, as what no pulse leaves of them."""
        return rows_as_residuals(self.block, self.base, self.lengths)

    @cached_property
    def noise_alone(self) -> LineNoise:
        """The noise, if the rows hold nothing else."""
        white = self.group.noise(1.0)
        return white.fitted(self.rows[some_or_all(~self.block.outlier)], np.random.default_rng(0))

    def _expect(self, model: Model, inliers: np.ndarray) -> "RowExpectation":
        grids = Discretisation(model.with_floor(model.floor), self.lengths, len(self), self.resolution)
        bank, rng = template_bank(grids), np.random.default_rng(0)
        total, (ratio, deviance) = no_sums(bank), np.zeros((2, len(self)))
        pulses = np.zeros((len(self), grids.points), np.float32)
        for found in bank.posteriors(self.block):
            rows = found.members
            ratio[rows], deviance[rows] = found.log_ratio, found.deviance
            pulses[rows] = found.drawn_pulses(bank.windows[found.number], rng)
            include(total, bank, found, inliers[rows].astype(float))
        return RowExpectation.of(model, grids.shapes, total, self, ratio, deviance, grids.points, pulses)

    def starts(self) -> Iterator[tuple[str, Model]]:
        rows = self.rows[some_or_all(~self.block.outlier)]
        starts = {"a row": single_row(rows, 0, self.start_law)}
        if self.group.localised:
            peaks = peak_averages(rows, rows.values, self.noise_alone, self.start_law, 0.5)
            starts = dict(zip(("the mean at the peaks", "the mean at the troughs"), peaks, strict=True))
            starts |= dict(zip(["the mean row"], plain_average(rows, self.start_law), strict=False))
        noise = self.base.noise if self.base.noise.origin == "given" else self.noise_alone
        for name, start in starts.items():
            yield name, self.loosened(replace(self.base, components=(start,), noise=noise))

    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        """From the rows that are explained worst."""
        assert isinstance(found, RowExpectation)
        if not self.group.localised:
            worst = np.argsort(found.deviance)[round(len(self) * (1 - NEW_SHARE / 2)) - 1]
            yield single_row(self.rows, int(worst), self.start_law)
            return
        kept, model = some_or_all(~self.block.outlier), found.refitted
        rest, noise = model.noise.stationary_part(found.residuals[kept]), model.with_floor(model.floor).noise
        for start in peak_averages(self.rows[kept], rest, noise, self.start_law, NEW_SHARE / 2):
            yield loosened(start, self.given)

    def photon_counts(self, found: Expectation) -> Counts | None:
        assert isinstance(found, RowExpectation)
        noise, rest = found.refitted.noise, found.residuals[some_or_all(found.inliers)]
        if not self.group.localised or noise.origin == "given":
            return None
        recorded = slice(rest.lengths.min())
        return find_counts(noise.stationary_part(rest)[:, recorded], rest.pulses[:, recorded], noise.baseline)

    def noise_log_likelihood(self, noise: LineNoise) -> np.ndarray:
        """That of each row, were it this noise alone."""
        rows, found, points = self.rows, np.empty(len(self)), self.base.points
        for length in self.lengths:
            precision, members = noise.precision(points, 1.0, length), rows.lengths == length
            levels = rows.levels[members, None].astype(np.float32) * (not noise.free_offset)
            values = rows.values[members, :length] + levels
            found[members] = (
                -(np.einsum("ij,ij->i", values, precision.apply(values)) + precision.log_determinant) / 2
            )
        # A free offset costs what a normal one of the rows' own size would.
        return (
            found - (np.log(np.mean(rows.levels**2) + noise.density[0] / points) + 1) / 2 * noise.free_offset
        )

    @cached_property
    def levelled(self) -> Self:
        """A constant is no signal. Beside a pulse, it is part of the noise already."""
        if self.group.localised:
            return self
        return replace(
            self, block=replace(self.block, values=self.block.values - self.block.values.mean(dtype=float))
        )


@dataclass(frozen=True, eq=False)
class RowExpectation(SampleExpectation):
    """`pulses` are draws from the rows' posteriors."""

    sample: RowSample
    pulses: np.ndarray

    def fitted_noise(self) -> LineNoise:
        return self.model.noise.fitted(self.residuals[some_or_all(self.inliers)], np.random.default_rng(1))

    @cached_property
    def residuals(self) -> Residuals:
        return self.sample.rows.without(resample(self.pulses, self.model.points))


def rows_as_residuals(block: Block, model: Model, lengths: Sequence[int]) -> Residuals:
    """Each row is cut to the longest of the `lengths` that it has."""
    centred = in_unit(block.values, model.unit, model.counts, True)
    values = model.counts.root(block.values / model.unit) * model.unit if model.counts else block.values
    cut = np.array(lengths)[np.maximum(np.searchsorted(lengths, block.lengths, "right") - 1, 0)]
    return Residuals(centred, np.zeros_like(centred), values.mean(axis=1, dtype=float) / model.unit, cut)


def _after_leads(estimate: Estimate, lead: float) -> Estimate:
    """Rows were moved left by their leading padding. A rolled signal stays in the frame of its seam."""
    if is_rolled(estimate.signal, estimate.mean_shift):
        return estimate
    return replace(estimate, mean_shift=estimate.mean_shift + lead)
