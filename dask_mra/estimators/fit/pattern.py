"""A fixed pattern in the rows, which is told from the pulse only because that moves.

It leaves the covariance as it is, so that alone gives the pulse, up to its sign. The pattern is what the mean
holds besides, and once it is taken out of the sums, the other moments hold again.
"""

import logging
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ...model.significance import NEGLIGIBLE_ERROR, Z_BOUND
from ...model.sums import Sums
from ..moments.covariance import without_pattern
from ..moments.model import MomentModel, Term
from ..moments.preparation import Prepared
from ..moments.target import Further, Target
from .findings import Findings, Pattern, findings_of
from .search import SCOUTING_STEPS, Search
from .selection import gain_of
from .solver import MomentFit, best
from .starts import placed
from .uncertainty import GOOD_MISFIT, error_of, misfit_of

_EXACT = 1e-3  # of the moments; of very many rows, the grids' own error below that is significant
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PatternSearch:
    """In the `groups` of sums behind a `search`, whose covariance gives some `further` entries."""

    search: Search
    further: Further
    groups: Sequence[Sums]
    prepare: Callable[[Sums], Prepared]

    @cached_property
    def without(self) -> MomentFit:
        """The fit to the mean and the covariance, if there is no pattern. An incumbent may spare a search."""
        target = self._with_mean.target
        fits = [self.search.solve(placed(_as_seen_by(target, each))) for each in self.search.incumbents]
        return fits[0] if fits and misfit_of(fits[0]) < GOOD_MISFIT else best(*fits, self._with_mean.first)

    def findings(self, most: int | None) -> Findings | None:
        """Those of the rows less their pattern, or None if they hold none.

        A wrong law or a second shape looks like a pattern too, so the finished model is asked again.
        """
        fit = self._alone(self.without.model)
        if gain_of(fit, self.without).significant or misfit_of(self.without) > GOOD_MISFIT:
            fit = best(fit, self._with_mean.on(self._on(pattern=True)).first)
        if not self._calls_for_pattern(fit):
            return None
        found = self._lessened(fit, most)
        richer = self._alone(found.model)
        if not gain_of(richer, fit).significant:
            return found
        return self._lessened(richer, most) if self._calls_for_pattern(richer) else None

    @cached_property
    def _with_mean(self) -> Search:
        return self.search.on(self._on(pattern=False))

    def _on(self, *, pattern: bool) -> Prepared:
        return replace(self._centred, further=replace(self.further, pattern=pattern, alone=True))

    @cached_property
    def _centred(self) -> Prepared:
        """The moments about the mean row, which no pattern changes."""
        return self.prepare(self._less(self.further.covariance.pattern_beside(np.zeros(1))))

    def _less(self, pattern: np.ndarray, sums: Sums | None = None) -> Sums:
        return without_pattern(sums or self.further.covariance.sums, self.search.prepared.grid, pattern)

    def _alone(self, model: MomentModel) -> MomentFit:
        """The fit to the covariance alone."""
        target = self._with_mean.target
        assert target.further
        target = replace(target, further=replace(target.further, pattern=True))
        return self.search.solve(_as_seen_by(target, model), 2 * SCOUTING_STEPS)

    def _calls_for_pattern(self, fit: MomentFit) -> bool:
        """Whether the mean spoils this fit, significantly and by enough to matter."""
        target, gain = self._with_mean.target, gain_of(fit, self.without)
        if not gain.significant or gain.total < _EXACT**2 * np.sum(target.standardised(target.values) ** 2):
            return False
        start = _as_seen_by(self._with_mean.target, fit.model)
        held = best(self.without, *(self.search.solve(each) for each in (start, start.negated())))
        gain, mean = gain_of(fit, held), self.further.covariance.mean[1 : len(fit.model.mean_row)]
        left = np.linalg.norm(mean - held.model.mean_row[1:]) / (np.linalg.norm(mean) or 1.0)
        moved = min(np.linalg.norm(mean - sign * fit.model.mean_row[1:]) for sign in (1, -1))
        kept = gain.significant and max(left, moved / (np.linalg.norm(mean) or 1.0)) > NEGLIGIBLE_ERROR
        _log.info("the fit %s a fixed pattern: %s", "keeps" if kept else "drops", gain)
        return bool(kept)

    def _lessened(self, fit: MomentFit, most: int | None) -> Findings:
        model, sure = self._signed(fit.model)
        spectrum = self.further.covariance.pattern_beside(model.mean_row)
        groups = [self._less(spectrum, each) for each in self.groups]
        prepared = self._prepared(reduce(operator.add, groups), model)
        single = (replace(model, shapes=(model.shapes[np.argmax(model.logits)],), logits=np.zeros(1)),)
        found = findings_of(replace(self.search, prepared=prepared, incumbents=single), groups, most)
        values, points = self.further.covariance.row_of(spectrum), self.search.prepared.grid.points
        signal, mean = single[0].shapes[0].signal, np.fft.irfft(model.mean_row, points)
        size = np.linalg.norm(model.target.lattice.render(signal, points)) or 1.0
        # What is wrong in the mean of the pulses is wrong in the pattern, and so in all other moments.
        error = error_of(fit)
        share, relative = min(np.linalg.norm(mean) / size, 1), np.linalg.norm(values) / size
        pattern = Pattern(values, float(relative * (share + relative)), sure)
        return replace(found, pattern=pattern, least_error=float(share * error))

    def _prepared(self, sums: Sums, model: MomentModel) -> Prepared:
        further = replace(self.further, covariance=replace(self.further.covariance, sums=sums), pattern=True)
        return replace(self.prepare(sums), further=model.with_leakage(further))

    def _signed(self, model: MomentModel) -> tuple[MomentModel, bool]:
        """The sign that the bispectrum prefers, and whether it does so clearly."""
        either = model, model.negated()
        sums = [self._less(self.further.covariance.pattern_beside(each.mean_row)) for each in either]
        prepared = self._prepared(sums[0], model).core
        target, misfits = prepared.target, []
        for each, lessened in zip(either, sums, strict=True):
            residual = target.standardised(prepared.entries(lessened) - each.on(target).prediction)
            misfits.append(np.sum(residual[target.order == 3] ** 2))
        return either[int(np.argmin(misfits))], bool(abs(misfits[0] - misfits[1]) > Z_BOUND**2)


def _as_seen_by(target: Target, model: MomentModel) -> MomentModel:
    """With only the terms that touch the mean and the covariance. Unequal heights weaken the mean."""
    kept = set(model.loose) & {Term.SLOPE, Term.CURVATURE, Term.PHOTON, Term.EXPONENT}
    return model.on(target).with_terms(*kept, Term.HEIGHTS)
