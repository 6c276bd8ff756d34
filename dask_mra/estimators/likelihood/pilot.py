"""A sample of the rows, held on the driver, on which models are tried and the noise is learned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.blocks import Block
from .ascent import SAFE_SHARE, Iterate
from .convergence import SETTLED, laws_agree, signal_change
from .counts import Counts, find_counts
from .discretisation import Discretisation
from .filters import standardise
from .metric import CyclicPrecision, Precision
from .noise import TRENDS, Noise
from .parameters import Given, Parameters
from .posterior import resample
from .residuals import Residuals, drawn_pulses
from .resolution import FINE, ROUGH, Resolution
from .statistics import Statistics
from .templates import template_bank
from .updates import renewed

MAX_ENERGY = 2000.0  # signal over noise that is believed; finer grids would cost much and gain nothing
_FADED = 0.5  # signal-to-noise energy at which a pilot has too few rows to hold a shape up
_LENGTHS = 6  # to which rows of unequal length are cut
_CHANCE_FENCE, _SPREAD_FENCE = 6.0, 4.5  # in χ²'s deviations; and in distances from median to last decile
_STEADY_FLOOR = 1.5  # a floor that would change by less than this factor stays, so that likelihoods compare


@dataclass(frozen=True, eq=False)
class Pilot:
    """Valid rows, spread over the input, whose values are taken in `unit`."""

    block: Block
    unit: float
    cyclic: bool
    given: Given
    lengths: tuple[int, ...]
    resolution: Resolution = FINE

    @classmethod
    def of(cls, block: Block, cyclic: bool, given: Given) -> "Pilot":
        block = block[block.lengths > 0]
        spreads = block.values[~block.wild if not block.wild.all() else slice(None)].std(axis=1, dtype=float)
        unit = float(np.median(spreads) or spreads.max() or 1.0)
        lengths = np.quantile(block.lengths, np.linspace(0, 1, _LENGTHS), method="lower")
        return cls(block, unit, cyclic, given, tuple(np.unique(lengths).tolist()))

    def __len__(self) -> int:
        return len(self.block)

    def with_rows(self, **changes: np.ndarray) -> "Pilot":
        return replace(self, block=replace(self.block, **changes))

    def rough(self, rows: int) -> "Pilot":
        """At most so many of the rows, on grids that serve for comparing starts."""
        some = np.sort(np.random.default_rng(0).permutation(len(self))[:rows])
        return replace(self, block=self.block[some], resolution=ROUGH)

    @cached_property
    def rows(self) -> Residuals:
        """The rows themselves, as what no pulse leaves of them."""
        centred = standardise(self.block.values, 1 / self.unit, True)
        lengths = np.array(self.lengths)[np.searchsorted(self.lengths, self.block.lengths, "right") - 1]
        return Residuals(
            centred, np.zeros_like(centred), self.block.values.mean(axis=1, dtype=float) / self.unit, lengths
        )

    @cached_property
    def noise_alone(self) -> Noise:
        """The noise, if the rows hold nothing else."""
        noise, rows = (
            Noise(np.ones(2), (np.inf, *[0.0] * (TRENDS - 1))),
            self.residuals(self.rows.pulses, ~self.block.wild),
        )
        if self.cyclic:
            return Noise(np.full(2, rows.values.var(dtype=float) + rows.levels.var()))
        return rows.noise(noise, np.random.default_rng(0))[0]

    def residuals(self, pulses: np.ndarray, kept: np.ndarray) -> Residuals:
        rows, kept = self.rows, kept if kept.any() else ~kept
        return Residuals(
            rows.values[kept] - pulses[kept], pulses[kept], rows.levels[kept], rows.lengths[kept]
        )

    def noise_log_likelihood(self, noise: Noise) -> np.ndarray:
        """That of each row, were it this noise alone."""
        rows, found = self.rows, np.empty(len(self))
        points = rows.values.shape[1]
        for length in self.lengths:
            precision = (
                CyclicPrecision(noise, points) if self.cyclic else Precision(noise, 1.0, points, length)
            )
            members = rows.lengths == length
            values = rows.values[members, :length] + rows.levels[members, None].astype(np.float32) * (
                not noise.drift[0]
            )
            found[members] = (
                -(np.einsum("ij,ij->i", values, precision.apply(values)) + precision.log_determinant) / 2
            )
        # A free offset costs what a normal one of the rows' own size would.
        return found - (np.log(np.mean(rows.levels**2) + noise.density[0] / points) + 1) / 2 * bool(
            noise.drift[0]
        )

    def evaluate(self, parameters: Parameters, trusted: np.ndarray | None = None) -> "Evaluation":
        """One pass, in which only the `trusted` rows count."""
        trusted = ~self.block.wild if trusted is None else trusted
        grids = Discretisation(replace(parameters, noise=capped(parameters)), len(self), self.resolution)
        signals, rng = [shape.start for shape in grids.shapes], np.random.default_rng(0)
        bank = template_bank(grids, signals, self.unit)
        total, (ratio, deviance) = Statistics.zeros(bank), np.zeros((2, len(self)))
        pulses = np.zeros((len(self), grids.points), np.float32)
        for found in bank.posteriors(self.block):
            rows = found.members
            ratio[rows], deviance[rows], pulses[rows] = (
                found.log_ratio,
                found.deviance,
                drawn_pulses(bank, found, rng),
            )
            total.include(bank, found, trusted[rows].astype(float))
        return Evaluation(self, Iterate(grids, signals, total), ratio, deviance, pulses)

    def optimise(self, start: "Parameters | Evaluation", steps: int) -> "Evaluation":
        """EM on everything, a little over-relaxed, for at most `steps` steps."""
        now = self.evaluate(start) if isinstance(start, Parameters) else start
        for _ in range(steps):
            if now.faded:
                break
            before, now = now, self.evaluate(now.successor, now.trusted)
            if _has_settled(before, now):
                break
        return now


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model, and how it fares on each row of a pilot. `pulses` are draws from their posteriors."""

    pilot: Pilot
    point: Iterate
    log_ratio: np.ndarray
    deviance: np.ndarray
    pulses: np.ndarray

    @property
    def parameters(self) -> Parameters:
        return self.point.grids.parameters

    @property
    def faded(self) -> bool:
        """Whether a shape has lost its rows or its height, from which no step brings it back."""
        counts, shapes = self.point.found.counts, self.point.grids.shapes
        return any(count < 1 or shape.energy < _FADED for count, shape in zip(counts, shapes, strict=False))

    @cached_property
    def priors(self) -> list[np.ndarray]:
        return [shape.prior(steps=0) for shape in self.point.shapes]

    @cached_property
    def fence(self) -> float:
        """The deviance beyond which neither chance nor the variety of the other rows explains a row."""
        if self.pilot.given.keep_all or self.pilot.block.wild.all():
            return np.inf
        median, high = np.quantile(self.deviance[~self.pilot.block.wild], [0.5, 0.9])
        return float(
            median
            + max(_CHANCE_FENCE * np.sqrt(2 * self.point.grids.points), _SPREAD_FENCE * (high - median))
        )

    @cached_property
    def trusted(self) -> np.ndarray:
        return (self.deviance < self.fence) & ~(self.pilot.block.wild & (self.log_ratio < 0))

    @cached_property
    def full_pulses(self) -> np.ndarray:
        return resample(self.pulses, self.parameters.points)

    @cached_property
    def noise_and_baseline(self) -> tuple[Noise, float]:
        before, rest = self.parameters.noise, self.pilot.residuals(self.full_pulses, self.trusted)
        if self.pilot.cyclic:
            level = np.mean((rest.values + rest.levels[:, None]) ** 2)
            return replace(before, floor=0.0) if self.pilot.given.noise else Noise(
                np.full(2, level + 1e-30)
            ), 0.0
        noise, baseline = rest.noise(before, np.random.default_rng(1))
        if before.floor / _STEADY_FLOOR < noise.floor < before.floor * _STEADY_FLOOR:
            noise = replace(noise, floor=before.floor)
        return replace(noise, density=before.density, lines=()) if self.pilot.given.noise else noise, baseline

    def counts(self) -> Counts | None:
        """The photon counts that the residuals show, if they do."""
        if self.pilot.cyclic or self.pilot.given.noise:
            return None
        rest, (noise, baseline) = (
            self.pilot.residuals(self.full_pulses, self.trusted),
            self.noise_and_baseline,
        )
        recorded = slice(rest.lengths.min())
        return find_counts(
            rest.steady(noise)[:, recorded], rest.pulses[:, recorded], baseline, self.pilot.unit
        )

    @cached_property
    def successor(self) -> Parameters:
        parameters = renewed(self.point, self.point.stepped(self.priors, SAFE_SHARE), self.pilot.given)
        return replace(parameters, noise=self.noise_and_baseline[0])

    @cached_property
    def unknowns(self) -> float:
        return sum(shape.unknowns(prior) for shape, prior in zip(self.point.shapes, self.priors, strict=True))

    @cached_property
    def log_likelihood(self) -> np.ndarray:
        """By row, less its share of what fitting the noise gains, so that it stands for unseen rows."""
        alone = self.pilot.noise_log_likelihood(self.parameters.noise)
        return alone + self.log_ratio - self.unknowns / len(self.pilot)

    def gain_over(self, other: "Evaluation") -> float:
        """In log likelihood. A row that either sets aside counts as if it lay at that model's fence."""
        rows = self.trusted | other.trusted
        mine, theirs = (e.log_likelihood + np.maximum(e.deviance - e.fence, 0) / 2 for e in (self, other))
        return float(np.sum((mine - theirs)[rows]))


def least_floor(parameters: Parameters) -> float:
    """That under which no shape is cleaner than `MAX_ENERGY`."""
    return (
        max(float(c.signal @ c.signal) * (1 + c.height_spread**2) for c in parameters.components) / MAX_ENERGY
    )


def capped(parameters: Parameters) -> Noise:
    return replace(parameters.noise, floor=max(parameters.noise.floor, least_floor(parameters)))


def _has_settled(before: Evaluation, after: Evaluation) -> bool:
    """Where the pilot's own sampling error is larger than `SETTLED`, a share of that is the limit."""
    shapes = zip(
        before.parameters.components, after.point.grids.shapes, after.point.found.counts, strict=False
    )
    for old, grid, count in shapes:
        new, chance = grid.component, 0.4 / np.sqrt(count + 1)
        if not laws_agree(old, new, count):
            return False
        if signal_change(old, new) > max(SETTLED, chance * np.sqrt(grid.lattice.size / (grid.energy + 1))):
            return False
    return True
