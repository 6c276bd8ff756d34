"""Models on a subsample, set against each other and against noise alone."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...model.fitted import Component, Model
from ...model.significance import Gain
from .em import Data, Fit, fit_em
from .expectation import Expectation
from .grids import FINE, ROUGH, Resolution
from .maximisation import Given
from .terms import Simplification

SCOUTING_STEPS, STEPS = 4, 16
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample(Data):
    """Some of the data, held on the driver, on which models are tried and the noise is learned."""

    given: Given
    resolution: Resolution = ROUGH

    @abstractmethod
    def loosened(self, model: Model) -> Model:
        """The model as a start, from which every part can move."""

    @abstractmethod
    def starts(self) -> Iterator[tuple[str, Model]]:
        """Models of one shape that the data themselves suggest, each with its name."""

    @abstractmethod
    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        """Starts for one more shape, from what a model leaves."""

    @abstractmethod
    def simplifications(self) -> dict[str, Simplification]:
        """By the name of the freedom that each drops."""

    @abstractmethod
    def gain(self, one: Expectation, other: Expectation | None, floor: float) -> tuple[float, float]:
        """Of one over the other, or over noise alone, under a common floor; and its numerical error."""

    @abstractmethod
    def surrogate(self) -> Self:
        """Data with the same values and about the same spectrum, in which no pulse is left."""

    @property
    def is_evident(self) -> bool:
        """Whether the data show a signal without any model."""
        return False

    def may_hold_strays(self, found: Expectation) -> bool:
        """Whether a shape that was not asked for is worth looking for."""
        return any(shape.excess for shape in found.shapes)

    def scouted(self, starts: dict[str, Model], steps: int) -> dict[str, Fit]:
        """Each start after so many steps of EM."""
        return {name: fit_em(self, start, steps) for name, start in starts.items()}

    def fine(self) -> Self:
        return replace(self, resolution=FINE)

    def holding_shapes(self) -> Self:
        """The same data, on which a step renews all of a model but its shapes."""
        return self if self.given.shapes else replace(self, given=replace(self.given, shapes=True))


def adapted(sample: Sample, model: Model, steps: int = 3) -> Fit:
    """A model's shapes, with all else learned on these data."""
    return fit_em(sample.holding_shapes(), model, steps)


def continued(sample: Sample, fit: Fit, steps: int) -> Fit:
    return fit if fit.converged else fit_em(sample, fit.model, steps)


def compare(sample: Sample, richer: Fit, plainer: Fit) -> Gain:
    if richer.found.faded:
        return Gain(-np.inf)
    total, error = sample.gain(richer.found, plainer.found, common_floor([richer, plainer]))
    return Gain.with_unknowns(total, richer.found.unknowns - plainer.found.unknowns, error)


def likeliest(sample: Sample, fits: dict[str, Fit], incumbent: str = "") -> str | None:
    """By Akaike's criterion. An `incumbent` yields only to a significant gain."""
    fits = {name: fit for name, fit in fits.items() if not fit.found.faded}
    if len(fits) < 2:
        return next(iter(fits), None)
    floor, first = common_floor(list(fits.values())), next(iter(fits.values())).found
    scores = {
        name: sample.gain(fit.found, first, floor)[0] - fit.found.unknowns for name, fit in fits.items()
    }
    _log.debug("the starts score %s", {name: round(score, 1) for name, score in scores.items()})
    best = max(scores, key=scores.__getitem__)
    if (
        incumbent in fits
        and best != incumbent
        and not compare(sample, fits[best], fits[incumbent]).significant
    ):
        return incumbent
    return best


def holds_signal(sample: Sample, fit: Fit) -> bool:
    """Whether the model gains significantly over noise alone, and over what it gains on a surrogate.

    A pulse can be fitted to any noise: it mends the spectrum, or takes up the tails of the distribution.
    """
    if sample.is_evident:
        return True
    gain = gain_over_chance(sample, fit.found, fit.found.model.floor)
    _log.info("a signal is %s: %s", "there" if gain.significant else "absent", gain)
    return gain.significant


def gain_over_chance(sample: Sample, found: Expectation, floor: float) -> Gain:
    """Over noise alone, less what the same shapes gain on a surrogate, and half as much again."""
    rival = adapted(surrogate := sample.surrogate(), found.refitted).found
    total, error = sample.gain(found, None, floor)
    chance = 0.0 if rival.faded else surrogate.gain(rival, None, floor)[0]
    _log.debug("the model gains %.1f over noise alone, and %.1f on a surrogate", total, chance)
    return Gain.with_unknowns(total - chance - abs(chance) / 2, found.unknowns, error)


def common_floor(fits: Sequence[Fit]) -> float:
    """The least of any, which hides no model's misfit, but none that most models are too tall for."""
    models = [each.found.model for each in fits]
    return max(min(each.floor for each in models), float(np.median([each.least_floor for each in models])))
