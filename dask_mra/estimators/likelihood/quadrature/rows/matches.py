"""Rows that are matched with copies one by one: those with weights of their own, and Poisson counts.

Plain rows share one table of the copies' energies. Here each patch has its own, from more matrix products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import convolution_matrix

from .....model.fitted import Model
from .....model.heights import height_normals, log_ratio_terms
from .....model.noise import poisson
from .....model.noise.precision import LinePrecision
from .....model.noise.spectrum import MAX_ORDER
from .....model.noise.weighted import WeightedPrecision
from .patches import Patches
from .scan import TILE

_LEAST_HEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Match:
    """At the height h, a copy raises a patch's log likelihood by `offset` + h·`correlation` − h²·`energy`/2.

    All three are [patch, copy]. `gradient` takes the posterior's weights times 1, E h and E h², and the edges
    of some batches of patches. It gives that of the log likelihood, as [batch, point, copy].
    """

    correlation: np.ndarray
    energy: np.ndarray
    offset: np.ndarray | float
    gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def terms(self, spread: float, rough: bool = False) -> np.ndarray:
        """[normal, 3, patch, copy], as `log_ratio_terms`. A `rough` law of the heights is one normal."""
        weights, means, variances = ([1], [1], [spread**2]) if rough else height_normals(spread)
        pairs = zip(means, variances, strict=True)
        terms = np.array([log_ratio_terms(self.energy, float(mean), float(each)) for mean, each in pairs])
        terms[:, 0] += np.log(weights, dtype=np.float32)[:, None, None]
        return terms


class CountMatch(Match):
    """For counts, that parabola only has the right value, slope and mean curvature at the height 1.

    The curve is taken to be that of `correlation` counts where `energy` are expected. A gamma law of the
    heights then stays one.
    """

    def terms(self, spread: float, rough: bool = False) -> np.ndarray:
        seen, expected, variance = self.correlation, self.energy, float(spread) ** 2
        terms = np.zeros((1, 3, *seen.shape), np.float32)
        terms[0, 0] = self.offset + seen - expected / 2
        if not variance:
            terms[0, 0] -= seen
            terms[0, 1] = 1
            return terms
        shape, rate = 1 / variance + seen, 1 / variance + expected
        mean = np.maximum(shape / rate, _LEAST_HEIGHT)
        terms[0, 0] += shape * np.log(mean) - rate * (mean - 1) - np.log(np.maximum(variance * shape, 1)) / 2
        terms[0, 2] = mean / rate / 2
        terms[0, 1] = mean - 2 * terms[0, 2] * seen
        terms[0, 0] -= seen * (terms[0, 1] + seen * terms[0, 2])
        return terms


class MatchedRows(ABC):
    """As noise alone they have the χ² `squares`, at so many `measured` points. Copies reach a `margin`."""

    squares: np.ndarray

    def __init__(self, precision: LinePrecision, weights: np.ndarray, margin: int) -> None:
        self.precision, self.margin, self.measured = precision, margin, np.count_nonzero(weights, axis=1)

    @abstractmethod
    def match(self, rows: np.ndarray, places: np.ndarray, copies: np.ndarray) -> Match:
        """Of the patches of these rows at these places, with `copies[point, copy]`."""

    def _padded(self, values: np.ndarray) -> np.ndarray:
        return self.precision.padded(values, self.margin, MAX_ORDER + TILE)

    def _patches(
        self, padded: np.ndarray, rows: np.ndarray, places: np.ndarray, width: int, more: int = 0
    ) -> Patches:
        return Patches(
            padded.ravel(), rows * padded.shape[1] + self.margin - width // 2 + places, width + more
        )


class WeightedRows(MatchedRows):
    def __init__(
        self, precision: LinePrecision, values: np.ndarray, weights: np.ndarray, margin: int
    ) -> None:
        super().__init__(precision, weights, margin)
        own = WeightedPrecision(precision, weights)
        weighted = own.apply(values)
        self.squares, self.values = (
            np.einsum("ij,ij->i", values, weighted).astype(float),
            self._padded(weighted),
        )
        self.filters = [(taps, self._padded(each)) for taps, each in own.filters]
        self.drift = [self._padded(each) for each in own.drift.swapaxes(0, 1)]

    def match(self, rows: np.ndarray, places: np.ndarray, copies: np.ndarray) -> Match:
        width = len(copies)
        values, *drift = (self._patches(each, rows, places, width) for each in (self.values, *self.drift))
        filters = [
            (convolution_matrix(taps[::-1], width), self._patches(each, rows, places, width, len(taps) - 1))
            for taps, each in self.filters
        ]
        drifts = [each.times(copies) for each in drift]
        energy = sum(each.times((whiten @ copies) ** 2) for whiten, each in filters) - sum(
            d**2 for d in drifts
        )

        def gradient(moments: np.ndarray, edges: np.ndarray) -> np.ndarray:
            total = values.sums(moments[1], edges)
            for whiten, each in filters:
                total -= whiten.T @ (each.sums(moments[2], edges) * (whiten @ copies))
            return total + sum(
                each.sums(moments[2] * d, edges) for each, d in zip(drift, drifts, strict=True)
            )

        return Match(values.times(copies), np.maximum(energy, 0), 0.0, gradient)


class CountedRows(MatchedRows):
    """`counts` arrive in cells of a size, or `exposure`, of so many points.

    Poisson's likelihood correlates them with the logarithm of the rate. That is exact at the height 1, and
    other heights follow from its slope and Fisher's information there.
    """

    def __init__(
        self, precision: LinePrecision, counts: np.ndarray, exposure: np.ndarray, margin: int, model: Model
    ) -> None:
        super().__init__(precision, exposure, margin)
        self.level, self.photon = float(model.noise.baseline / model.photon), float(model.photon)
        self.alike = bool((exposure == exposure[0]).all())
        self.squares = poisson.deviance(counts, exposure * self.level)
        self.counts, self.exposure = self._padded(counts), self._padded(exposure)

    def match(self, rows: np.ndarray, places: np.ndarray, copies: np.ndarray) -> Match:
        counts, exposure = (
            self._patches(each, rows, places, len(copies)) for each in (self.counts, self.exposure)
        )
        rate = poisson.rates(self.level, copies / np.float32(self.photon))
        share = np.maximum(
            1 - self.level / rate, -1
        )  # the pulse's, and the slope of the log rate by the height
        energy, expected, slope = (
            self._expected(exposure, places, each)
            for each in (share**2 * rate, rate - self.level, share * rate)
        )
        score = counts.times(share) - slope
        offset = counts.times(np.log(rate / self.level)) - expected - score - energy / 2

        def gradient(moments: np.ndarray, edges: np.ndarray) -> np.ndarray:
            by_counts = counts.sums(moments[0], edges) * share + counts.sums(moments[1], edges) * (1 - share)
            return (by_counts / rate - exposure.sums(moments[1], edges)) / self.photon

        return CountMatch(score + energy, energy, offset, gradient)

    def _expected(self, exposure: Patches, places: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Rows with the same gaps, or none, share a table by place."""
        if not self.alike:
            return exposure.times(rates)
        every = np.arange(self.precision.points)
        return self._patches(self.exposure, 0 * every, every, len(rates)).times(rates)[places]
