"""Whether the covariance shows a pulse, and where: in frequency, in lag, and on which diagonals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...model.algebra import measured_replicates
from ...model.significance import LEAST_GROUPS, Z_LINE, Z_PLANE, Z_SINGLE, Gain
from .covariance import Covariance, Diagonals, Leakage, real_parts

_NOISE_FLOOR = 0.03  # of the power at low frequencies; fainter noise is leakage, common to many entries
_FAINT = 1e-6  # of the peak of the squared covariance: ignored however clear
_LEAST_DIAGONALS, _DIAGONALS_MARGIN = 8, 1.5
_LAG_MARGIN = 1.25  # for the tails that hide in the noise


@dataclass(frozen=True, eq=False)
class CovarianceSupport:
    """A rough `power` of the pulse, which is 0 where none shows; its longest `lag`; and for each diagonal
    that is worth fitting, from the main one on, its rough `strength` relative to the greatest.
    """

    power: np.ndarray
    lag: int
    strength: np.ndarray

    @property
    def occupied(self) -> int:
        return int(np.flatnonzero(self.power)[-1])


def covariance_support(covariance: Covariance, groups: Sequence[Covariance]) -> CovarianceSupport | None:
    """None if nothing stands out off the main diagonal. The spread of the `groups` checks that."""
    plane = _Plane(covariance)
    band, count = plane.clearest_box()
    if not plane.gain(Diagonals(covariance.grid.points, band, count), groups).significant:
        return None
    along, across = plane.excess[:, : count + 1], plane.excess[: band + 1]
    band = max(
        band,
        _last_clear(along.sum(axis=1), plane.counts[:, : count + 1].sum(axis=1), plane.squares.sum(axis=1)),
    )
    count = max(
        count,
        _last_clear(across.sum(axis=0), plane.counts[: len(across)].sum(axis=0), plane.squares.sum(axis=0)),
    )
    in_mean = _last_clear(
        plane.mean_excess,
        np.ones(len(plane.mean_excess)),
        np.abs(covariance.mean[: len(plane.mean_excess)]) ** 2,
    )
    strength = np.sqrt(np.maximum(plane.squares[: band + 1].sum(axis=0), 0))
    kept = max(math.ceil(_DIAGONALS_MARGIN * max(count, in_mean)), _LEAST_DIAGONALS)
    strength = strength[: kept + 1] / (strength.max() or 1.0)
    return CovarianceSupport(plane.rough_power(band, strength), plane.longest_lag(band, count), strength)


class _Plane:
    """The covariance less the noise's leakage, as arrays over [k, d].

    `excess` is the squared entry in standard errors, less the 1 that chance gives. `squares` is that in the
    entries' own units, and `counts` marks where there is an entry.
    """

    def __init__(self, covariance: Covariance) -> None:
        self.covariance, samples = covariance, covariance.sums.observations
        entries = Diagonals(covariance.grid.points, covariance.band, 2 * covariance.band)
        self.power = covariance.power + _NOISE_FLOOR * np.median(covariance.power[1:9])
        errors = np.sqrt(entries.variances(self.power) / samples)
        scaled = Leakage(entries, errors).removed(covariance.at(entries) / errors)
        self.mean_excess = np.abs(entries.means(scaled)) ** 2 - 1

        def laid_out(values: np.ndarray) -> np.ndarray:
            plane = np.zeros((entries.band + 1, entries.count + 1), values.dtype)
            plane[entries.first, entries.d] = values * ~entries.is_mean
            return plane

        self.values, self.variances = laid_out(scaled * errors), laid_out(errors**2)
        self.counts, self.excess = laid_out(np.ones(len(errors))), laid_out(np.abs(scaled) ** 2 - 1)
        self.squares = self.excess * self.variances

    def clearest_box(self) -> tuple[int, int]:
        """The band and the number of diagonals within which the excess is the least likely by chance."""
        excess, counts = (each.cumsum(axis=0).cumsum(axis=1) for each in (self.excess, self.counts))
        # Wilson and Hilferty's cube root makes a χ² normal.
        scores = (np.cbrt(1 + excess / np.maximum(counts, 1)) - 1) * np.sqrt(counts)
        band, count = np.unravel_index(np.argmax(scores), scores.shape)
        return max(int(band), 2), max(int(count), 2)

    def gain(self, box: Diagonals, groups: Sequence[Covariance]) -> Gain:
        """Noise that is not normal, or mostly leakage, gives more by chance than independent entries do."""
        kept, samples = ~box.is_mean, self.covariance.sums.observations
        total, size = float((self.excess + self.counts)[box.first, box.d].sum()), int(kept.sum())
        chance, variance = float(size), float(size)
        if len(groups) >= LEAST_GROUPS:
            errors = np.sqrt(box.variances(self.power) / samples)
            found = measured_replicates(
                [each.at(box) for each in groups], [each.sums.observations for each in groups]
            )
            found = real_parts(Leakage(box, errors).removed(found / errors[:, None])[kept])
            gram, degrees = found.T @ found, len(groups) - 1
            measured = (
                (np.sum(gram**2) - np.trace(gram) ** 2 / degrees)
                * degrees**2
                / ((degrees - 1) * (degrees + 2))
            )
            chance, variance = max(chance, np.trace(gram)), max(variance, 2 * measured * (1 + 1 / degrees))
        # The box is the best of many.
        return Gain(total, chance, math.sqrt(variance) * Z_PLANE / Z_SINGLE)

    def rough_power(self, band: int, strength: np.ndarray) -> np.ndarray:
        """That of a pulse whose strongest diagonal is not weakened at all, and so rather too little."""
        weights = strength**2 * self.counts[: band + 1, : len(strength)]
        squares = np.sum(weights * self.squares[: band + 1, : len(strength)], axis=1)
        smooth = [uniform_filter1d(each, 3, mode="constant") for each in (squares, weights @ strength**2)]
        power = np.sqrt(np.maximum(smooth[0], 0) / np.maximum(smooth[1], 1e-300))
        power = np.maximum(power, _FAINT * power.max() + 1e-100)
        return np.minimum(np.pad(power, (0, len(self.power) - len(power))), self.covariance.power)

    def longest_lag(self, band: int, count: int) -> int:
        """Along each diagonal the entries are the spectrum of a function of the lag, which ends there."""
        points, entries = (
            self.covariance.grid.points,
            Diagonals(self.covariance.grid.points, min(3 * band // 2, len(self.values) - 1), count),
        )
        taper = (
            np.sin(np.pi / 2 * np.clip(3 * (1 - np.arange(entries.band + 1) / (entries.band + 1)), 0, 1)) ** 2
        )
        lines, weights = np.zeros((points, count + 1), complex), entries.products(taper)
        for k in (entries.first, -entries.second):  # each entry has a mirror image on its own diagonal
            lines[k, entries.d] = self.values[entries.first, entries.d] * weights
        variances = 2 * np.bincount(entries.d, self.variances[entries.first, entries.d] * weights**2)[1:]
        squares = np.abs(np.fft.fft(lines[:, 1:], axis=0)[: points // 2 + 1]) ** 2
        excess = (squares / np.maximum(variances, 1e-300) - 1).sum(axis=1)
        excess[:2] /= 2  # near the lag 0 an entry and its image add up in step
        return math.ceil(
            _LAG_MARGIN * (_last_clear(excess, np.full(len(excess), count), squares.sum(axis=1), 1) + 2)
        )


def _last_clear(excess: np.ndarray, counts: np.ndarray, sizes: np.ndarray, widest: int = 9) -> int:
    """The last index with a clear run of 1, 3 or 9 sums of `excess`, each over `counts` entries."""
    last = 0
    for width in (each for each in (1, 3, 9) if each <= widest):
        found, number, size = (
            width * uniform_filter1d(each, width, mode="constant") for each in (excess, counts, sizes)
        )
        limit = Z_LINE * np.sqrt(np.maximum(number, 0)) + Z_LINE**2 / 2
        clear = np.flatnonzero((found > limit) & (size > _FAINT * size.max()))
        last = max(last, int(clear.max(initial=0)) - width // 2)
    return last
