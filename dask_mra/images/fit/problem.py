"""The moments that an object on a disc predicts, their derivatives, and the descent to those measured."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from ...estimators.moments.forward import slopes
from ...estimators.moments.scale_laws import LawModel
from ...model.algebra import solve_normal
from ...model.prior import FLOOR, OPEN_FLOOR
from ...model.sums import Sums
from ..model.disc import Disc
from ..moments import ImageMoments

_GAIN = 0.5  # in χ², below which a step is the last
_DAMPINGS = 6  # that a step may try


@dataclass(frozen=True, eq=False)
class ObjectFit:
    """`theta` are the law's parameters, and `cost` is the χ² and the priors' penalties."""

    values: np.ndarray
    theta: np.ndarray
    cost: float = np.inf
    converged: bool = False


@dataclass(frozen=True, eq=False)
class ObjectProblem:
    """Some `triangles` of the moments, and the power spectrum if it is `with_power`."""

    moments: ImageMoments
    disc: Disc
    triangles: np.ndarray
    with_power: bool
    stretch: LawModel

    def entries(self, sums: Sums) -> np.ndarray:
        """The real numbers that are fitted, each over its standard error."""
        power = self.moments.power_of(sums)[tuple(self.moments.index[:, self._used])] - self.moments.noise
        return self._whitened(self.moments.bispectrum_of(sums)[self.triangles], power)

    @cached_property
    def measured(self) -> np.ndarray:
        return self.entries(self.moments.totals)

    @property
    def power_entries(self) -> slice:
        return slice(2 * len(self.triangles), None)

    def predicted(self, values: np.ndarray, theta: np.ndarray) -> np.ndarray:
        scales, weights = self.stretch.nodes(theta)
        (down, across), (a, b, c) = self._factors(scales), self._sides
        spectra = np.sum(down @ self.disc.rectangle(values) * across, axis=2)
        return self._whitened(
            weights @ (spectra[:, a] * spectra[:, b] * spectra[:, c].conj()), weights @ np.abs(spectra) ** 2
        )

    def jacobian(self, fit: ObjectFit) -> np.ndarray:
        """By the values and, last, by θ."""
        scales, weights = self.stretch.nodes(fit.theta)
        down, across = (each.astype(np.complex64) for each in self._factors(scales))
        y, x = np.nonzero(self.disc.inside)
        design = down[..., y] * across[..., x]
        spectra = design @ fit.values.astype(np.float32)
        a, b, c = spectra[:, self._sides].swapaxes(0, 1)
        factors = np.array([b * c.conj(), a * c.conj(), a * b]) * weights[:, None].astype(np.float32)
        # Rows of the design by scale and frequency, and then their conjugates, which the third side takes.
        places = self._sides[:, None] + spectra.shape[1] * np.arange(len(scales))[:, None]
        places[2] += spectra.size
        starts = np.arange(len(self.triangles) + 1) * 3 * len(scales)
        chain = csr_array(
            (factors.transpose(2, 0, 1).ravel(), places.transpose(2, 0, 1).ravel(), starts),
            (len(starts) - 1, 2 * spectra.size),
        )
        by_power = 2 * np.einsum("q,qk,qkj->kj", weights, spectra.conj(), design).real
        by_values = self._whitened(
            chain @ np.concatenate([design, design.conj()]).reshape(-1, len(y)), by_power
        )
        by_theta = slopes(partial(self.predicted, fit.values), fit.theta)
        return np.column_stack([by_values, by_theta]).astype(np.float32)

    def prior(self, fit: ObjectFit, floor: float = FLOOR) -> np.ndarray:
        """Of the values and θ. A unit precision keeps θ in reach where nothing shows it."""
        law = slopes(self.stretch.penalty, fit.theta)
        return block_diag(self.disc.prior(fit.values, floor), law.T @ law + np.eye(len(fit.theta)))

    def descend(self, fit: ObjectFit, steps: int) -> ObjectFit:
        """Levenberg–Marquardt's steps. The prior follows the object, and closes over the first half."""
        damping, size = 1e-3, len(fit.values)
        for floor in np.geomspace(OPEN_FLOOR, FLOOR, steps // 2).tolist() + [FLOOR] * (steps - steps // 2):
            prior, jacobian = self.prior(fit, floor), self.jacobian(fit)
            own, curvature = prior[:size, :size], (jacobian.T @ jacobian).astype(float)
            here = self._judged(fit.values, fit.theta, own)
            pull = slopes(self.stretch.penalty, fit.theta).T @ self.stretch.penalty(fit.theta)
            ascent = (self.measured - self.predicted(fit.values, fit.theta)) @ jacobian
            ascent -= np.append(own @ fit.values, pull)
            for _ in range(_DAMPINGS):
                step = solve_normal(curvature + prior + np.diag(damping * np.diag(curvature)), ascent)
                theta = np.clip(fit.theta + step[size:], *self.stretch.bounds)
                there = self._judged(fit.values + step[:size], theta, own)
                damping = max(damping / 5, 1e-5) if there.cost < here.cost else damping * 8
                if there.cost < here.cost:
                    break
            fit = min(here, there, key=lambda each: each.cost)
            if floor == FLOOR and here.cost - fit.cost < _GAIN + 1e-4 * fit.cost:
                return ObjectFit(fit.values, fit.theta, fit.cost, True)
        return fit

    def _judged(self, values: np.ndarray, theta: np.ndarray, prior: np.ndarray) -> ObjectFit:
        residual = np.append(self.measured - self.predicted(values, theta), self.stretch.penalty(theta))
        return ObjectFit(values, theta, float(residual @ residual + values @ prior @ values))

    def _factors(self, scales: np.ndarray) -> list[np.ndarray]:
        """[scale, frequency, point] in y and in x. Their product gives a copy's spectrum."""
        factors = []
        for omega, axis in zip(self.moments.omega[:, self._used], self.disc.axes, strict=True):
            distinct, which = np.unique(omega, return_inverse=True)
            stretched = np.outer(scales, distinct)
            gain = (
                scales[:, None]
                * self.disc.spacing
                * np.clip((1.1 - np.abs(stretched) / self.disc.band) * 5, 0, 1)
            )
            factors.append((gain[..., None] * np.exp(-1j * stretched[..., None] * axis))[:, which])
        return factors

    def _whitened(self, bispectrum: np.ndarray, power: np.ndarray) -> np.ndarray:
        scaled = (bispectrum.T * self._weights[0]).T
        return np.concatenate([scaled.real, scaled.imag, *[(power.T * self._weights[1]).T] * self.with_power])

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        moments = self.moments
        power = moments.total_power[self._used] + 1e-12 * moments.total_power[1:].max()
        return np.sqrt(2 / moments.variance[self.triangles]).astype(np.float32), np.sqrt(
            moments.samples
        ) / power

    @cached_property
    def _used(self) -> np.ndarray:
        return np.unique(self.moments.sides[:, self.triangles])

    @cached_property
    def _sides(self) -> np.ndarray:
        return np.searchsorted(self._used, self.moments.sides[:, self.triangles])
