"""A subsample of the images, held on the driver, on which models are tried and the noise is learned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from ...estimators.likelihood.comparison import SCOUTING_STEPS, compare
from ...estimators.likelihood.em import Fit, fit_em
from ...estimators.likelihood.expectation import SAFE, Expectation
from ...estimators.likelihood.grids import ROUGH, Resolution
from ...estimators.likelihood.maximisation import Given, Step, loosened, maximise
from ...estimators.likelihood.outcome import Outcome, outcome_of
from ...estimators.likelihood.quadrature.bounds import within_reach
from ...estimators.likelihood.quadrature.leftovers import Leftovers
from ...estimators.likelihood.quadrature.passes import Pass
from ...estimators.likelihood.quadrature.subsample import SampleExpectation, Subsample, some_or_all
from ...estimators.likelihood.quadrature.units import as_modelled, in_unit
from ...estimators.shared.diagnostics import Diagnostic, Doubt
from ...model.blocks import BLOCK, Block
from ...model.fitted import Component, Model
from ...model.noise.counts import Counts, find_counts
from ...model.noise.surrogate import surrogate_images
from ...model.significance import LARGE_ERROR, NOTABLE_VARIETY
from ..model.noise import PlaneNoise
from .checks import check_extent, check_object
from .discretisation import ObjectGrid
from .edges import with_edges
from .filling import completed, with_noisy_gaps
from .framing import framed_object, recentred
from .posterior import ImagePosterior, power_of
from .starts import Starts
from .statistics import include, no_sums, planned_pass
from .symmetry import with_symmetry
from .templates import image_spectra

_RUNGS = [256, 1024]
_ONE_RUNG = 384  # images that are not worth splitting into rungs
_SINGLE_STARTS = 3


@dataclass(frozen=True, eq=False)
class ImageSample(Subsample):
    @classmethod
    def of(cls, block: Block, base: Model, given: Given) -> Self:
        block = block[block.lengths > 0] if not block.lengths.all() else block
        block = with_noisy_gaps(as_modelled(block, base), base)
        if base.noise.origin == "guessed":
            some = block.values[some_or_all(~block.outlier)][: _RUNGS[0]]
            base = replace(base, noise=with_edges(some, base))
        return cls(block, base.with_each(symmetry=1), given=given)

    @property
    def rung_sizes(self) -> list[int]:
        return [size for size in _RUNGS if size * _ONE_RUNG < _RUNGS[0] * len(self)]

    @cached_property
    def spectra(self) -> np.ndarray:
        parts = (self.block.values[first : first + BLOCK] for first in range(0, len(self), BLOCK))
        return np.concatenate([image_spectra(part, self.base, self.base.noise.open_edges) for part in parts])

    @cached_property
    def power(self) -> np.ndarray:
        return power_of(self.spectra)

    @cached_property
    def means(self) -> np.ndarray:
        return self.block.values.mean(axis=(1, 2), dtype=float) / self.base.unit

    @cached_property
    def noise_alone(self) -> PlaneNoise:
        power = self.power[some_or_all(~self.block.outlier)]
        noise = replace(self.base.noise, variance=1.0, colour=(), origin="guessed")
        return noise.fitted(power).fitted(power).fitted(power)

    def noise_log_likelihood(self, noise: PlaneNoise) -> np.ndarray:
        return noise.log_likelihood(self.power)

    def planned(self, samples: int, model: Model, resolution: Resolution) -> Pass:
        return planned_pass(samples, model, resolution)

    def outcome(self, fit: Fit, shapes: int | str | None, growth: float) -> Outcome:
        """The draws in the gaps add to the error, and the E-step takes them for measurements."""
        shape, seen = fit.model.components[0], 1.0
        if self.block.weighted.any():
            covered = np.abs(scipy.signal.fftconvolve(shape.shifts, shape.signal**2, "same")) + 1e-300
            seen = np.average(self.block.all_weights.mean(axis=0), weights=covered)
        outcome = outcome_of(fit, shapes, framing=framed_object, growth=growth / max(seen, 1e-3))
        return outcome.warned(*check_object(fit.found), *check_extent(outcome.estimates[0], fit.model))

    def lessened(self, pattern: np.ndarray) -> Self:
        """The gaps keep their noise."""
        whole = Subsample.lessened(replace(self, block=replace(self.block, weights=None)), pattern)
        return replace(whole, block=replace(whole.block, weights=self.block.weights))

    def surrogate(self) -> Self:
        values = surrogate_images(self.block.values, np.random.default_rng(0))
        return replace(self, block=replace(self.block, values=values))

    def step(self, path: Sequence[Expectation]) -> Model:
        model = maximise(path[-1], self.given, Step(SAFE, recentre=False))
        if self.given.shapes:
            return model
        return replace(model, components=tuple(recentred(each, model.group) for each in model.components))

    def starts(self) -> Iterator[tuple[str, Model]]:
        maker = self._starts
        starts = dict(
            zip(("the mean at the peaks", "the mean at the troughs"), maker.peak_averages(), strict=True)
        )
        starts |= dict(zip(["the mean image"], maker.plain_average(), strict=False))
        if (
            len(self) <= _ONE_RUNG
        ):  # a larger sample is searched only for an object that no single image shows
            starts |= {
                f"image {j}": maker.single_image(maker.spectra[j])
                for j in maker.typical_images(_SINGLE_STARTS)
            }
        noise = self.base.noise if self.base.noise.origin == "given" else self.noise_alone
        for name, start in starts.items():
            if start.signal.any():
                yield name, self.loosened(replace(self.base, components=(start,), noise=noise))

    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        """From an image that is explained badly, but is no outlier."""
        assert isinstance(found, ImageExpectation)
        inliers = np.flatnonzero(some_or_all(found.inliers))
        misfit = found.residual_power[inliers] @ (self._starts.wiener * found.model.noise.weights)
        start = self._starts.single_image(self.spectra[inliers[np.argsort(misfit)[len(misfit) * 19 // 20]]])
        if start.signal.any():
            yield loosened(replace(start, shifts=found.model.components[0].shifts), self.given)

    def constrained(self, fit: Fit) -> tuple[Fit, list[Diagnostic]]:
        """The search runs free, since a symmetry about the wrong centre would hold a start there."""
        if (order := self.given.symmetry) == 1:
            return fit, []
        start, change = with_symmetry(fit.model, order)
        held = fit_em(self, start, SCOUTING_STEPS)
        rejected = change > LARGE_ERROR and (held.found.faded or compare(self, fit, held).significant)
        return held, [Doubt.WRONG_SYMMETRY(order=order, change=change)] * rejected

    def grid_error(self, found: Expectation) -> float:
        return ObjectGrid.sampling_error * min(
            max(each.grid.energy for each in found.shapes) / ROUGH.energy, 1
        )

    def photon_counts(self, found: Expectation) -> Counts | None:
        assert isinstance(found, ImageExpectation)
        noise, kept = found.refitted.noise, np.flatnonzero(some_or_all(found.inliers))[: _RUNGS[-1]]
        if noise.origin == "given":
            return None
        images, copies = (
            noise.frequencies.images(each[kept]).reshape(len(kept), -1)
            for each in (self.spectra, found.copies)
        )
        return find_counts(images - copies, copies + found.mean_copy, noise.baseline)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self.spectra[some_or_all(~self.block.outlier)], self.noise_alone, self.start_law)

    def _expect(self, model: Model, inliers: np.ndarray) -> "ImageExpectation":
        edges = {name: getattr(self.base.noise, name) for name in ("open_edges", "leak", "held_white")}
        model = replace(model, noise=replace(model.noise, **edges))
        plan = planned_pass(len(self), model.with_floor(model.floor), self.resolution)
        if not self.block.weighted.any():
            return self._expected(model, plan, inliers)
        parts = [
            completed(plan.bank, self.block[first : first + BLOCK]) for first in range(0, len(self), BLOCK)
        ]
        block = replace(self.block, values=np.concatenate([each.values for each in parts]), weights=None)
        return replace(self, block=block)._expected(model, plan, inliers)

    def _expected(self, model: Model, plan: Pass, inliers: np.ndarray) -> "ImageExpectation":
        rng = np.random.default_rng(0)
        total, parts = no_sums(plan.bank), []
        for first in range(0, len(self), BLOCK):
            some = slice(first, first + BLOCK)
            found = ImagePosterior(plan.bank, self.spectra[some], self.power[some], self.block.outlier[some])
            parts.append((found.log_ratio, found.deviance, found.drawn_copies(rng)))
            include(total, plan.bank, found, inliers[some].astype(float))
        ratio, deviance, copies = map(np.concatenate, zip(*parts, strict=True))
        return ImageExpectation.of(
            model, plan.grids, total, self, ratio, deviance, model.noise.degrees, copies
        )


@dataclass(frozen=True, eq=False)
class ImageExpectation(SampleExpectation):
    """`copies` are the spectra of draws from the images' posteriors."""

    sample: ImageSample
    copies: np.ndarray

    @cached_property
    def residual_power(self) -> np.ndarray:
        power, count = self.sample.power.copy(), self.copies.shape[1]
        power[:, :count] = power_of(self.sample.spectra[:, :count] - self.copies)
        return power

    @property
    def mean_copy(self) -> float:
        """What the objects add to the images' mean."""
        return sum(
            each.proportion * each.signal.mean() * (1 + each.law.eta**2) for each in self.model.components
        )

    @cached_property
    def leftovers(self) -> Leftovers:
        """A loud image counts for less, as it does in the likelihood."""
        kept, sample, frequencies = some_or_all(self.inliers), self.sample, self.model.noise.frequencies
        copies, values = frequencies.images(self.copies[kept]), sample.block.values[kept]
        images = in_unit(values.reshape(len(values), -1), sample.base.unit, sample.base.counts, True)
        weights = np.broadcast_to((1 / self._levels[:, None, None]).astype(np.float32), copies.shape)
        noise = frequencies.images(sample.spectra[kept]) - copies
        copies -= np.median(copies, axis=(1, 2), keepdims=True)
        within = within_reach(self.model, frequencies.shape)
        return Leftovers(copies, images.reshape(copies.shape) - copies, noise, within, weights)

    def residual_spectra(self, variety: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kept, noise = some_or_all(self.inliers), self.refitted.noise
        explained = 2 * noise.density
        explained[: self.copies.shape[1]] += variety * power_of(self.copies[kept]).mean(axis=0)
        return (
            self.residual_power[kept] / self._levels[:, None].astype("f4"),
            explained,
            noise.frequencies.radius,
        )

    def doubts(self) -> Iterator[Diagnostic]:
        """The transform joins opposite edges, so a copy that an edge cuts is fitted wrongly."""
        power = np.mean(self.leftovers.copies**2, axis=0)
        if power[1:-1, 1:-1].sum() < (1 - NOTABLE_VARIETY) * power.sum():
            yield Doubt.OBJECT_AT_EDGE()

    @cached_property
    def _levels(self) -> np.ndarray:
        noise = self.refitted.noise
        return noise.levels(self.residual_power[some_or_all(self.inliers)] @ noise.weights)

    def fitted_noise(self) -> PlaneNoise:
        kept = some_or_all(self.inliers)
        baseline = float(np.median(self.sample.means[kept])) - self.mean_copy
        return replace(self.model.noise.fitted(self.residual_power[kept]), baseline=baseline)
