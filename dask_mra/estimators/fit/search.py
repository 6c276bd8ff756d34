"""The best fit to one target: several starts, the terms and the law that it needs, and the user's options."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.laws import MAX_ETA, Law, family_law
from ...model.scores import vector_error
from ...model.significance import NOTABLE_ERROR
from ..moments.forward import Shape
from ..moments.model import MomentModel, Term
from ..moments.preparation import Prepared
from ..moments.scale_laws import LEAST_FREE_SPREAD, Family, Fixed, Free
from ..moments.target import Target
from ..paper.inversion import MAX_ROUNDS
from ..paper.rough import RoughEstimator
from .selection import gain_of, with_needed_terms
from .solver import MomentFit, best, solve, step_cost
from .starts import covariance_signals, matched, placed

_START_ETAS = (0.25, 0.17, 0.07)  # a fit finds its way from within a tenth or so of the true η
_COVARIANCE_STARTS = 4
_START_ROUNDS = 15  # of phase synchronisation; the fit does the rest
_QUICK_STEPS, SCOUTING_STEPS, _STEPS = 2, 5, 60
# Products in one descent: about half a second. They are counted, so that no result depends on the machine.
_WORK, _QUICK_WORK = 6e8, 1e8
_SKETCHED_WORK = 8  # times as many

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ChosenFit:
    """The chosen fit to the `prepared` moments, and a law that clearly beats the given one."""

    prepared: Prepared
    fit: MomentFit
    preferred: Law | None = None


@dataclass(frozen=True, eq=False)
class Search:
    """Runs on the core of the moments. `law` is "auto", "learn", a family or a law.

    A `quick` search only makes a start for the likelihood. The `incumbents` of earlier ones are starts too.
    A `sketch` of the answer is the only start, and gets longer descents.
    """

    prepared: Prepared
    law: str | Law
    eta: float | None
    advance: Callable[[int], None]
    quick: bool = False
    incumbents: tuple[MomentModel, ...] = ()
    sketch: MomentModel | None = None

    @property
    def target(self) -> Target:
        return self.prepared.core.target

    def on(self, prepared: Prepared) -> "Search":
        return replace(self, prepared=prepared)

    def solve(self, model: MomentModel, steps: int = _STEPS, open_steps: int = 0) -> MomentFit:
        """At most so many `steps`, and fewer where they are dear."""
        work, least = (_QUICK_WORK, _QUICK_STEPS) if self.quick else (_WORK, SCOUTING_STEPS)
        work *= _SKETCHED_WORK if self.sketch else 1
        affordable = int(work * len(model.shapes) ** 2 / step_cost(model))
        return solve(model, min(steps, max(affordable, least)), self.advance, open_steps)

    def shape(self, signal: np.ndarray, eta: float = _START_ETAS[1]) -> Shape:
        """A signal of mean scale 1 under the plainest law that the user allows."""
        count, lattice = self.target.node_count, self.target.lattice
        if not self.target.group.dilates:
            return Shape(signal, Fixed(family_law("uniform", 0.0), 1))
        if isinstance(self.law, Law):
            scales, weights = self.law.nodes(count)
            return Shape(lattice.evaluate(signal, lattice.x * (scales @ weights)), Fixed(self.law, count))
        return Shape(signal, Family(self._family, count), np.array([eta**2]))

    @cached_property
    def first(self) -> MomentFit:
        """The best fit of one shape from the paper's estimates. An offset is allowed for until ruled out."""
        target, dilates = self.target, self.target.group.dilates
        if self.sketch:
            return self.solve(self.sketch.on(target), open_steps=2)
        if target.further:
            return self.likeliest(self._covariance_starts(), SCOUTING_STEPS)
        rough = RoughEstimator(self.prepared.core, _START_ROUNDS if dilates else MAX_ROUNDS)
        shapes = [self.shape(rough.signal(eta), eta) for eta in (_START_ETAS if dilates else [0.0])]
        if target.noise.free:  # the estimates then rest on a mere guess at the power
            shapes = [matched(target, shape, target.values) for shape in shapes]
        starts = [
            MomentModel(target, (shape,)).with_terms(*{Term.OFFSET} & {*self.terms}) for shape in shapes
        ]
        if target.noise.free and not self.prepared.occupied:
            return MomentFit(starts[-1], converged=True)  # a fit would only shrink it to nothing
        starts += [
            self.solve(each.on(target), SCOUTING_STEPS, open_steps=2).model for each in self.incumbents
        ]
        return self.likeliest(starts, SCOUTING_STEPS)

    def _covariance_starts(self) -> list[MomentModel]:
        """Those that fit best: of some guesses if the covariance stands alone, and else of the incumbents."""
        target = self.target
        assert target.further
        if target.further.alone:
            guesses = (MomentModel(target, (self.shape(each),)) for each in covariance_signals(target))
            starts = [placed(each.with_terms(Term.HEIGHTS)) for each in guesses]
            starts = sorted(starts, key=lambda start: MomentFit(start).chi_square)[:_COVARIANCE_STARTS]
        else:
            known = [each.on(target).with_terms(Term.OFFSET, *each.loose) for each in self.incumbents]
            starts = [each if each.shapes[0].shifts else placed(each) for each in known]
            if target.further.pattern:
                return starts
            if not target.noise.free and len(starts) < 2:
                signal = RoughEstimator(self.prepared.core, _START_ROUNDS).signal(_START_ETAS[1])
                starts.append(placed(MomentModel(target, (self.shape(signal),)).with_terms(Term.OFFSET)))
            starts = sorted([*starts, starts[0].negated()], key=lambda start: MomentFit(start).chi_square)[:2]
        return [self.solve(start, 2, open_steps=2).model for start in starts]

    def likeliest(self, starts: Sequence[MomentModel], steps: int) -> MomentFit:
        """The two starts that do best in a few `steps` are taken to the end; in a quick search, one is."""
        scouts = sorted((self.solve(start, steps) for start in starts), key=lambda fit: fit.score)
        return best(
            *(fit if fit.converged else self.solve(fit.model) for fit in scouts[: 1 if self.quick else 2])
        )

    def with_terms(self, fit: MomentFit) -> MomentFit:
        return with_needed_terms(fit, self.terms, self.solve)

    def with_law(self, fit: MomentFit) -> ChosenFit:
        """Try a free law, and then hold to what the user has fixed."""
        if not self.target.group.dilates:
            return ChosenFit(self.prepared, fit)
        free = fit if self.quick and self.law != "learn" else self._with_free_law(fit)
        if self.law in ("auto", "learn"):
            fit = free
        elif Term.EXPONENT in fit.model.loose:
            fit = self.solve(fit.model.with_terms(*set(fit.model.loose) - {Term.EXPONENT}))
        if self.eta is not None:
            pinned = tuple(self._pinned(shape, self.eta) for shape in fit.model.shapes)
            fit = self.solve(replace(fit.model, shapes=pinned))
        rejected = fit is not free and _differ(free.model, fit.model) and gain_of(free, fit).significant
        return ChosenFit(self.prepared, fit, free.model.shapes[0].law if rejected else None)

    @property
    def _family(self) -> str:
        return self.law if isinstance(self.law, str) and self.law in MAX_ETA else "uniform"

    @property
    def terms(self) -> list[Term]:
        """Those to choose from. Only the power can show how heights vary; in a trace, it gives the rate."""
        if not self.target.group.localised:
            return []
        terms = [Term.SLOPE, Term.CURVATURE, Term.SKEW, Term.PHOTON, Term.OFFSET, Term.EXPONENT]
        if self.target.further:
            return [*terms, Term.HEIGHTS, Term.EMPTY_ROWS]
        return terms if self.target.noise.free or self.target.continuous else [*terms, Term.HEIGHTS]

    def with_free_laws(self, model: MomentModel) -> MomentModel:
        shapes = []
        for shape in model.shapes:
            stretch = Free(max(shape.law.eta, LEAST_FREE_SPREAD), 3 * self.target.node_count // 2)
            shapes.append(Shape(_at_mean_scale(shape, self.target), stretch, stretch.start, shape.shifts))
        return replace(model, shapes=tuple(shapes))

    def _with_free_law(self, fit: MomentFit) -> MomentFit:
        """The fit under a free law if that is asked for or clearly better, and else the fit itself."""
        free = self.solve(self.with_free_laws(fit.model))
        if self.law == "learn":
            loose = [term for term in (Term.HEIGHTS, Term.EXPONENT) if term in self.terms]
            return self.solve(free.model.with_terms(*free.model.loose, *loose))
        gain = gain_of(free, fit)
        _log.info("the fit %s a learned law: %s", "keeps" if gain.significant else "drops", gain)
        return self.with_terms(self.solve(free.model)) if gain.significant else fit

    def _pinned(self, shape: Shape, eta: float) -> Shape:
        """Under a law of the spread `eta`."""
        if isinstance(shape.stretch, Free) and eta > 0:
            return replace(shape, stretch=Free(eta, shape.stretch.count, pinned=True))
        return Shape(
            shape.signal, Fixed(family_law(self._family, eta), shape.stretch.count), shifts=shape.shifts
        )


def _at_mean_scale(shape: Shape, target: Target) -> np.ndarray:
    scales, weights = shape.nodes
    return target.lattice.evaluate(shape.signal, target.lattice.x / (scales @ weights))


def _differ(one: MomentModel, other: MomentModel) -> bool:
    return any(
        vector_error(_at_mean_scale(mine, one.target), _at_mean_scale(theirs, one.target)) > NOTABLE_ERROR
        for mine, theirs in zip(other.shapes, one.shapes, strict=True)
    )
