"""The moments that an object on a disc predicts, their derivatives, and the descent to those measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....model.algebra import solve_normal
from ....model.disc import Disc
from ....model.laws import Law
from ....model.prior import FLOOR, OPEN_FLOOR
from ....model.sums import Sums
from ...moments.images import NODES, ImageMoments

_ETA_STEP = 1e-3
_GAIN = 0.5  # in χ², below which a step is the last
_DAMPINGS = 6  # that a step may try


@dataclass(frozen=True, eq=False)
class ObjectFit:
    """`cost` is the χ² and the prior's penalty."""

    values: np.ndarray
    eta: float
    cost: float = np.inf
    converged: bool = False


@dataclass(frozen=True, eq=False)
class ObjectProblem:
    """Some `triangles` of the moments, and the power spectrum if it is `with_power`.

    `law_of(eta)` is the law of the scales. η runs up to `most_eta`, and is held where that is 0.
    """

    moments: ImageMoments
    disc: Disc
    triangles: np.ndarray
    with_power: bool
    law_of: Callable[[float], Law]
    most_eta: float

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

    def predicted(self, values: np.ndarray, eta: float) -> np.ndarray:
        scales, weights = self.law_of(eta).nodes(NODES)
        (down, across), (a, b, c) = self._factors(scales), self._sides
        spectra = np.sum(down @ self.disc.rectangle(values) * across, axis=2)
        return self._whitened(
            weights @ (spectra[:, a] * spectra[:, b] * spectra[:, c].conj()), weights @ np.abs(spectra) ** 2
        )

    def jacobian(self, fit: ObjectFit) -> np.ndarray:
        """By the values and, last, by η."""
        scales, weights = self.law_of(fit.eta).nodes(NODES)
        down, across = (each.astype(np.complex64) for each in self._factors(scales))
        y, x = np.nonzero(self.disc.inside)
        design = down[..., y] * across[..., x]
        spectra = design @ fit.values.astype(np.float32)
        a, b, c = spectra[:, self._sides].swapaxes(0, 1)
        slopes = np.array([b * c.conj(), a * c.conj(), a * b]) * weights[:, None].astype(np.float32)
        # Rows of the design by scale and frequency, and then their conjugates, which the third side takes.
        places = self._sides[:, None] + spectra.shape[1] * np.arange(len(scales))[:, None]
        places[2] += spectra.size
        starts = np.arange(len(self.triangles) + 1) * 3 * len(scales)
        chain = csr_array(
            (slopes.transpose(2, 0, 1).ravel(), places.transpose(2, 0, 1).ravel(), starts),
            (len(starts) - 1, 2 * spectra.size),
        )
        by_power = 2 * np.einsum("q,qk,qkj->kj", weights, spectra.conj(), design).real
        by_values = self._whitened(
            chain @ np.concatenate([design, design.conj()]).reshape(-1, len(y)), by_power
        )
        return np.column_stack([by_values, self._by_eta(fit)]).astype(np.float32)

    def prior(self, values: np.ndarray, floor: float = FLOOR) -> np.ndarray:
        """With a last row for η, whose prior is as wide as its range."""
        precision = np.pad(self.disc.prior(values, floor), (0, 1))
        precision[-1, -1] = 1 / (self.most_eta or 1) ** 2
        return precision

    def descend(self, fit: ObjectFit, steps: int) -> ObjectFit:
        """Levenberg–Marquardt's steps. The prior follows the object, and closes over the first half."""
        damping = 1e-3
        for floor in np.geomspace(OPEN_FLOOR, FLOOR, steps // 2).tolist() + [FLOOR] * (steps - steps // 2):
            prior, jacobian = self.prior(fit.values, floor), self.jacobian(fit)
            here, curvature = self._judged(fit.values, fit.eta, prior), (jacobian.T @ jacobian).astype(float)
            ascent = (self.measured - self.predicted(fit.values, fit.eta)) @ jacobian - prior @ np.append(
                fit.values, 0
            )
            for _ in range(_DAMPINGS):
                step = solve_normal(curvature + prior + np.diag(damping * np.diag(curvature)), ascent)
                eta = (
                    float(np.clip(fit.eta + step[-1], _ETA_STEP, self.most_eta)) if self.most_eta else fit.eta
                )
                there = self._judged(fit.values + step[:-1], eta, prior)
                damping = max(damping / 5, 1e-5) if there.cost < here.cost else damping * 8
                if there.cost < here.cost:
                    break
            fit = min(here, there, key=lambda each: each.cost)
            if floor == FLOOR and here.cost - fit.cost < _GAIN + 1e-4 * fit.cost:
                return ObjectFit(fit.values, fit.eta, fit.cost, True)
        return fit

    def _judged(self, values: np.ndarray, eta: float, prior: np.ndarray) -> ObjectFit:
        residual = self.measured - self.predicted(values, eta)
        return ObjectFit(values, eta, float(residual @ residual + values @ prior[:-1, :-1] @ values))

    def _by_eta(self, fit: ObjectFit) -> np.ndarray:
        if not self.most_eta:
            return np.zeros(len(self.measured))
        return (
            self.predicted(fit.values, fit.eta + _ETA_STEP) - self.predicted(fit.values, fit.eta)
        ) / _ETA_STEP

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
