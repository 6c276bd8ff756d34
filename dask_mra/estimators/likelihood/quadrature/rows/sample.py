"""A subsample of the rows, held on the driver, on which models are tried and the noise is learned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .....model.blocks import Block
from .....model.fitted import Component, Model
from .....model.gaps import with_gaps
from .....model.groups.protocol import LineGroup
from .....model.noise.counts import Counts, find_counts
from .....model.noise.line import LineNoise
from .....model.noise.residuals import Residuals
from .....model.noise.surrogate import surrogate_rows
from .....model.noise.weighted import own_precision
from ....shared.diagnostics import Doubt
from ....shared.estimate import Estimate, is_rolled
from ...em import Fit
from ...expectation import Expectation
from ...grids import Resolution
from ...maximisation import Given, loosened
from ...outcome import Outcome, outcome_of
from ...shapes import NEW_SHARE
from ..bounds import reaches_edge
from ..passes import Pass
from ..subsample import Subsample, some_or_all
from ..units import as_modelled, in_unit
from .discretisation import Discretisation
from .expectation import RowExpectation
from .starts import peak_averages, plain_average, single_row
from .statistics import include, no_sums, posteriors
from .templates import planned_pass, template_bank

_RUNGS, _LEAST_RUNG = (2**17, 2**18), 128  # values and rows of the smaller subsamples
_LENGTHS, _SHORTEST = 6, 8  # to which rows of unequal length are cut; and the points that show any drift
_TYPICAL = 256  # rows whose weights stand for those of all


@dataclass(frozen=True, eq=False)
class RowSample(Subsample):
    """Each row is cut to one of a few `lengths`."""

    lengths: tuple[int, ...] = ()

    @classmethod
    def of(cls, block: Block, base: Model, given: Given) -> Self:
        block = as_modelled(block, base)
        block = block[block.lengths >= min(_SHORTEST, block.lengths.max())]
        lengths = np.quantile(block.lengths, np.linspace(0, 1, _LENGTHS), method="lower")
        return cls(block, base, given=given, lengths=tuple(np.unique(lengths).tolist()))

    @property
    def group(self) -> LineGroup:
        return self.base.group

    @property
    def rung_sizes(self) -> list[int]:
        return [max(values // self.base.points, _LEAST_RUNG * values // _RUNGS[0]) for values in _RUNGS]

    def planned(self, samples: int, model: Model, resolution: Resolution) -> Pass:
        return planned_pass(self.grids(samples, model, resolution))

    def grids(self, samples: int, model: Model, resolution: Resolution) -> Discretisation:
        weights = self.block.all_weights[:: -(-len(self) // _TYPICAL)] if self.block.weighted.any() else None
        return Discretisation(model, self.lengths, samples, resolution, weights)

    def lessened(self, pattern: np.ndarray) -> Self:
        """Padded rows go back in place for that."""
        return replace(super().lessened(pattern), lengths=(self.base.points,))

    def outcome(self, fit: Fit, shapes: int | str | None, growth: float) -> Outcome:
        outcome, lead = outcome_of(fit, shapes, growth=growth), float(self.block.leads.mean())
        outcome = replace(outcome, estimates=[_after_leads(each, lead) for each in outcome.estimates])
        radii = np.abs(np.arange(fit.model.points) - fit.model.points // 2) / (fit.model.extent / 2)
        return outcome.warned(*[Doubt.PULSE_TOO_LONG()] * reaches_edge(outcome.estimates[0], radii))

    def surrogate(self) -> Self:
        """A signal that fills its window is all that is not white, so its surrogate keeps no colour."""
        rng, rows = np.random.default_rng(0), self.block.values
        if not self.group.localised:
            return replace(self, block=replace(self.block, values=rng.permuted(rows, axis=1)))
        measured = (np.arange(self.base.points) < self.block.lengths[:, None]) & (self.block.all_weights > 0)
        block = replace(self.block, values=surrogate_rows(rows, measured, rng))
        return replace(self, block=block if block.weights is None else with_gaps(block, block.weights == 0))

    @cached_property
    def rows(self) -> Residuals:
        """The rows themselves, as what no pulse leaves of them."""
        return rows_as_residuals(self.block, self.base, self.lengths)

    @cached_property
    def noise_alone(self) -> LineNoise:
        """The noise, if the rows hold nothing else."""
        white = self.group.noise(1.0)
        return white.fitted(self.rows[some_or_all(~self.block.outlier)], np.random.default_rng(0))

    def fitted_noise(self, before: LineNoise, residuals: Residuals) -> LineNoise:
        """The measured points hold only their share of a copy's deviation."""
        noise, power = before.fitted(residuals, np.random.default_rng(1)), residuals.pulses**2
        if residuals.weights is None or not power.any():
            return noise
        return replace(noise, variety=noise.variety * float(np.average(residuals.recorded, weights=power)))

    def as_rates(self, model: Model, pulses: np.ndarray) -> np.ndarray:
        """What these copies add to the rows."""
        return pulses

    def _expect(self, model: Model, inliers: np.ndarray) -> RowExpectation:
        grids = self.grids(len(self), model.with_floor(model.floor), self.resolution)
        bank, rng = template_bank(grids), np.random.default_rng(0)
        total, (ratio, deviance, drawn) = no_sums(bank), np.zeros((3, len(self)))
        pulses = np.zeros((len(self), grids.points), np.float32)
        for found in posteriors(bank, self.block):
            rows = found.members
            ratio[rows], deviance[rows] = found.log_ratio, found.deviance
            pulses[rows], drawn[rows] = found.drawn_pulses(bank.windows[found.number], rng)
            include(total, bank, found, inliers[rows].astype(float))
        return RowExpectation.of(
            model, grids.shapes, total, self, ratio, deviance, grids.points, pulses, drawn
        )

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

    def noise_log_likelihood(self, noise: LineNoise, rest: Residuals | None = None) -> np.ndarray:
        """That of each row, or of the `rest` of it, were it this noise alone."""
        rows, found, points = rest or self.rows, np.empty(len(self)), self.base.points
        for length in self.lengths:
            members = rows.lengths == length
            precision = own_precision(noise.precision(points, 1.0, length), rows[members].weights)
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


def rows_as_residuals(block: Block, model: Model, lengths: Sequence[int]) -> Residuals:
    """Each row is cut to the longest of the `lengths` that it has."""
    centred = in_unit(block.values, model.unit, model.counts, True)
    values = model.counts.root(block.values / model.unit) * model.unit if model.counts else block.values
    cut = np.array(lengths)[np.maximum(np.searchsorted(lengths, block.lengths, "right") - 1, 0)]
    levels = values.mean(axis=1, dtype=float) / model.unit
    return Residuals(
        centred, np.zeros_like(centred), levels, cut, block.weights if block.weighted.any() else None
    )


def _after_leads(estimate: Estimate, lead: float) -> Estimate:
    """Rows were moved left by their leading padding. A rolled signal stays in the frame of its seam."""
    if is_rolled(estimate.signal, estimate.mean_shift):
        return estimate
    return replace(estimate, mean_shift=estimate.mean_shift + lead)
