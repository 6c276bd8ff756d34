"""What subsamples of rows and of images have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from ....model.blocks import Block
from ....model.denoising import Mean
from ....model.fitted import Model
from ....model.laws import START_LAW, Law
from ....model.noise.counts import Counts
from ....model.significance import Z_PLANE
from ...shared.diagnostics import Diagnostic
from ..comparison import Sample
from ..em import Fit, Tolerance, fit_em
from ..expectation import SAFE, Expectation
from ..grids import Resolution
from ..maximisation import Step, loosened, maximise
from ..outcome import Outcome
from ..terms import Simplification, with_uniform_law, without_empty_rows, without_exponent, without_heights
from .leftovers import Leftovers, levelled
from .passes import Pass, PassExpectation
from .units import lessened

_SPREAD_FENCE = 4.5  # in distances from the median to the last decile
_GRID_ERROR = 5e-4
_START_EMPTY = 0.1
SHRINKAGE = 3.0  # times the noise's energy, below which a start's own is taken for noise


@dataclass(frozen=True, eq=False)
class Subsample(Sample):
    """Valid rows or images, spread over the input, and `as_modelled` by `base`, which is any model of theirs.

    `workers` is like the built-in `map`, and tries several starts side by side.
    """

    block: Block
    base: Model
    workers: Callable[[Callable[[Model], Fit], list[Model]], Iterable[Fit]] = map

    @property
    @abstractmethod
    def rung_sizes(self) -> list[int]: ...

    @cached_property
    @abstractmethod
    def noise_alone(self) -> Any:
        """The noise, if the observations hold nothing else."""

    @abstractmethod
    def noise_log_likelihood(self, noise: Any) -> np.ndarray:
        """That of each observation, were it this noise alone."""

    @abstractmethod
    def planned(self, samples: int, model: Model, resolution: Resolution) -> Pass:
        """A pass over so many observations like these."""

    @abstractmethod
    def photon_counts(self, found: Expectation) -> Counts | None: ...

    @abstractmethod
    def outcome(self, fit: Fit, shapes: int | str | None, growth: float) -> Outcome:
        """With errors that are larger by the factor `growth`."""

    @abstractmethod
    def _expect(self, model: Model, inliers: np.ndarray) -> "SampleExpectation": ...

    @staticmethod
    def unit_of(block: Block) -> float:
        rows = block.values[(block.lengths > 0) & (~block.outlier | block.outlier[block.lengths > 0].all())]
        spreads = rows.reshape(len(rows), -1).std(axis=1, dtype=float)
        return float(np.median(spreads) or spreads.max() or 1.0)

    def __len__(self) -> int:
        return len(self.block)

    @property
    def levelled(self) -> Self:
        """Without any constant that noise alone could not explain."""
        return self

    @property
    def pattern(self) -> np.ndarray:
        """The fixed one that has been taken out of them."""
        return np.zeros(self.block.values.shape[1:]) if self.base.background is None else self.base.background

    @cached_property
    def mean(self) -> Mean:
        """The plain one, of the observations less their levels."""
        block = self.block[some_or_all(~self.block.outlier)]
        return Mean.of((levelled(block.values, block.weights) / self.base.unit).astype("f4"), block.weights)

    @property
    def is_evident(self) -> bool:
        """Whether the plain mean is most of each observation. A smooth noise would predict that as well."""
        return bool(self.mean.excess > len(self) * np.sum(self.mean.std**2))

    @property
    def start_law(self) -> Law:
        return START_LAW if self.given.free_law and self.base.group.dilates else self.base.components[0].law

    def rungs(self) -> list[Self]:
        """Subsamples of rising size, up to this one."""
        order, sizes = np.random.default_rng(0).permutation(len(self)), self.rung_sizes
        return [*(replace(self, block=self.block[np.sort(order[:n])]) for n in sizes if n < len(self)), self]

    def scouted(self, starts: dict[str, Model], steps: int) -> dict[str, Fit]:
        if len(starts) == 1:
            return super().scouted(starts, steps)
        scout = partial(fit_em, replace(self, workers=map), steps=steps)
        return dict(zip(starts, self.workers(scout, list(starts.values())), strict=True))

    def constrained(self, fit: Fit) -> tuple[Fit, list[Diagnostic]]:
        """The search's model under what is given of its shapes, and any doubt about that."""
        return fit, []

    def unscreened(self) -> Self:
        return replace(self, block=replace(self.block, outlier=np.zeros(len(self), bool)))

    def rooted(self, counts: Counts) -> Self:
        return replace(self, base=replace(self.base, counts=counts))

    def lessened(self, pattern: np.ndarray) -> Self:
        """With this fixed pattern taken out in place of their own."""
        block = lessened(self.block, (pattern - self.pattern) * self.base.unit)
        return replace(
            self, block=block, base=replace(self.base, background=pattern if pattern.any() else None)
        )

    def expect(self, model: Model, before: Expectation | None = None) -> "SampleExpectation":
        """Only the observations count that were inliers `before`."""
        inliers = cast(SampleExpectation, before).inliers if before else ~self.block.outlier
        model = replace(model, counts=self.base.counts, background=self.base.background, fence=np.inf)
        return self._expect(model, inliers)

    def step(self, path: Sequence[Expectation]) -> Model:
        return maximise(path[-1], self.given, Step(SAFE))

    def tolerance(self, found: Expectation) -> Tolerance:
        """Held shapes never move, so a second E-step must show what the renewed noise does."""
        return Tolerance(lag=1 + self.given.shapes)

    def loosened(self, model: Model) -> Model:
        if not self.base.group.dilates:
            return model
        components = [loosened(each, self.given) for each in model.components]
        return model.with_components(components, min(model.occupied, 1 - _START_EMPTY))

    def simplifications(self) -> dict[str, Simplification]:
        terms = {"empty rows": without_empty_rows}
        if self.given.law != "learn":
            terms |= {"a height that follows the scale": without_exponent, "varying heights": without_heights}
        return terms | (
            {"a learned law": with_uniform_law} if self.given.law == "auto" and not self.given.eta else {}
        )

    def gain(self, one: Expectation, other: Expectation | None, floor: float) -> tuple[float, float]:
        """An observation that one model sets aside counts as if it lay at that model's fence."""
        floor = max(floor, *(each.model.least_floor for each in (one, other) if each))
        mine, error = self._under(one, floor), self.grid_error(one) * len(self)
        if other is None:
            alone = self.levelled.noise_log_likelihood(replace(self.levelled.noise_alone, floor=floor))
            return float(np.sum((mine.by_row - alone)[mine.inliers])), error
        theirs = self._under(other, floor)
        error += mine.grid_difference(theirs)
        capped = [each.by_row + np.maximum(each.deviance - each.fence, 0) / 2 for each in (mine, theirs)]
        return float(np.sum((capped[0] - capped[1])[mine.inliers | theirs.inliers])), error

    def grid_error(self, found: Expectation) -> float:
        """In an observation's log likelihood, between two models' grids."""
        return _GRID_ERROR

    def _under(self, found: Expectation, floor: float) -> "SampleExpectation":
        model, own = found.model.with_floor(floor), found.shapes[0].grid.model.noise
        if np.isclose(model.noise.whitened_variance(), own.whitened_variance(), rtol=1e-4):
            return cast(SampleExpectation, found)
        return cast(SampleExpectation, found).sample.expect(model, found)


@dataclass(frozen=True, eq=False)
class SampleExpectation(PassExpectation):
    """With how the model fares on each of the `sample`, whose χ² has so many `degrees` of freedom."""

    sample: Subsample
    log_ratio: np.ndarray
    deviance: np.ndarray
    degrees: int

    @abstractmethod
    def fitted_noise(self) -> Any:
        """The noise that explains what the shapes leave of the inliers."""

    @cached_property
    @abstractmethod
    def leftovers(self) -> Leftovers:
        """Of the inliers."""

    @abstractmethod
    def residual_spectra(self, variety: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inliers' residual power; what the noise and this `variety` of the copies explain; and ω."""

    def grid_difference(self, other: "SampleExpectation") -> float:
        """A further error in the difference of their log likelihoods, where the grids blur the data."""
        return 0.0

    def doubts(self) -> Iterator[Diagnostic]:
        """Those that only this kind of observation can raise."""
        return iter(())

    @cached_property
    def refitted(self) -> Model:
        return replace(self.model, noise=self.fitted_noise(), fence=self.fence)

    @cached_property
    def fence(self) -> float:
        """The deviance beyond which neither chance nor the variety of the other rows explains a row."""
        screened = self.sample.block.outlier
        if self.sample.given.keep_all or screened.all():
            return np.inf
        median, high = np.quantile(self.deviance[~screened], [0.5, 0.9])
        return float(median + max(Z_PLANE * np.sqrt(2 * self.degrees), _SPREAD_FENCE * (high - median)))

    @cached_property
    def inliers(self) -> np.ndarray:
        return (self.deviance < self.fence) & ~(self.sample.block.outlier & (self.log_ratio < 0))

    @cached_property
    def by_row(self) -> np.ndarray:
        """The log likelihood."""
        return self.sample.noise_log_likelihood(self.shapes[0].grid.model.noise) + self.log_ratio


def some_or_all(mask: np.ndarray) -> np.ndarray:
    return mask if mask.any() else ~mask
