"""Dilation laws as unknowns: each maps a parameter vector θ to quadrature nodes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import softmax

from ...model.laws import GREATEST_SCALE, LEAST_SCALE, MAX_ETA, Law, family_law, histogram_law

_LEAST_VARIANCE = 1e-8  # η² is the unknown, since the moments do not change to first order in η at 0
LEAST_FREE_SPREAD = 0.06  # for which the grid of a free law is laid out
_KNOTS = 20
_ROUGHNESS = 1.5  # the prior's standard deviation of the log density's second difference between knots
_FREEDOM = 4.0  # and that of the log density itself about a bell, which keeps mass out of unseen tails
_REACH = 5  # a free law may extend this many η either way, in log s


class LawModel(ABC):
    """A law at so many nodes, as a function of θ."""

    count: int
    exact: bool = False  # by the law's own Gaussian rule, which is slower to find

    @abstractmethod
    def law(self, theta: np.ndarray) -> Law: ...

    def nodes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        law = self.law(theta)
        return law.gauss_nodes(self.count) if self.exact else law.nodes(self.count)

    def finest(self, count: int) -> "LawModel":
        """The same with at least so many nodes, at the best places."""
        return self

    def penalty(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros(0)

    @property
    def bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf


@dataclass(frozen=True, eq=False)
class Fixed(LawModel):
    """A law that is known in full."""

    known: Law
    count: int
    exact: bool = False

    def finest(self, count: int) -> "Fixed":
        return Fixed(self.known, max(count, self.count), exact=True)

    def law(self, theta: np.ndarray) -> Law:
        return self.known


@dataclass(frozen=True)
class Family(LawModel):
    """A named family with θ = (η²,)."""

    name: str
    count: int
    exact: bool = False

    def finest(self, count: int) -> "Family":
        return Family(self.name, max(count, self.count), exact=True)

    def law(self, theta: np.ndarray) -> Law:
        return family_law(self.name, float(np.sqrt(theta[0])))

    @property
    def bounds(self) -> tuple[float, float]:
        return _LEAST_VARIANCE, MAX_ETA[self.name] ** 2


@dataclass(frozen=True)
class Free(LawModel):
    """Any smooth law of mean 1 and a spread of about `spread`: θ is a spline of its log density in log s.

    With `pinned`, its standard deviation is `spread` exactly.
    """

    spread: float
    count: int
    pinned: bool = False

    @cached_property
    def _edges(self) -> np.ndarray:
        low, high = np.clip(np.exp(np.array([-1, 1]) * _REACH * self.spread), LEAST_SCALE, GREATEST_SCALE)
        return np.geomspace(low, high, self.count + 1)

    @cached_property
    def _centres(self) -> np.ndarray:
        return (self._edges[1:] + self._edges[:-1]) / 2

    @cached_property
    def _splines(self) -> np.ndarray:
        where = (np.arange(self.count) + 0.5) / self.count * (_KNOTS - 3)
        return BSpline.design_matrix(where, np.arange(-3.0, _KNOTS + 1), 3).toarray()

    @cached_property
    def start(self) -> np.ndarray:
        """θ of a bell with tails heavy enough for the data to pull on."""
        log_density = -np.hypot((self._centres - 1) / self.spread, 2) * 2.5 + np.log(self._centres)
        return np.linalg.lstsq(self._splines, log_density - log_density.mean(), rcond=1e-2)[0]

    def law(self, theta: np.ndarray) -> Law:
        weights = softmax(self._splines @ theta)
        return histogram_law("learned", self._standardised(self._edges, weights), weights)

    def nodes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = softmax(self._splines @ theta)
        return self._standardised(self._centres, weights), weights

    def penalty(self, theta: np.ndarray) -> np.ndarray:
        """Roughness, distance from the bell, and the law's place on its grid, which no moment shows."""
        mean, spread = self._mean_and_spread(softmax(self._splines @ theta))
        gauges = [
            (mean - 1) / (0.1 * self.spread),
            self.pinned * (spread / self.spread - 1) / 0.1,
        ]
        return np.concatenate([np.diff(theta, 2) / _ROUGHNESS, (theta - self.start) / _FREEDOM, gauges])

    def _mean_and_spread(self, weights: np.ndarray) -> tuple[float, float]:
        mean = weights @ self._centres
        return mean, np.sqrt(weights @ (self._centres / mean - 1) ** 2) + 1e-12

    def _standardised(self, scales: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean, spread = self._mean_and_spread(weights)
        return np.maximum(1 + (scales / mean - 1) * (self.spread / spread if self.pinned else 1), 0.01)
