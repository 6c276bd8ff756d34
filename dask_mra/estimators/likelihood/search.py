"""The one search, on a subsample: the best start, whether it is a signal, more shapes, and fewer terms."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ...model.fitted import Component, Model
from ...model.significance import Gain
from ..selection import LEAST_DISTANCE, MOST_SHAPES, add_shapes, is_one_point, spare_shape
from .em import Data, Fit, fit_em
from .expectation import Expectation
from .grids import FINE
from .maximisation import Given
from .terms import Simplification

SCOUTING_STEPS, STEPS = 4, 16
NEW_SHARE = 0.1  # of the pulses, with which a further shape starts
_SPLIT = 0.3  # of a shape's norm, by which either half of it starts from it
_MOST_UNASKED = 3
# A user who has not asked for shapes expects the average of like pulses. A shape is left out of that if it is
# one of a few strays, or else at this distance.
_MOST_STRAYS, _OTHER_KIND = 0.15, 0.6
_log = logging.getLogger(__name__)


class Sample(Data, Protocol):
    """Some of the data, held on the driver."""

    @property
    def given(self) -> Given: ...

    def loosened(self, model: Model) -> Model:
        """The model as a start, from which every part can move."""

    def starts(self) -> Iterator[tuple[str, Model]]:
        """Models of one shape that the data themselves suggest, each with its name."""

    def scouted(self, starts: dict[str, Model], steps: int) -> dict[str, Fit]:
        """Each start after so many steps of EM."""

    def further_shapes(self, found: Expectation) -> Iterator[Component]:
        """Starts for one more shape, from what a model leaves."""

    def simplifications(self) -> dict[str, Simplification]:
        """By the name of the freedom that each drops."""

    def gain(self, one: Expectation, other: Expectation | None, floor: float) -> tuple[float, float]:
        """Of one over the other, or over noise alone, under a common floor; and its numerical error."""

    def surrogate(self) -> "Sample":
        """Data with the same values and about the same spectrum, in which no pulse is left."""

    def holding_shapes(self) -> "Sample":
        """The same data, on which a step renews all of a model but its shapes."""


def search(
    samples: Sequence[Sample],
    moments: Model | None,
    shapes: int | str | None,
    vouched: bool,
    scouted: Fit | None = None,
) -> Fit | None:
    """The model that some subsamples of rising size support, or None if they hold no signal.

    The `moments` are `vouched` for if they show a signal, and stand for more data than the subsamples.
    The first sample's own starts may have been `scouted` already.
    """
    number, fit = best_start(samples, moments, scouted, vouched)
    larger, whole = (samples[min(number + more, len(samples) - 1)] for more in (1, 2))
    if fit and not vouched and not holds_signal(samples[number], fit):
        if samples[number] is whole or not holds_signal(whole, fit := fit_em(whole, fit.model, STEPS // 2)):
            return None
        larger = whole
    if fit:
        fit = with_shapes(larger, fit_em(larger, fit.model, STEPS // 2), shapes)
        fit = fit if larger is whole else fit_em(whole, fit.model, 2)
    if vouched and moments and (standing := _unbeaten(whole, moments, fit)):
        return standing
    return None if fit is None or fit.found.faded else simplified(whole, fit)


def adapted(sample: Sample, model: Model, steps: int = 3) -> Fit:
    """A model's shapes, with all else learned on these data."""
    return fit_em(sample.holding_shapes(), model, steps)


def _unbeaten(sample: Sample, moments: Model, fit: Fit | None) -> Fit | None:
    """The moments' own shapes and laws, unless the subsample's are significantly better."""
    if fit and not fit.found.faded:
        # Clean copies show their own scales, and a law that the moments have guessed would bias their mean.
        clean = max(shape.grid.energy for shape in fit.found.shapes) > FINE.energy and sample.given.free_law
        if clean or len(fit.model.components) > len(moments.components):
            return None
        moments = replace(moments, noise=fit.model.noise)
        rival = fit_em(sample, moments, 3)
        if rival.found.faded or compare(sample, fit, rival).significant:
            return None
    _log.info("the shapes and laws of the moments stand")
    return adapted(sample, moments, 2)


def best_start(
    samples: Sequence[Sample], moments: Model | None, best: Fit | None = None, vouched: bool = False
) -> tuple[int, Fit | None]:
    """The likeliest start on the smallest of the `samples` that shows it clearly, and that sample's number.

    The `moments` see pulses that are too faint for a subsample, so their model stands unless it is beaten.
    On the last sample that holds only if they are `vouched` for.
    """
    beaten = False
    for number, sample in enumerate(samples):
        moments = replace(moments, noise=best.model.noise) if moments and best else moments
        starts = {"the moments": sample.loosened(moments)} if moments else {}
        starts |= {"the best so far": best.model} if best else {}
        starts |= dict(sample.starts()) if not (best and (moments or beaten or not number)) else {}
        scouts = sample.scouted(starts, SCOUTING_STEPS)
        best, incumbent = None, "the moments" if vouched or sample is not samples[-1] else ""
        while not best and (name := likeliest(sample, scouts, incumbent)):
            _log.info("on sample %d, the best of %d starts is %s", number, len(scouts), name)
            best = None if (fit := _continued(sample, scouts.pop(name), STEPS // 2)).found.faded else fit
        if best and "the moments" in scouts and not scouts["the moments"].found.faded:
            moments, beaten = None, True
        if best and best.found.is_clear:
            return number, best
    return len(samples) - 1, best


def holds_signal(sample: Sample, fit: Fit) -> bool:
    """Whether the model gains significantly over noise alone, and over what it gains on a surrogate.

    A pulse can be fitted to any noise: it mends the spectrum, or takes up the tails of the distribution.
    """
    gain = gain_over_chance(sample, fit.found, fit.found.model.floor)
    _log.info("a signal is %s: %s", "there" if gain.significant else "absent", gain)
    return gain.significant


def gain_over_chance(sample: Sample, found: Expectation, floor: float) -> Gain:
    """Over noise alone, less what the same shapes gain on a surrogate, and half as much again."""
    total, error = sample.gain(found, None, floor)
    rival = adapted(surrogate := sample.surrogate(), found.refitted).found
    chance = 0.0 if rival.faded else surrogate.gain(rival, None, floor)[0]
    _log.debug("the model gains %.1f over noise alone, and %.1f on a surrogate", total, chance)
    return Gain.with_unknowns(total - chance - abs(chance) / 2, found.unknowns, error)


def with_shapes(sample: Sample, fit: Fit, shapes: int | str | None, most: int = _MOST_UNASKED) -> Fit:
    """With up to so many shapes. Unasked, there are at `most` so many."""
    most = shapes if isinstance(shapes, int) else MOST_SHAPES if shapes else most
    spare = partial(_spare, asked=shapes is not None)
    while (k := spare(fit)) is not None:
        rest = fit.model.components[:k] + fit.model.components[k + 1 :]
        fit = fit_em(sample, fit.model.with_components(rest, fit.model.occupied), STEPS)

    def enlarged(fit: Fit) -> Fit | None:
        if shapes is None and not any(shape.excess for shape in fit.found.shapes):
            return None
        starts = {f"start {number}": start for number, start in enumerate(_enlarged(sample, fit))}
        scouts = sample.scouted(starts, SCOUTING_STEPS)
        if (name := likeliest(sample, scouts)) is None:
            return None
        promising = shapes is not None or compare(sample, scouts[name], fit).significant
        richer = _continued(sample, scouts[name], STEPS) if promising else None
        return None if richer and shapes is None and _is_continuum(richer, fit) else richer

    return add_shapes(fit, most - len(fit.model.components), enlarged, partial(compare, sample), spare)


def simplified(sample: Sample, fit: Fit) -> Fit:
    """Without each freedom that does not gain significantly."""
    for name, simplify in sample.simplifications().items():
        if (model := simplify(fit.found)) is None:
            continue
        plainer = fit_em(sample, model, 1)
        if 1 < (gain := compare(sample, fit, plainer)).total / gain.threshold < 5:  # a step may make it up
            gain = compare(sample, fit, plainer := fit_em(sample, plainer.model, 1))
        _log.info("the model %s %s: %s", "keeps" if gain.significant else "drops", name, gain)
        fit = fit if gain.significant or plainer.found.faded else plainer
    return fit


def compare(sample: Sample, richer: Fit, plainer: Fit) -> Gain:
    if richer.found.faded:
        return Gain(-np.inf)
    total, error = sample.gain(richer.found, plainer.found, _common_floor([richer, plainer]))
    return Gain.with_unknowns(total, richer.found.unknowns - plainer.found.unknowns, error)


def _continued(sample: Sample, fit: Fit, steps: int) -> Fit:
    return fit if fit.converged else fit_em(sample, fit.model, steps)


def _common_floor(fits: Sequence[Fit]) -> float:
    """The least of any, which hides no model's misfit, but none that most models are too tall for."""
    models = [each.found.model for each in fits]
    return max(min(each.floor for each in models), float(np.median([each.least_floor for each in models])))


def likeliest(sample: Sample, fits: dict[str, Fit], incumbent: str = "") -> str | None:
    """By Akaike's criterion. An `incumbent` yields only to a significant gain."""
    fits = {name: fit for name, fit in fits.items() if not fit.found.faded}
    if len(fits) < 2:
        return next(iter(fits), None)
    floor, first = _common_floor(list(fits.values())), next(iter(fits.values())).found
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


def _is_continuum(richer: Fit, plainer: Fit) -> bool:
    """Whether copies still vary widely about every shape, and by over half as much energy as before.

    They are then of one kind, and more shapes would only tile their variety.
    """
    after, before = ([each.variety for each in fit.found.shapes] for fit in (richer, plainer))
    if tiled := bool(np.isfinite(min(after)) and min(after) > max(LEAST_DISTANCE, max(before) / np.sqrt(2))):
        _log.info("copies vary by %.2f with a further shape, and by %.2f without", min(after), max(before))
    return tiled


def _spare(fit: Fit, asked: bool) -> int | None:
    model, counts = fit.model, fit.found.counts[:-1]
    if model.group.localised:
        counts = counts * [
            not is_one_point(s.grid.component.signal, s.grid.spacing) for s in fit.found.shapes
        ]
    few = counts.max() > (1 - _MOST_STRAYS) * counts.sum()
    shapes = [each.grid.visible for each in fit.found.shapes]
    return spare_shape(model.group, shapes, counts, 0.0 if asked or few else _OTHER_KIND)


def _enlarged(sample: Sample, fit: Fit) -> Iterator[Model]:
    """The model with a shape from what it leaves, or with its commonest shape split."""
    model = fit.model
    for new in sample.further_shapes(fit.found):
        occupied = min(model.occupied * (1 + NEW_SHARE), 1 - model.empty / 2)
        yield model.with_components(
            [*model.components, replace(new, proportion=NEW_SHARE * occupied)], occupied
        )
    k = int(np.argmax(fit.found.counts[:-1]))
    shape, commonest = fit.found.shapes[k], model.components[k]
    if np.ptp(shape.shares) > 0:  # else the E-step cannot tell in which way the copies vary
        change = shape.grid.rendered(shape.widest_variation(), commonest.signal)
        change *= _SPLIT * np.linalg.norm(commonest.signal) / (np.linalg.norm(change) + 1e-300)
        halves = [
            replace(commonest, signal=commonest.signal + side * change, proportion=commonest.proportion / 2)
            for side in (1, -1)
        ]
        yield replace(model, components=(*model.components[:k], *model.components[k + 1 :], *halves))
