"""What a finished fit says of the signals, their heights and the noise, on the observations' own grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.algebra import measured_replicates
from ...model.scores import centre_of_energy
from ...model.significance import LEAST_GROUPS, NEGLIGIBLE_ERROR, Z_BOUND
from ...model.sums import Sums
from ..moments.model import HEIGHT_SLOPE, MomentModel, Term
from ..moments.noise import drifts
from ..moments.preparation import Prepared
from ..shared.estimate import Estimate, centred_with_errors
from .heights import Heights, full_rows, with_mean
from .refinement import best_fit
from .search import ChosenFit, Search
from .uncertainty import Uncertainty, assess

_MAIN_BAND = 0.3  # of the peak: where the pulses' power is known well enough to hold it against the total


@dataclass(frozen=True, eq=False)
class Pattern:
    """A fixed pattern, the relative error or `harm` of leaving it in, and whether the sign is `sure`."""

    values: np.ndarray
    harm: float
    sure: bool


@dataclass(frozen=True, eq=False)
class Findings:
    """The fit's `outcome` on the `given` moments, which it has `taken` with white or with free noise.

    Unless `several` shapes were asked for, only the commonest is shown. A `pattern` has been taken out of the
    moments. A fit without the covariance may take its `shifts_from` one with it.
    """

    given: Prepared
    outcome: ChosenFit
    uncertainty: Uncertainty
    several: bool
    pattern: Pattern | None = None
    shifts_from: "Findings | None" = None
    least_error: float = 0.0  # relative, for a reason that the fit itself cannot see

    @property
    def taken(self) -> Prepared:
        return self.outcome.prepared

    @property
    def model(self) -> MomentModel:
        return self.outcome.fit.model

    def estimates(self) -> list[Estimate]:
        return [self._estimate(k) for k in self._shown]

    @cached_property
    def error(self) -> float:
        """The greatest relative error among the shapes that are shown."""
        modes, shapes = self._modes, self.model.shapes
        return float(
            max(np.linalg.norm(modes[k]) / (np.linalg.norm(shapes[k].signal) or 1e-100) for k in self._shown)
        )

    @cached_property
    def _modes(self) -> list[np.ndarray]:
        least = [self.least_error * np.linalg.norm(each.signal) for each in self.model.shapes]
        return [
            each * max(size / (np.linalg.norm(each) or 1.0), 1)
            for each, size in zip(self.uncertainty.modes, least, strict=True)
        ]

    @cached_property
    def heights(self) -> Heights:
        """Every row is taken to hold a pulse, unless the mean of the rows says otherwise."""
        if self.given.continuous:
            return Heights(occupancy=self._skew**-2)
        return self._heights_by_mean or full_rows(self._skew)

    @property
    def occupancy_known(self) -> bool:
        return self.given.continuous or self._heights_by_mean is not None

    @property
    def _shown(self) -> np.ndarray:
        """Commonest first."""
        return np.argsort(-self.model.proportions)[: None if self.several else 1]

    def _estimate(self, k: int) -> Estimate:
        model, moments, heights = self.model, self.given.moments, self.heights
        std = np.linalg.norm(model.target.lattice.render(self._modes[k], moments.points), axis=1)
        signal, std = centred_with_errors(self._signals[k], std, moments.group)
        height = heights.mean * np.sqrt(self._power_factor)
        offset = (model.target.baseline or Term.OFFSET in model.loose) and self._heights_by_mean is None
        mean_shift, shift_spread = self._shifts(k)
        return Estimate(
            height * signal,
            model.shapes[k].law,
            self._noise,
            self._power_factor * self._powers[k],
            signal_std=height * std,
            misfit=self.uncertainty.misfit,
            mismatch=self.uncertainty.mismatch,
            converged=self.outcome.fit.converged,
            height_exponent=float(model.terms[Term.EXPONENT]),
            height_spread=heights.spread,
            baseline=(moments.mean - model.pulses[-1]) / moments.points if offset else 0.0,
            proportion=float(model.proportions[k]) if self.several else 1.0,
            occupancy=heights.occupancy if self.occupancy_known else np.nan,
            mean_shift=mean_shift,
            shift_spread=shift_spread,
            background=self.pattern.values if self.pattern else None,
        )

    def _shifts(self, k: int) -> tuple[float, float]:
        """Their mean and spread, for the signal that is centred: its centre moves with the scale too."""
        shape, signal = self.model.shapes[k], self._signals[k]
        if other := self.shifts_from:
            errors = [self.given.moments.group.error(each, signal) for each in other._signals]
            return other._shifts(int(np.argmin(errors)))
        if shape.shifts is None:
            return np.nan, np.nan
        (mean, spread), centre = shape.shifts.mean_and_spread(), centre_of_energy(signal) - len(signal) // 2
        return mean + centre, float(np.hypot(spread, (centre + shape.shifts.pivot) * shape.law.eta))

    @cached_property
    def _signals(self) -> list[np.ndarray]:
        return [
            self.model.target.lattice.render(s.signal, self.given.moments.points) for s in self.model.shapes
        ]

    @cached_property
    def _powers(self) -> np.ndarray:
        pairs, exponent = zip(self._signals, self.model.shapes, strict=True), self.model.terms[Term.EXPONENT]
        return np.array(
            [self.given.moments.group.mean_power(signal, shape.law, exponent) for signal, shape in pairs]
        )

    @cached_property
    def _power_factor(self) -> float:
        """Under free noise a trace's pulses are taken to be as many as its total power leaves room for."""
        moments, power = self.given.moments, (self.model.proportions @ self._powers)[1:]
        if not (self.given.continuous and self.taken.noise.free and self.taken.occupied and power.any()):
            return 1.0
        main = power > _MAIN_BAND * power.max()
        return float(np.quantile((moments.power + moments.noise)[1:][main] / power[main], 0.25))

    @property
    def _skew(self) -> float:
        return self.model.skew * self._power_factor**-1.5

    @cached_property
    def _heights_by_mean(self) -> Heights | None:
        model, moments = self.model, self.given.moments
        if Term.EMPTY_ROWS in model.loose:
            return with_mean(
                model.skew, np.exp(-HEIGHT_SLOPE * model.terms[Term.HEIGHTS]), NEGLIGIBLE_ERROR / Z_BOUND
            )
        if model.target.baseline or Term.HEIGHTS not in model.loose:
            return None
        area = model.proportions @ [copies.entries[-1] for copies in model.copies]
        sums = np.concatenate([modes.sum(axis=0) for modes in self.uncertainty.modes])
        area_error = np.linalg.norm(sums) * model.target.lattice.spacing
        error = np.hypot(model.target.errors[-1], area_error) / max(abs(area), 1e-100)
        return with_mean(self._skew, moments.mean / (area or 1e-100), error)

    @cached_property
    def _noise(self) -> np.ndarray:
        moments, terms = (self.given if self.taken.noise.free else self.taken).moments, self.model.terms
        if self.taken.noise.free:
            total = moments.power + moments.noise
            pulses = self._power_factor * self.model.proportions @ self._powers * (self.taken.occupied > 0)
            noise = np.maximum(total - pulses, total[1:].min())
            return np.concatenate([noise[1:2], noise[1:]])
        noise = moments.noise + terms[Term.LEVEL] * self.given.noise.shape
        if (sizes := terms[[Term.SLOPE, Term.CURVATURE]]).any():
            noise[1:] += sizes @ [drift.power[1:] for drift in drifts(moments.within(0))]
        return np.maximum(noise, 0)


def findings_of(search: Search, groups: Sequence[Sums], most: int | None) -> Findings:
    """Those of the best fit of up to `most` shapes."""
    return assessed(search, best_fit(search, most), groups, most is not None)


def assessed(search: Search, outcome: ChosenFit, groups: Sequence[Sums], several: bool) -> Findings:
    measured = None
    if len(groups) >= LEAST_GROUPS and not search.quick:
        counts = [group.observations for group in groups]
        measured = measured_replicates([outcome.prepared.entries(group) for group in groups], counts)
    return Findings(search.prepared, outcome, assess(outcome.fit, measured), several)
