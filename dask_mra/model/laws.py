"""Dilation laws: distributions of the scale s = 1 − τ."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtr, roots_legendre

from ..base.errors import InputError, check_choice, check_size

LEAST_SCALE, GREATEST_SCALE = 0.25, 2.5
LEARNED_SCALES = (0.04, 8.0)  # the range of a law that the likelihood learns
PAPER_ETA = 12**-0.5
# The largest η of each family: the paper's bound, and where the cut to the scales above starts to tell.
MAX_ETA = {"uniform": PAPER_ETA, "triangular": 0.3, "lognormal": 0.4}
_TABLE = np.linspace(0, 1, 2049)
_TAIL = 1e-6  # mass left off either end of an unbounded law
_CELLS, _RARE = 96, 1e-3  # of a learned law; and the share of its mass that is spread evenly over them


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution of the scale, as its cumulative probability `cdf` at rising `scales`."""

    name: str
    eta: float
    scales: np.ndarray
    cdf: np.ndarray

    def quantile(self, probability: np.ndarray | float) -> np.ndarray:
        return np.interp(probability, self.cdf, self.scales)

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Legendre scales across the law, each weighted by the mass of its cell."""
        if self.eta == 0:
            return self.scales[:1], np.ones(1)
        centres, edges = _legendre_cells(count)
        low, span = self.scales[0], self.scales[-1] - self.scales[0]
        return low + span * centres, np.diff(np.interp(low + span * edges, self.scales, self.cdf))

    def gauss_nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The law's own Gaussian rule, which is exact for polynomials of a degree below 2·`count`.

        Stieltjes's recurrence on a fine table of the law gives the matrix of Golub and Welsch.
        """
        if self.eta == 0:
            return self.nodes(count)
        edges = np.union1d(self.scales, np.linspace(self.scales[0], self.scales[-1], 8 * count + 1))
        roots, weights = roots_legendre(4)
        x = (edges[:-1, None] + np.diff(edges)[:, None] * (roots + 1) / 2).ravel()
        last = np.sqrt(np.outer(np.diff(np.interp(edges, self.scales, self.cdf)), weights / 2)).ravel()
        before, means, norms = 0 * last, [], [0.0]
        for _ in range(count):
            means.append(x @ last**2)
            following = (x - means[-1]) * last - norms[-1] * before
            norms.append(np.linalg.norm(following))
            before, last = last, following / norms[-1]
        scales, vectors = eigh_tridiagonal(means, norms[1:-1])
        return scales, vectors[0] ** 2


def make_law(law: Any, eta: float | None) -> Law:
    """A family by name with spread `eta` (by default the paper's), or a frozen scipy.stats distribution."""
    if isinstance(law, Law):
        return law
    if not isinstance(law, str):
        if eta is not None:
            raise InputError("a scipy.stats law has a spread of its own; leave eta out")
        return _tabulated(law)
    check_choice("law", law, MAX_ETA)
    return family_law(law, PAPER_ETA if eta is None else check_eta(eta, law))


def check_eta(eta: float, family: str) -> float:
    """η within the family's range, where a typed 0.2887 or 0.289 stands for the paper's bound."""
    eta, bound = check_size("eta", eta, zero=True), MAX_ETA[family]
    if eta > round(bound, 3):
        raise InputError(f"eta is {eta:g}; the {family} law takes 0 to {bound:.4g}")
    return bound if eta > bound - 5e-5 else eta


def family_law(family: str, eta: float) -> Law:
    """The member of a named family with mean 1 and standard deviation `eta`."""
    if family == "uniform" or eta == 0:
        return Law(family, eta, 1 + math.sqrt(3) * eta * np.array([-1.0, 1.0]), np.array([0.0, 1.0]))
    if family == "triangular":
        u = 2 * _TABLE - 1
        return Law(family, eta, 1 + math.sqrt(6) * eta * u, 0.5 + u - u * np.abs(u) / 2)
    width = math.sqrt(math.log1p(eta**2))
    low, high = np.clip(np.exp(np.array([-5, 5]) * width - width**2 / 2), LEAST_SCALE, GREATEST_SCALE)
    scales = low + (high - low) * _TABLE
    return Law(family, eta, scales, _normalised(ndtr(np.log(scales) / width + width / 2)))


def histogram_law(name: str, edges: np.ndarray, masses: np.ndarray) -> Law:
    """The law that spreads each mass evenly between its two edges."""
    masses = masses / masses.sum()
    centres = (edges[1:] + edges[:-1]) / 2
    eta = math.sqrt(masses @ (centres - masses @ centres) ** 2)
    return Law(name, eta, edges, _normalised(np.concatenate([[0], np.cumsum(masses)])))


def _tabulated(distribution: Any) -> Law:
    try:
        scales = LEAST_SCALE + (GREATEST_SCALE - LEAST_SCALE) * _TABLE
        cdf = np.asarray(distribution.cdf(scales), float)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"law is a {type(distribution).__name__}; give one of {', '.join(MAX_ETA)}, "
            "or a frozen scipy.stats distribution such as scipy.stats.uniform(0.8, 0.4)"
        ) from None
    if not cdf[-1] - cdf[0] > 0.5:
        raise InputError(
            f"most of the law lies outside the scales {LEAST_SCALE} to {GREATEST_SCALE}; "
            "give a distribution of the scale itself, with a mean near 1"
        )
    cdf = _normalised(cdf)
    low, high = scales[cdf <= _TAIL][-1], scales[cdf >= 1 - _TAIL][0]
    scales = low + (high - low) * _TABLE
    return histogram_law("custom", scales, np.maximum(np.diff(distribution.cdf(scales)), 0))


def _normalised(cdf: np.ndarray) -> np.ndarray:
    return (cdf - cdf[0]) / (cdf[-1] - cdf[0])


@cache
def _legendre_cells(count: int) -> tuple[np.ndarray, np.ndarray]:
    roots, weights = roots_legendre(count)
    return (roots + 1) / 2, np.concatenate([[0], np.cumsum(weights) / 2])


def smoothed_law(scales: np.ndarray, shares: np.ndarray, samples: float, eta: float) -> Law:
    """A kernel estimate from weighted scales, with some mass on either side, of mean 1 and spread `eta`."""
    logs, width = np.log(scales), math.sqrt(math.log1p(eta**2))
    low, high = np.interp([_RARE, 1 - _RARE], np.cumsum(shares) - shares / 2, logs)
    edges = np.linspace(low - 0.6 * width, high + 0.7 * width, _CELLS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    kernels = np.maximum(0.5 * width * samples**-0.2, np.maximum(np.gradient(logs), edges[1] - edges[0]) / 2)
    masses = np.exp(-0.5 * ((centres[:, None] - logs) / kernels) ** 2) @ (shares / kernels)
    masses = (masses / masses.sum() + _RARE / _CELLS) / (1 + _RARE)
    power = 1.0
    for _ in range(4):  # a power of the scales undoes what the kernels have added to their spread
        mean = masses @ np.exp(power * centres)
        power *= width / math.sqrt(math.log1p(masses @ (np.exp(power * centres) / mean - 1) ** 2))
    edges = np.exp(power * edges) / (masses @ np.exp(power * centres))
    inside = np.flatnonzero((edges[:-1] >= LEARNED_SCALES[0]) & (edges[1:] <= LEARNED_SCALES[1]))
    return histogram_law("learned", edges[inside[0] : inside[-1] + 2], masses[inside])


START_LAW = family_law("triangular", 0.15)  # stands in for one of which nothing is known yet
