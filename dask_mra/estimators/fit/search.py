"""Finding the best fit: several starts, ever richer models, and what the user has fixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.laws import MAX_ETA, PAPER_ETA, Law, family_law
from ...model.scores import relative_error
from ..moments.forward import Model
from ..moments.preparation import Prepared
from ..moments.scale_laws import Family, Fixed, Free
from ..paper.rough import RoughEstimator
from ..shared.prior import OPEN_FLOOR
from .selection import CLEAR_GAIN, nested_fits, rejects, select
from .solver import Fit, best, solve

# A fit finds its way from within a tenth or so of the true η.
_START_ETAS = (PAPER_ETA, 0.25, 0.21, 0.17, 0.12, 0.07, 0.02)
_SCOUTING_STEPS, _STEPS, _POLISHING_STEPS = 5, 100, 8
_FINALISTS = 2
_DISTINCT, _CLOSE_SCORE = 0.2, 6.0  # a signal this different, and this near in score, is a rival


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen fit; whether a mirror image fits as well; and a law that clearly beats the given one."""

    fit: Fit
    ambiguous: bool = False
    preferred: Law | None = None


def best_fit(
    prepared: Prepared, law: str | Law, eta: float | None, advance: Callable[[int], None]
) -> Outcome:
    """Search on the core of the moments, then polish on all. `law` is "auto", "learn", a family or a law."""
    outcome = _Search(prepared.core, advance).run(law, eta)
    if not (prepared.baseline or prepared.grid.cyclic) and _mean_disagrees(outcome.fit, advance):
        return best_fit(replace(prepared, baseline=True), law, eta, advance)
    if prepared.core is prepared:
        return outcome
    model, target = outcome.fit.model, prepared.target
    signal = model.target.lattice.evaluate(model.signal, target.lattice.x)
    polished = solve(replace(model, target=target, signal=signal), _POLISHING_STEPS, advance, OPEN_FLOOR)
    return replace(outcome, fit=Fit(polished.model, outcome.fit.converged))


@dataclass(frozen=True, eq=False)
class _Search:
    prepared: Prepared
    advance: Callable[[int], None]

    @cached_property
    def _rough(self) -> RoughEstimator:
        return RoughEstimator(self.prepared)

    def run(self, law: str | Law, eta: float | None) -> Outcome:
        target = self.prepared.target
        if target.moments.cyclic:
            still = Fixed(family_law("uniform", 0.0), 1)
            return Outcome(self._solve(Model.plain(target, self._rough.signal(0.0), still)))
        if isinstance(law, Law):
            starts = [self._start_for(law, start) for start in _START_ETAS]
        else:
            family = Family(law if law in MAX_ETA else "uniform", target.node_count)
            starts = [self._start_in(family, start) for start in _START_ETAS]
        first, ambiguous = self._best_of(starts)
        nested = nested_fits(first, self._solve)
        free = nested[-1] if law == "learn" else select(nested)
        fit = free if law in ("auto", "learn") else select(nested[:2])
        if eta is not None:
            fit = self._pinned(fit, eta, family.name)
        return Outcome(fit, ambiguous, free.model.law if rejects(free, fit) else None)

    def _solve(self, model: Model, steps: int = _STEPS) -> Fit:
        return solve(model, steps, self.advance)

    def _start_in(self, family: Family, eta: float) -> Model:
        return Model.plain(self.prepared.target, self._rough.signal(eta), family, [eta**2])

    def _start_for(self, law: Law, eta: float) -> Model:
        """The rough signal has mean scale 1, which a user's law need not have."""
        target = self.prepared.target
        scales, weights = law.nodes(target.node_count)
        signal = target.lattice.evaluate(self._rough.signal(eta), target.lattice.x * (scales @ weights))
        return Model.plain(target, signal, Fixed(law, target.node_count))

    def _best_of(self, starts: list[Model]) -> tuple[Fit, bool]:
        """The best fit, and whether one of its mirror images, which have the same power, fits as well."""
        scouts = sorted((self._solve(start, _SCOUTING_STEPS) for start in starts), key=lambda fit: fit.score)
        winner = best(*(fit if fit.converged else self._solve(fit.model) for fit in scouts[:_FINALISTS]))
        signal = winner.model.signal
        mirrored = np.roll(signal[::-1], 1 - len(signal) % 2)
        images = [replace(winner.model, signal=image) for image in (mirrored, -mirrored, -signal)]
        rival = best(*(self._solve(image, _SCOUTING_STEPS) for image in images))
        if rival.score < winner.score - 1:
            winner, rival = sorted([self._solve(rival.model), winner], key=lambda fit: fit.score)
        distinct = relative_error(rival.model.signal, winner.model.signal) > _DISTINCT
        return winner, distinct and rival.score < winner.score + _CLOSE_SCORE

    def _pinned(self, fit: Fit, eta: float, family: str) -> Fit:
        """The best fit whose law has the spread `eta`."""
        count = fit.model.stretch.count
        if isinstance(fit.model.stretch, Free) and eta > 0:
            model = replace(fit.model, stretch=Free(eta, count, pinned=True))
        else:
            model = replace(fit.model, stretch=Fixed(family_law(family, eta), count), theta=np.zeros(0))
        afresh = replace(model, signal=self._rough.signal(min(eta, PAPER_ETA)))
        return best(self._solve(model), self._solve(afresh))


def _mean_disagrees(fit: Fit, advance: Callable[[int], None]) -> bool:
    """Whether the fit gains clearly without the observations' mean: the sign of a small baseline."""
    freed = solve(
        replace(fit.model, target=replace(fit.model.target, baseline=True)), _SCOUTING_STEPS, advance
    )
    return bool(fit.residual @ fit.residual - freed.residual @ freed.residual > CLEAR_GAIN)
