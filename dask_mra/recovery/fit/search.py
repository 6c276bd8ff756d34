"""Finding the best fit: several starts, then richer models for as long as the data clearly call for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...model.laws import MAX_ETA, PAPER_ETA, Law, family_law
from ..preparation import Prepared
from .forward import EXPONENT, SKEW, Model
from .replicates import modelled_replicates
from .solver import Fit, solve, solve_normal
from .stretch import Family, Fixed, Free

# A fit finds its way from within a tenth or so of the true η.
_START_ETAS = (PAPER_ETA, 0.25, 0.21, 0.17, 0.12, 0.07, 0.02)
_SCOUTING_STEPS, _STEPS = 6, 80
_FINALISTS = 2
_LEAST_SPREAD = 0.06  # of the grid under a free law
_CLEAR_GAIN, _CHANCE_GAINS = 12.0, 10.0  # a richer model must gain this much, plus this many times chance


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen fit; the best fit of another signal; and the free fit that clearly beats a given η."""

    fit: Fit
    rival: Fit | None = None
    unconstrained: Fit | None = None


@dataclass(frozen=True, eq=False)
class Search:
    prepared: Prepared
    advance: Callable[[int], None]

    def run(self, law: str | Law, eta: float | None) -> Outcome:
        """`law` is "auto", "learn", a family's name or a known law."""
        target = self.prepared.target
        if target.moments.cyclic:
            still = Fixed(family_law("uniform", 0.0), 1)
            return Outcome(self._solve(Model.plain(target, self.prepared.rough_signal(0.0), still)))
        if isinstance(law, Law):
            fit, rival = self._best_of([self._start_for(law, eta) for eta in _START_ETAS])
            return Outcome(self._enriched(fit, "known"), rival)
        family = Family(law if law in MAX_ETA else "uniform", target.node_count)
        fit, rival = self._best_of([self._start_in(family, eta) for eta in _START_ETAS])
        fit = self._enriched(fit, law)
        if eta is None:
            return Outcome(fit, rival)
        pinned = self._pinned(fit, eta, family.name)
        return Outcome(pinned, rival, fit if _clearly_better(fit, pinned, _law_places(fit)) else None)

    def _solve(self, model: Model, steps: int = _STEPS) -> Fit:
        return solve(model, steps, self.advance)

    def _start_in(self, family: Family, eta: float) -> Model:
        return Model.plain(self.prepared.target, self.prepared.rough_signal(eta), family, [eta**2])

    def _start_for(self, law: Law, eta: float) -> Model:
        """The rough signal has mean scale 1, which a user's law need not have."""
        target = self.prepared.target
        scales, weights = law.nodes(target.node_count)
        signal = target.lattice.stretched(self.prepared.rough_signal(eta), 1 / (scales @ weights))
        return Model.plain(target, signal, Fixed(law, target.node_count))

    def _best_of(self, starts: list[Model]) -> tuple[Fit, Fit]:
        """The best fit, and the best of its mirror images, which have the same power spectrum."""
        scouts = sorted((self._solve(start, _SCOUTING_STEPS) for start in starts), key=_score)
        best = min(
            (fit if fit.converged else self._solve(fit.model) for fit in scouts[:_FINALISTS]), key=_score
        )
        mirrored = np.roll(best.model.signal[::-1], 1 - len(best.model.signal) % 2)
        images = [replace(best.model, signal=signal) for signal in (mirrored, -mirrored, -best.model.signal)]
        rival = min((self._solve(image, _SCOUTING_STEPS) for image in images), key=_score)
        if rival.score < best.score - 1:
            best, rival = sorted([self._solve(rival.model), best], key=_score)
        return best, rival

    def _enriched(self, fit: Fit, law: str) -> Fit:
        """The plainest of: equal heights, varying heights, a free law, and γ too; that no richer one beats."""
        ladder = [fit, self._solve(_loosened(fit.model, SKEW))]
        if law in ("auto", "learn"):
            spread = max(fit.model.stretch.law(fit.model.theta).eta, _LEAST_SPREAD)
            free = Free(spread, 3 * fit.model.target.node_count // 2)
            ladder.append(self._solve(replace(fit.model, stretch=free, theta=free.start())))
            ladder.append(self._solve(_loosened(ladder[-1].model, SKEW, EXPONENT)))
        if law == "learn":
            return ladder[-1]
        chosen = fit
        for richer in ladder[1:]:
            if _clearly_better(richer, chosen, _added_places(richer, chosen)):
                chosen = richer
        return chosen

    def _pinned(self, fit: Fit, eta: float, family: str) -> Fit:
        """The best fit whose law has the spread `eta`."""
        count = fit.model.stretch.count
        if isinstance(fit.model.stretch, Free) and eta > 0:
            free = Free(eta, count, pinned=True)
            model = replace(fit.model, stretch=free, theta=fit.model.theta)
        else:
            model = replace(fit.model, stretch=Fixed(family_law(family, eta), count), theta=np.zeros(0))
        afresh = replace(model, signal=self.prepared.rough_signal(min(eta, PAPER_ETA)))
        return min(self._solve(model), self._solve(afresh), key=_score)


def _score(fit: Fit) -> float:
    return fit.score


def _loosened(model: Model, *extras: int) -> Model:
    return replace(model, loose=(*model.loose, *extras))


def _law_places(fit: Fit) -> np.ndarray:
    return len(fit.model.signal) + np.arange(len(fit.model.theta))


def _added_places(richer: Fit, plainer: Fit) -> np.ndarray:
    """Which of the richer fit's unknowns the plainer one lacks."""
    rich, plain = richer.model, plainer.model
    first = len(rich.signal) + len(rich.theta)
    extras = [first + place for place, extra in enumerate(rich.loose) if extra not in plain.loose]
    return np.array([*(_law_places(richer) if rich.stretch is not plain.stretch else []), *extras], int)


def _clearly_better(richer: Fit, plainer: Fit, added: np.ndarray) -> bool:
    """Whether the richer fit gains far more than its `added` unknowns would gain by chance."""
    gain = plainer.score - richer.score
    if gain < _CLEAR_GAIN:
        return False
    pulls = richer.jacobian.T @ richer.reweighted(modelled_replicates(richer.model))
    shared = np.setdiff1d(np.arange(len(pulls)), added)
    chance = np.sum(pulls * solve_normal(richer.hessian, pulls))
    chance -= np.sum(pulls[shared] * solve_normal(richer.hessian[np.ix_(shared, shared)], pulls[shared]))
    return bool(gain > _CLEAR_GAIN + _CHANCE_GAINS * chance)
