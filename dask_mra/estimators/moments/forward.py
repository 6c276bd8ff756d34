"""The moments that one signal and its law predict, and their derivatives.

With F_q(ω) = s_q^(1+γ)·f̂(s_q·ω) at the law's nodes s_q and weights w_q:
T[a, b] = Σ_q w_q·F_q[a]·F_q[b]·conj F_q[a+b], and P[k] = Σ_q w_q·|F_q[k]|².
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...model.algebra import grouped_products
from ...model.laws import Law
from .scale_laws import LawModel
from .shifts import ShiftedCopies, Shifts
from .target import Target


@dataclass(frozen=True, eq=False)
class Shape:
    """A signal on a lattice, its law of scales at the parameters `theta`, and with a covariance `shifts`."""

    signal: np.ndarray
    stretch: LawModel
    theta: np.ndarray = field(default_factory=lambda: np.zeros(0))
    shifts: Shifts | None = None

    @property
    def law(self) -> Law:
        return self.stretch.law(self.theta)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.stretch.nodes(self.theta)


@dataclass(frozen=True, eq=False)
class Copies:
    """The dilated copies of a shape, as the target's entries see them. `exponent` is γ."""

    target: Target
    shape: Shape
    exponent: float = 0.0

    @cached_property
    def spectra(self) -> np.ndarray:
        """F[k, q]."""
        return self._apply_design(self.shape.signal)

    @cached_property
    def entries(self) -> np.ndarray:
        return self._by_node @ self.shape.nodes[1]

    @cached_property
    def shifted(self) -> ShiftedCopies | None:
        target, shape = self.target, self.shape
        if target.further is None or shape.shifts is None:
            return None
        return ShiftedCopies(
            target.further.diagonals,
            target.lattice,
            shape.signal,
            shape.nodes[0],
            shape.shifts,
            self.exponent,
        )

    def by_signal(self) -> np.ndarray:
        """Each factor of a triple varies in turn; pairs that share its frequency make one matrix product."""
        target, weights = self.target, self.shape.nodes[1]
        spectra, design = target.pairs.unfold(target.centred(self.spectra)), target.pairs.unfold(self._design)
        a, b, c = target.a, target.b, target.a + target.b
        third = spectra[c].conj() * weights
        triples = grouped_products(spectra[b] * third, a, design)
        triples += grouped_products(spectra[a] * third, b, design)
        triples += grouped_products((spectra[a] * spectra[b] * weights).conj(), c, design).conj()
        power = 2 * ((self.spectra.conj() * weights)[:, None] @ self._design)[:, 0].real
        further = self.shifted.by_signal(weights) if self.shifted else None
        return target.stack(triples, power, weights @ self._design[0].real, further)

    def by_shifts(self) -> np.ndarray:
        if self.shifted is None:
            return np.empty((len(self.entries), 0))
        return self.target.in_covariance(self.shifted.by_shifts(self.shape.nodes[1]))

    def by_theta(self) -> np.ndarray:
        shape = self.shape
        if not len(shape.theta):
            return np.empty((len(self.entries), 0))
        moves = np.split(slopes(lambda theta: np.concatenate(shape.stretch.nodes(theta)), shape.theta), 2)
        return self._by_scale() @ (shape.nodes[1][:, None] * moves[0]) + self._by_node @ moves[1]

    def by_exponent(self) -> np.ndarray:
        scales, weights = self.shape.nodes
        return self.target.order * (self._by_node @ (weights * np.log(scales)))

    @cached_property
    def _design(self) -> np.ndarray:
        target = self.target
        return target.lattice.design(target.step, target.count, self.shape.nodes[0], self.exponent)

    @cached_property
    def _by_node(self) -> np.ndarray:
        """The entries that each scale would give alone."""
        spectra = self.spectra
        return self.target.stack(
            self.target.triples(self.target.centred(spectra)),
            spectra.real**2 + spectra.imag**2,
            spectra[0].real,
            self.shifted.by_node if self.shifted else None,
        )

    def _apply_design(self, values: np.ndarray) -> np.ndarray:
        design = self._design
        return (design.reshape(-1, len(values)) @ values.astype(complex)).reshape(design.shape[:2])

    def _by_scale(self) -> np.ndarray:
        target, spectra, scales = self.target, self.spectra, self.shape.nodes[0]
        omega = np.arange(target.count)[:, None] * target.step
        fading = target.lattice.fading_slope(target.step, target.count, scales)
        slope = ((1 + self.exponent) / scales + fading) * spectra
        slope -= 1j * omega * self._apply_design(self.shape.signal * target.lattice.x)
        a, b, c = target.a, target.b, target.a + target.b
        triples = (slope[a] * spectra[b] + spectra[a] * slope[b]) * spectra[c].conj()
        triples += spectra[a] * spectra[b] * slope[c].conj()
        return target.stack(
            triples,
            2 * (spectra.conj() * slope).real,
            slope[0].real,
            self.shifted.by_scale() if self.shifted else None,
        )


def slopes(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    """The Jacobian of a cheap, smooth function of the law's θ, by forward differences."""
    here = function(theta)
    steps = 1e-6 * np.clip(np.abs(theta), 1e-6, 1) if len(theta) == 1 else np.full(len(theta), 1e-6)
    columns = [(function(theta + move) - here) / move.sum() for move in np.diag(steps)]
    return np.array(columns).reshape(len(theta), len(here)).T
