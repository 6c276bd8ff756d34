"""The moments that a signal and a law predict, and their derivatives.

With F_q(ω) = s_q^(1+γ)·f̂(s_q·ω) at the law's nodes s_q and weights w_q:
E T[a, b] = ρ·Σ_q w_q·F_q[a]·F_q[b]·conj F_q[a+b], and E P[k] = Σ_q w_q·|F_q[k]|² + σ².
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...model.laws import Law
from .scale_laws import LawModel
from .target import Target

NOISE, SKEW, EXPONENT = range(3)  # places in `Model.extras`
_HEIGHT_SLOPE = 0.38  # E h ≈ ρ^(−0.38) for symmetric heights with E h² = 1 and a spread of up to 0.4


@dataclass(frozen=True, eq=False)
class Model:
    """A candidate explanation of the target. Its unknowns run: signal, θ of the law, extras.

    The extras are a correction to the noise level; log ρ, where ρ = E h³/(E h²)^(3/2) for heights h
    that vary whatever the width; and γ. Those in `loose` may move.
    """

    target: Target
    signal: np.ndarray
    stretch: LawModel
    theta: np.ndarray
    extras: np.ndarray
    loose: tuple[int, ...]

    @classmethod
    def plain(cls, target: Target, signal: np.ndarray, stretch: LawModel, theta: ArrayLike = ()) -> "Model":
        """A model with equal heights, and the noise level loose unless it is known."""
        loose = (NOISE,) if target.noise.level_error > 0 else ()
        return cls(target, signal, stretch, np.array(theta, float), np.zeros(3), loose)

    @property
    def unknowns(self) -> np.ndarray:
        return np.concatenate([self.signal, self.theta, self.extras[list(self.loose)]])

    def at(self, unknowns: np.ndarray) -> "Model":
        signal, theta, loose = np.split(unknowns, np.cumsum([len(self.signal), len(self.theta)]))
        extras = self.extras.copy()
        extras[list(self.loose)] = loose
        return replace(self, signal=signal, theta=theta, extras=extras)

    @property
    def law(self) -> Law:
        return self.stretch.law(self.theta)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.stretch.nodes(self.theta)

    @cached_property
    def design(self) -> np.ndarray:
        target = self.target
        return target.lattice.design(target.step, target.count, self.nodes[0], self.extras[EXPONENT])

    @cached_property
    def spectra(self) -> np.ndarray:
        """F[k, q]."""
        return self._apply_design(self.signal)

    @cached_property
    def _by_node(self) -> np.ndarray:
        """The entries that each scale would give alone."""
        spectra = self.spectra
        triples = np.exp(self.extras[SKEW]) * self.target.triples(spectra)
        return self.target.stack(triples, spectra.real**2 + spectra.imag**2, self._height * spectra[0].real)

    @cached_property
    def prediction(self) -> np.ndarray:
        return self._by_node @ self.nodes[1] + self.extras[NOISE] * self._noise_column()

    def jacobian(self) -> np.ndarray:
        """The derivative of `prediction` by `unknowns`."""
        scales, weights = self.nodes
        triples = 2 * len(self.target.a)
        order = np.full(len(self.prediction), 2.0)
        order[:triples], order[-1] = 3, 1
        extras = {
            NOISE: self._noise_column(),
            SKEW: self.prediction * ((order == 3) - _HEIGHT_SLOPE * (order == 1)),
            EXPONENT: order * (self._by_node @ (weights * np.log(scales))),
        }
        return np.column_stack([self._by_signal(), self._by_theta(), *(extras[i] for i in self.loose)])

    @property
    def _height(self) -> float:
        return float(np.exp(-_HEIGHT_SLOPE * self.extras[SKEW]))

    def _apply_design(self, values: np.ndarray) -> np.ndarray:
        return (self.design.reshape(-1, len(values)) @ values.astype(complex)).reshape(self.design.shape[:2])

    def _noise_column(self) -> np.ndarray:
        return self.target.stack(np.zeros(len(self.target.a)), self.target.noise.shape, np.array(0.0))

    def _by_signal(self) -> np.ndarray:
        """Each factor of a triple varies in turn; pairs that share its frequency make one matrix product."""
        target, weights = self.target, self.nodes[1]
        spectra, design = target.pairs.unfold(self.spectra), target.pairs.unfold(self.design)
        a, b, c = target.a, target.b, target.a + target.b
        third = spectra[c].conj() * weights
        triples = _grouped_products(spectra[b] * third, a, design)
        triples += _grouped_products(spectra[a] * third, b, design)
        triples += _grouped_products((spectra[a] * spectra[b] * weights).conj(), c, design).conj()
        triples *= np.exp(self.extras[SKEW])
        power = 2 * ((self.spectra.conj() * weights)[:, None] @ self.design)[:, 0].real
        return target.stack(triples, power, self._height * weights @ self.design[0].real)

    def _by_theta(self) -> np.ndarray:
        if not len(self.theta):
            return np.empty((len(self.prediction), 0))
        moves = np.split(slopes(lambda theta: np.concatenate(self.stretch.nodes(theta)), self.theta), 2)
        return self._by_scale() @ (self.nodes[1][:, None] * moves[0]) + self._by_node @ moves[1]

    def _by_scale(self) -> np.ndarray:
        target, spectra = self.target, self.spectra
        omega = np.arange(target.count)[:, None] * target.step
        fading = target.lattice.fading_slope(target.step, target.count, self.nodes[0])
        slope = ((1 + self.extras[EXPONENT]) / self.nodes[0] + fading) * spectra
        slope -= 1j * omega * self._apply_design(self.signal * target.lattice.x)
        a, b, c = target.a, target.b, target.a + target.b
        triples = (slope[a] * spectra[b] + spectra[a] * slope[b]) * spectra[c].conj()
        triples += spectra[a] * spectra[b] * slope[c].conj()
        power = 2 * (spectra.conj() * slope).real
        return target.stack(np.exp(self.extras[SKEW]) * triples, power, self._height * slope[0].real)


def slopes(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    """The Jacobian of a cheap, smooth function of the law's θ, by forward differences."""
    here = function(theta)
    steps = 1e-6 * np.clip(np.abs(theta), 1e-6, 1) if len(theta) == 1 else np.full(len(theta), 1e-6)
    columns = [(function(theta + move) - here) / move.sum() for move in np.diag(steps)]
    return np.array(columns).reshape(len(theta), len(here)).T


def _grouped_products(factors: np.ndarray, frequency: np.ndarray, design: np.ndarray) -> np.ndarray:
    """factors[i] @ design[frequency[i]] for every i."""
    order = np.argsort(frequency, kind="stable")
    edges = np.searchsorted(frequency[order], np.arange(len(design) + 1))
    factors, products = factors[order], np.empty((len(order), design.shape[2]), complex)
    for k in np.flatnonzero(np.diff(edges)):
        rows = slice(edges[k], edges[k + 1])
        products[order[rows]] = factors[rows] @ design[k]
    return products
