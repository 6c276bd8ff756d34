"""The best fit to one target: several starts, the terms and the law that it needs, and the user's options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.laws import MAX_ETA, PAPER_ETA, Law, family_law
from ...model.scores import relative_error
from ..moments.forward import Shape
from ..moments.model import Model, Term
from ..moments.preparation import Prepared
from ..moments.scale_laws import Family, Fixed, Free
from ..moments.target import Target
from ..paper.inversion import MAX_ROUNDS
from ..paper.rough import RoughEstimator
from .effort import Effort
from .forecast import has_drift
from .selection import clearly_better, with_needed_terms
from .solver import Fit, best, solve
from .starts import matched, mirror_images, random_pulse, slice_of
from .uncertainty import GOOD_MISFIT, SETTLED_MISFIT, misfit_of

# A fit finds its way from within a tenth or so of the true η.
_START_ETAS = (PAPER_ETA, 0.25, 0.21, 0.17, 0.12, 0.07, 0.02)
_MIDDLING_ETA = 0.17
_RANDOM_STARTS = 2
_START_ROUNDS = 15  # of phase synchronisation; the fit does the rest
_SCOUTING_STEPS, _STEPS, _ENRICHING_STEPS = 5, 60, 25
_OPEN_STEPS, _LAW_STEPS = 3, 12
_FINALISTS = 2
_DISTINCT, _CLOSE_SCORE = 0.2, 6.0  # a signal this different, and this near in score, is a rival
_TELLING_CHANGE = 0.03  # a wrong law that changes the signal by less is not worth a warning
_LEAST_SPREAD = 0.06  # of the grid under a free law


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen fit; whether a mirror image fits as well; and a law that clearly beats the given one."""

    fit: Fit
    ambiguous: bool = False
    preferred: Law | None = None


@dataclass(frozen=True, eq=False)
class Search:
    """`law` is "auto", "learn", a family or a law. A `faint` bispectrum cannot show how heights vary."""

    prepared: Prepared
    law: str | Law
    eta: float | None
    effort: Effort
    quick: bool = False
    faint: bool = False

    @property
    def target(self) -> Target:
        return self.prepared.target

    def solve(self, model: Model, steps: int = _STEPS, open_steps: int = 0, least: int = 0) -> Fit:
        """A model that explains the moments is worth finishing, whatever the effort."""
        allowed = max(self.effort.steps(model, steps), least)
        fit = solve(model, allowed, self.effort.spend, open_steps)
        if allowed < steps >= _ENRICHING_STEPS and not fit.converged and misfit_of(fit) < GOOD_MISFIT:
            return solve(fit.model, steps - allowed, self.effort.spend)
        return fit

    @property
    def sketch(self) -> "Search":
        return self if self.prepared.sketch is self.prepared else self._sketch

    @cached_property
    def _sketch(self) -> "Search":
        return replace(self, prepared=self.prepared.sketch)

    def refined(self, fit: Fit) -> Fit:
        """From a fit to the sketch."""
        return fit if self.sketch is self else self.solve(fit.model.on(self.target), open_steps=1)

    def shape(self, signal: np.ndarray, eta: float = _MIDDLING_ETA) -> Shape:
        """A signal of mean scale 1 under the plainest law that the user allows."""
        count, lattice = self.target.node_count, self.target.lattice
        if not self.target.group.dilates:
            return Shape(signal, Fixed(family_law("uniform", 0.0), 1))
        if isinstance(self.law, Law):
            scales, weights = self.law.nodes(count)
            return Shape(lattice.evaluate(signal, lattice.x * (scales @ weights)), Fixed(self.law, count))
        return Shape(signal, Family(self._family, count), np.array([eta**2]))

    @cached_property
    def first(self) -> Outcome:
        """The best fit of one shape with few terms. An offset is allowed for until it has been ruled out."""
        if self.sketch is not self:
            sketched = self.sketch.first
            return replace(sketched, fit=self.refined(sketched.fit))
        terms = [Term.OFFSET] if self.target.group.localised else []
        terms += [Term.SKEW] if self.target.noise.free else []
        if self.target.group.localised and not self.target.noise.free and has_drift(self.prepared):
            terms += [Term.SLOPE, Term.CURVATURE]  # or the signal would bend to make up for them
        starts = [Model(self.target, (shape,)).with_terms(*terms) for shape in self._starts()]
        if self.target.noise.free and not self.prepared.occupied:
            return Outcome(Fit(starts[-1], converged=True))  # a fit would only shrink it to nothing
        winner = self.finalists(starts, _SCOUTING_STEPS, _OPEN_STEPS * self.target.noise.free)[0]
        if self.quick or not self.target.group.localised:
            return Outcome(winner)
        shape = winner.model.shapes[0]
        images = [replace(shape, signal=image) for image in mirror_images(shape.signal)]
        rival = best(
            *(self.solve(replace(winner.model, shapes=(image,)), _SCOUTING_STEPS) for image in images)
        )
        if rival.score < winner.score - 1:
            winner, rival = sorted([self.solve(rival.model), winner], key=lambda fit: fit.score)
        distinct = relative_error(rival.model.signals, winner.model.signals) > _DISTINCT
        return Outcome(winner, distinct and rival.score < winner.score + _CLOSE_SCORE)

    @cached_property
    def plain(self) -> Fit:
        """The best fit of one shape, with the terms that it needs."""
        return self.with_terms(self.first.fit)

    def finalists(self, starts: Sequence[Model], steps: int, open_steps: int) -> list[Fit]:
        """The starts that do best in a few `steps`, taken to the end; the best first."""
        scouts = sorted((self.solve(start, steps, open_steps) for start in starts), key=lambda fit: fit.score)
        ends = [
            fit if fit.converged else self.solve(fit.model)
            for fit in scouts[: 1 if self.quick else _FINALISTS]
        ]
        return sorted(ends, key=lambda fit: fit.score)

    def with_terms(self, fit: Fit) -> Fit:
        if self.quick and self.effort.share < 1 and self.effort.left < 0:
            return fit
        return with_needed_terms(fit, self._terms, lambda model: self.solve(model, _ENRICHING_STEPS))

    def with_law(self, outcome: Outcome) -> Outcome:
        """Try a free law, and then hold to what the user has fixed."""
        fit = outcome.fit
        if not self.target.group.dilates:
            return outcome
        optional = self.law != "learn" and (
            self.quick or (self.effort.left < 0 and misfit_of(fit) < SETTLED_MISFIT)
        )
        free = fit if optional else self._with_free_law(fit)
        if self.law in ("auto", "learn"):
            fit = free
        elif Term.EXPONENT in fit.model.loose:
            fit = self.solve(fit.model.with_terms(*set(fit.model.loose) - {Term.EXPONENT}))
        if self.eta is not None:
            fit = self._pinned(fit, self.eta)
        rejected = fit is not free and _differ(free.model, fit.model) and clearly_better(free, fit)
        return replace(outcome, fit=fit, preferred=free.model.shapes[0].law if rejected else None)

    @cached_property
    def _rough(self) -> RoughEstimator:
        return RoughEstimator(self.prepared, _START_ROUNDS if self.target.group.dilates else MAX_ROUNDS)

    @property
    def _family(self) -> str:
        return self.law if isinstance(self.law, str) and self.law in MAX_ETA else "uniform"

    @property
    def _terms(self) -> list[Term]:
        if not self.target.group.localised:
            return []
        terms = [Term.SLOPE, Term.CURVATURE, Term.SKEW, Term.PHOTON, Term.OFFSET, Term.EXPONENT]
        return (
            terms
            if self.faint or self.target.noise.free or self.target.continuous
            else [*terms, Term.HEIGHTS]
        )

    def _starts(self) -> list[Shape]:
        """The paper's estimates; and where they rest on a mere guess at the power, others too."""
        target = self.target
        if not target.group.dilates:
            return [self.shape(self._rough.signal(0.0))]
        etas = _START_ETAS[1::2] if self.quick or target.noise.free else _START_ETAS
        shapes = [self.shape(self._rough.signal(eta), eta) for eta in etas]
        if not target.noise.free:
            return shapes
        rng = np.random.default_rng(0)
        others = [
            slice_of(target, target.values),
            *(random_pulse(target, rng) for _ in range(_RANDOM_STARTS)),
        ]
        return [matched(target, shape, target.values) for shape in [*shapes, *map(self.shape, others)]]

    def _with_free_law(self, fit: Fit) -> Fit:
        """The fit under a free law if that is asked for or clearly better, and else the fit itself."""
        model = fit.model
        shapes = []
        for shape in model.shapes:
            stretch = Free(max(shape.law.eta, _LEAST_SPREAD), 3 * self.target.node_count // 2)
            shapes.append(Shape(_at_mean_scale(shape, self.target), stretch, stretch.start))
        free = self.solve(replace(model, shapes=tuple(shapes)), _ENRICHING_STEPS, least=_LAW_STEPS)
        if self.law == "learn":
            loose = [term for term in (Term.HEIGHTS, Term.EXPONENT) if term in self._terms]
            return self.solve(free.model.with_terms(*free.model.loose, *loose))
        return self.with_terms(self.solve(free.model)) if clearly_better(free, fit) else fit

    def _pinned(self, fit: Fit, eta: float) -> Fit:
        """The best fit whose laws have the spread `eta`."""

        def pinned(shape: Shape) -> Shape:
            if isinstance(shape.stretch, Free) and eta > 0:
                return replace(shape, stretch=Free(eta, shape.stretch.count, pinned=True))
            return Shape(shape.signal, Fixed(family_law(self._family, eta), shape.stretch.count))

        shapes = tuple(map(pinned, fit.model.shapes))
        starts = [shapes]
        if len(shapes) == 1:
            starts.append((replace(shapes[0], signal=self._rough.signal(min(eta, PAPER_ETA))),))
        return best(*(self.solve(replace(fit.model, shapes=start)) for start in starts))


def _at_mean_scale(shape: Shape, target: Target) -> np.ndarray:
    scales, weights = shape.nodes
    return target.lattice.evaluate(shape.signal, target.lattice.x / (scales @ weights))


def _differ(one: Model, other: Model) -> bool:
    return any(
        relative_error(_at_mean_scale(mine, one.target), _at_mean_scale(theirs, one.target)) > _TELLING_CHANGE
        for mine, theirs in zip(other.shapes, one.shapes, strict=True)
    )
