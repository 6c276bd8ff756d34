"""The moments of a mixture of shapes as an instrument records it, and their derivatives.

E T = ρ·Σ_k π_k·T(f_k) + κ + g·(P_a + P_b + P_(a+b)), and E P = Σ_k π_k·P(f_k) + noise + drift.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.special import softmax

from .covariance import from_parts, real_parts
from .forward import Copies, Shape
from .target import Further, Target


class Term(IntEnum):
    """What may stand between the shapes and the moments. Each is absent at 0."""

    LEVEL = 0  # a correction to the noise level
    SLOPE = 1  # the power of a random slope per row
    CURVATURE = 2  # and of a random curvature
    SKEW = 3  # κ, the third cumulant of white noise
    PHOTON = 4  # g, by which the noise's variance grows with the signal
    OFFSET = 5  # a baseline, which adds to the mean
    HEIGHTS = 6  # log ρ, where ρ = E h³/(E h²)^(3/2) for heights h that vary whatever the width
    EXPONENT = 7  # γ
    EMPTY_ROWS = 8  # what log ρ exceeds HEIGHTS by, where a covariance lets the mean row give that by E h


LINEAR = slice(Term.HEIGHTS)
HEIGHT_SLOPE = 0.38  # E h ≈ ρ^(−0.38) for heights with E h² = 1 and a moderate spread


@dataclass(frozen=True, eq=False)
class MomentModel:
    """A candidate explanation of the target.

    Its unknowns run: each signal, any shifts of each, each law's θ, the logarithms of the proportions,
    and the `loose` terms.
    """

    target: Target
    shapes: tuple[Shape, ...]
    logits: np.ndarray = field(default_factory=lambda: np.zeros(1))
    terms: np.ndarray = field(default_factory=lambda: np.zeros(len(Term)))
    loose: tuple[Term, ...] = ()

    @property
    def unknowns(self) -> np.ndarray:
        return np.concatenate(self._parts)

    @property
    def signals(self) -> np.ndarray:
        """The first of the unknowns."""
        return np.concatenate([shape.signal for shape in self.shapes])

    @property
    def shifts(self) -> list[np.ndarray]:
        """The unknowns that follow, for each shape."""
        return [shape.shifts.unknowns if shape.shifts else np.zeros(0) for shape in self.shapes]

    @property
    def positive(self) -> tuple[Term, ...]:
        """The terms that cannot be negative. Only pulses that overlap can bring ρ below 1."""
        return Term.SLOPE, Term.CURVATURE, *([] if self.target.continuous else [Term.HEIGHTS])

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest value of each unknown, as two rows."""
        free = (-np.inf, np.inf)
        limits = [free] * (len(self.signals) + sum(map(len, self.shifts)))
        for shape in self.shapes:
            limits += [shape.stretch.bounds] * len(shape.theta)
        limits += [free] * len(self.logits)
        return np.array(limits + [(0, np.inf) if term in self.positive else free for term in self.loose]).T

    def at(self, unknowns: np.ndarray) -> "MomentModel":
        *parts, logits, loose = np.split(unknowns, np.cumsum([len(part) for part in self._parts[:-1]]))
        count = len(self.shapes)
        shapes = tuple(
            Shape(
                parts[k],
                shape.stretch,
                parts[2 * count + k],
                shape.shifts and shape.shifts.at(parts[count + k]),
            )
            for k, shape in enumerate(self.shapes)
        )
        terms = self.terms.copy()
        terms[list(self.loose)] = loose
        return MomentModel(self.target, shapes, logits, terms, self.loose)

    def with_terms(self, *loose: Term) -> "MomentModel":
        """This model with just these terms, and with the noise level where that is to be learned."""
        noise = self.target.noise
        chosen = {*loose} - {Term.LEVEL} | ({Term.LEVEL} if self.target.learns_level else set())
        chosen |= {Term.HEIGHTS} if self.target.continuous and not noise.free else set()
        kept = np.isin(np.arange(len(Term)), list(chosen))
        return replace(self, terms=self.terms * kept, loose=tuple(sorted(chosen)))

    def on(self, target: Target) -> "MomentModel":
        """The same explanation of another target."""
        lattice, further = self.target.lattice, target.further
        shapes = [
            replace(
                s,
                signal=lattice.evaluate(s.signal, target.lattice.x),
                shifts=s.shifts.on(further.diagonals) if further and s.shifts else None,
            )
            for s in self.shapes
        ]
        return replace(self, target=target, shapes=tuple(shapes)).with_terms(*self.loose)

    def negated(self) -> "MomentModel":
        return replace(self, shapes=tuple(replace(each, signal=-each.signal) for each in self.shapes))

    @cached_property
    def proportions(self) -> np.ndarray:
        return softmax(self.logits)

    @property
    def skew(self) -> float:
        """ρ."""
        return float(np.exp(self.terms[Term.HEIGHTS] + self.terms[Term.EMPTY_ROWS]))

    @cached_property
    def copies(self) -> list[Copies]:
        return [Copies(self.target, shape, self.terms[Term.EXPONENT]) for shape in self.shapes]

    @cached_property
    def pulses(self) -> np.ndarray:
        """The part of the prediction that the pulses make."""
        return self._gains * (self.proportions @ np.array([copies.entries for copies in self.copies]))

    @cached_property
    def prediction(self) -> np.ndarray:
        prediction = self.pulses + self.target.nuisances @ self.terms[LINEAR]
        if further := self.target.further:  # the covariance is centred
            prediction[self.target.further_rows] -= real_parts(
                further.diagonals.products(self.mean_row, at_zero=0)
            )
        return prediction

    @cached_property
    def mean_row(self) -> np.ndarray:
        """Its spectrum, for a target with a covariance."""
        assert self.target.further
        return self.target.further.diagonals.means(from_parts(self.pulses[self.target.further_rows]))

    def with_leakage(self, further: Further) -> Further:
        """Those entries, with what the noise leaks into them if this model is right."""
        assert self.target.further
        predicted = from_parts(self.prediction[self.target.further_rows])
        return replace(
            further, leakage=further.covariance.leakage_beside(self.target.further.diagonals, predicted)
        )

    def jacobian(self) -> np.ndarray:
        """The derivative of `prediction` by `unknowns`."""
        parts = [(share * self._gains, c) for share, c in zip(self.proportions, self.copies, strict=True)]
        columns = [gain[:, None] * copies.by_signal() for gain, copies in parts]
        columns += [gain[:, None] * copies.by_shifts() for gain, copies in parts]
        columns += [gain[:, None] * copies.by_theta() for gain, copies in parts]
        columns += [
            gain * copies.entries - share * self.pulses
            for share, (gain, copies) in zip(self.proportions, parts, strict=True)
        ]
        jacobian = np.column_stack([*columns, *map(self._by_term, self.loose)])
        if further := self.target.further:
            entries, rows = further.diagonals, self.target.further_rows
            jacobian[rows] -= entries.by_mean(self.mean_row) @ jacobian[rows][np.tile(entries.is_mean, 2)]
        return jacobian

    def _by_term(self, term: Term) -> np.ndarray:
        if term == Term.HEIGHTS:
            return self._height_powers * self.pulses
        if term == Term.EMPTY_ROWS:
            return (self.target.order == 3) * self.pulses
        if term == Term.EXPONENT:
            return self._gains * (self.proportions @ np.array([c.by_exponent() for c in self.copies]))
        return self.target.nuisances[:, term]

    @property
    def _parts(self) -> list[np.ndarray]:
        signals, thetas = [shape.signal for shape in self.shapes], [shape.theta for shape in self.shapes]
        return [*signals, *self.shifts, *thetas, self.logits, self.terms[list(self.loose)]]

    @property
    def _height_powers(self) -> np.ndarray:
        return (self.target.order == 3) - HEIGHT_SLOPE * (self.target.order == 1)

    @cached_property
    def _gains(self) -> np.ndarray:
        """E h, E h² = 1 or E h³, for each entry."""
        logs = (
            self._height_powers * self.terms[Term.HEIGHTS]
            + (self.target.order == 3) * self.terms[Term.EMPTY_ROWS]
        )
        return np.exp(np.minimum(logs, 50))  # a wild step is then turned down, and does not overflow
