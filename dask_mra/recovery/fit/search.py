"""Finding the best fit: several starts, then richer models for as long as the data clearly call for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...model.laws import MAX_ETA, PAPER_ETA, Law, family_law
from ...model.scores import relative_error
from ..algebra import solve_normal
from ..preparation import Prepared
from ..prior import OPEN_FLOOR
from .forward import EXPONENT, SKEW, Model
from .replicates import modelled_replicates
from .solver import Fit, solve
from .stretch import Family, Fixed, Free

# A fit finds its way from within a tenth or so of the true η.
_START_ETAS = (PAPER_ETA, 0.25, 0.21, 0.17, 0.12, 0.07, 0.02)
_SCOUTING_STEPS, _STEPS, _POLISHING_STEPS = 5, 100, 8
_FINALISTS = 2
_DISTINCT, _CLOSE_SCORE = 0.2, 6.0  # a signal this different, and this near in score, is a rival
_TELLING_CHANGE = 0.03  # a wrong law that changes the signal by less is not worth a warning
_LEAST_SPREAD = 0.06  # of the grid under a free law
_CLEAR_GAIN, _CHANCE_GAINS = 12.0, 10.0  # a richer model must gain this much, plus this many times chance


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

    def run(self, law: str | Law, eta: float | None) -> Outcome:
        target = self.prepared.target
        if target.moments.cyclic:
            still = Fixed(family_law("uniform", 0.0), 1)
            return Outcome(self._solve(Model.plain(target, self.prepared.rough_signal(0.0), still)))
        if isinstance(law, Law):
            starts = [self._start_for(law, start) for start in _START_ETAS]
        else:
            family = Family(law if law in MAX_ETA else "uniform", target.node_count)
            starts = [self._start_in(family, start) for start in _START_ETAS]
        first, ambiguous = self._best_of(starts)
        ladder = self._ladder(first)
        free = ladder[-1] if law == "learn" else _plainest(ladder)
        fit = free if law in ("auto", "learn") else _plainest(ladder[:2])
        if eta is not None:
            fit = self._pinned(fit, eta, family.name)
        return Outcome(fit, ambiguous, free.model.law if _overrules(free, fit) else None)

    def _solve(self, model: Model, steps: int = _STEPS) -> Fit:
        return solve(model, steps, self.advance)

    def _start_in(self, family: Family, eta: float) -> Model:
        return Model.plain(self.prepared.target, self.prepared.rough_signal(eta), family, [eta**2])

    def _start_for(self, law: Law, eta: float) -> Model:
        """The rough signal has mean scale 1, which a user's law need not have."""
        target = self.prepared.target
        scales, weights = law.nodes(target.node_count)
        signal = target.lattice.evaluate(
            self.prepared.rough_signal(eta), target.lattice.x * (scales @ weights)
        )
        return Model.plain(target, signal, Fixed(law, target.node_count))

    def _best_of(self, starts: list[Model]) -> tuple[Fit, bool]:
        """The best fit, and whether one of its mirror images, which have the same power, fits as well."""
        scouts = sorted((self._solve(start, _SCOUTING_STEPS) for start in starts), key=_score)
        best = min(
            (fit if fit.converged else self._solve(fit.model) for fit in scouts[:_FINALISTS]), key=_score
        )
        mirrored = np.roll(best.model.signal[::-1], 1 - len(best.model.signal) % 2)
        images = [replace(best.model, signal=signal) for signal in (mirrored, -mirrored, -best.model.signal)]
        rival = min((self._solve(image, _SCOUTING_STEPS) for image in images), key=_score)
        if rival.score < best.score - 1:
            best, rival = sorted([self._solve(rival.model), best], key=_score)
        distinct = relative_error(rival.model.signal, best.model.signal) > _DISTINCT
        return best, distinct and rival.score < best.score + _CLOSE_SCORE

    def _ladder(self, plain: Fit) -> list[Fit]:
        """Ever richer fits: plain, with varying heights, with γ too, with a free law, and with all three."""
        heights = self._solve(_loosened(plain.model, SKEW))
        exponent = self._solve(_loosened(heights.model, EXPONENT))
        free = self._solve(_freed(plain.model))
        starts = _freed(exponent.model), _loosened(free.model, SKEW, EXPONENT)
        return [plain, heights, exponent, free, min(map(self._solve, starts), key=_score)]

    def _pinned(self, fit: Fit, eta: float, family: str) -> Fit:
        """The best fit whose law has the spread `eta`."""
        count = fit.model.stretch.count
        if isinstance(fit.model.stretch, Free) and eta > 0:
            free = Free(eta, count, pinned=True)
            model = replace(fit.model, stretch=free)
        else:
            model = replace(fit.model, stretch=Fixed(family_law(family, eta), count), theta=np.zeros(0))
        afresh = replace(model, signal=self.prepared.rough_signal(min(eta, PAPER_ETA)))
        return min(self._solve(model), self._solve(afresh), key=_score)


def _mean_disagrees(fit: Fit, advance: Callable[[int], None]) -> bool:
    """Whether the fit gains clearly without the observations' mean: the sign of a small baseline."""
    freed = solve(
        replace(fit.model, target=replace(fit.model.target, baseline=True)), _SCOUTING_STEPS, advance
    )
    return bool(fit.residual @ fit.residual - freed.residual @ freed.residual > _CLEAR_GAIN)


def _score(fit: Fit) -> float:
    return fit.score


def _loosened(model: Model, *extras: int) -> Model:
    return replace(model, loose=(*model.loose, *extras))


def _freed(model: Model) -> Model:
    free = Free(max(model.law.eta, _LEAST_SPREAD), 3 * model.target.node_count // 2)
    return replace(model, signal=_at_mean_scale(model), stretch=free, theta=free.start)


def _at_mean_scale(model: Model) -> np.ndarray:
    lattice, (scales, weights) = model.target.lattice, model.nodes
    return lattice.evaluate(model.signal, lattice.x / (scales @ weights))


def _plainest(ladder: list[Fit]) -> Fit:
    """The first fit that no richer one clearly beats."""
    chosen = ladder[0]
    for richer in ladder[1:]:
        if _clearly_better(richer, chosen):
            chosen = richer
    return chosen


def _overrules(free: Fit, told: Fit) -> bool:
    """Whether what the user said about the law is clearly wrong, and changes the signal."""
    changed = relative_error(_at_mean_scale(told.model), _at_mean_scale(free.model)) > _TELLING_CHANGE
    return changed and _clearly_better(free, told)


def _added_places(richer: Fit, plainer: Fit) -> np.ndarray:
    """Which of the richer fit's unknowns the plainer one lacks."""
    rich, plain = richer.model, plainer.model
    first = len(rich.signal) + len(rich.theta)
    extras = [first + place for place, extra in enumerate(rich.loose) if extra not in plain.loose]
    law = range(len(rich.signal), first) if rich.stretch is not plain.stretch else []
    return np.array([*law, *extras], int)


def _clearly_better(richer: Fit, plainer: Fit) -> bool:
    """Whether the richer fit gains far more than its added unknowns would gain by chance."""
    gain = plainer.score - richer.score
    if gain < _CLEAR_GAIN:
        return False
    pulls = richer.jacobian.T @ modelled_replicates(richer.model)
    shared = np.setdiff1d(np.arange(len(pulls)), _added_places(richer, plainer))
    chance = np.sum(pulls * solve_normal(richer.hessian, pulls))
    chance -= np.sum(pulls[shared] * solve_normal(richer.hessian[np.ix_(shared, shared)], pulls[shared]))
    return bool(gain > _CLEAR_GAIN + _CHANCE_GAINS * chance)
