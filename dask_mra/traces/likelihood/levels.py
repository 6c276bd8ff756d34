"""What varies along a trace: the level of the noise, the gain, and each event's deviation from its shape.

All are taken on cells of a few points, and in the units of the whitened trace.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.special import ndtri, softmax

from ...estimators.likelihood.grids import FINE
from ...model.fitted import MAX_ENERGY
from ...model.heights import height_normals
from ...model.noise.spectrum import VARIETY_MODES
from ...model.significance import LARGE_VARIETY, NOTABLE_VARIETY, Z_SINGLE
from .blocks import FORBIDDEN, Levels
from .templates import Templates

_STRETCHES, _LEAST_STRETCH = 9, 64  # pulse lengths whose median variance is the level; and points in each
_NEIGHBOURS = 9  # events whose mean log height is the gain
_PER_OCTAVE = 4  # variances and gains are rounded to so many steps
# The share, mean and variance of the heights that follow no law.
_ODD_HEIGHTS = np.array([[0.01], [1.0], [1.5**2]])
_QUIET_RATIO = 0.3  # a block in which no time can have a likelihood ratio above this stays empty
_LEAST_ENERGY = 60.0  # signal-to-noise energy that a clear event keeps, however much the events vary
# Times the mean energy of a deviation, which has heavy tails: an ordinary one, and one that few events pass.
_DEVIATIONS, _RARE_DEVIATION = 4.0, 30.0
LOUD = 4.0  # times the usual variance
UNEXPLAINED = 0.5  # of a typical event's energy, from which a residual could hide one
_MISFIT_MODES = 2 * VARIETY_MODES  # in which what fits no shape is taken to differ from one


def local_variance(squares: np.ndarray, recorded: np.ndarray, stretch: int) -> np.ndarray:
    """At each entry, the running median of the mean squares over stretches of so many entries."""
    edges = np.linspace(0, len(squares), max(len(squares) // stretch, 1) + 1).astype(int)
    counts, sizes = np.add.reduceat(recorded * 1.0, edges[:-1]), np.diff(edges)
    known = np.flatnonzero(counts > 0)
    if not len(known):
        return np.zeros(len(squares))
    means = median_filter(
        np.add.reduceat(squares, edges[:-1])[known] / counts[known], _STRETCHES, mode="mirror"
    )
    return np.repeat(np.interp(np.arange(len(sizes)), known, means), sizes)


def raised(ratio: np.ndarray, stretch: int) -> np.ndarray:
    """A `local_variance` over the usual one, or 1 where chance explains it."""
    return np.where(ratio > 1 + Z_SINGLE * math.sqrt(math.pi / stretch / _STRETCHES), ratio, 1.0)


def stretch_for(pulse: int) -> int:
    return max(pulse, _LEAST_STRETCH)


@dataclass(frozen=True, eq=False)
class Conditions:
    """By cells: the points `recorded`, the sums of squares of the `data`, and of the `residual` and `pulses`.

    `times` and `heights` are the events'. Before any are placed, there is no residual.
    """

    templates: Templates
    cell: int
    recorded: np.ndarray
    data: np.ndarray
    residual: np.ndarray | None = None
    pulses: np.ndarray | None = None
    times: np.ndarray | None = None
    heights: np.ndarray | None = None

    @cached_property
    def noise_level(self) -> np.ndarray:
        """The noise's variance over the model's."""
        if self.residual is None:
            return np.ones(len(self.data))
        stretch = stretch_for(self.templates.pulse)
        found = local_variance(self.residual, self.recorded, max(stretch // self.cell, 1))
        # The draws themselves leave a unit of energy for each event's time, height and scale.
        return raised(found / (self._white_variance + 3 * self.templates.model.occupied), stretch)

    @cached_property
    def gain(self) -> np.ndarray:
        """The mean height of the events nearby, shrunk towards 1 as far as the heights are independent."""
        share = self.templates.model.gain_share
        if self.times is None or self.heights is None or not (share and len(self.times)):
            return np.ones(len(self.data))
        logs = np.log(np.maximum(self.heights, 0.01)) + self._own_spread**2 / 2
        count = min(len(logs), _NEIGHBOURS)
        smooth = uniform_filter1d(logs, count, mode="mirror") * count * share / (count * share + 1 - share)
        return np.exp(np.interp(np.arange(len(self.data)) * self.cell, self.times, smooth))

    @cached_property
    def variance(self) -> np.ndarray:
        """That with which an event at each cell is judged: the noise's, or that of its own deviation."""
        own = np.clip(self._variety / VARIETY_MODES, 1 / MAX_ENERGY, 1 / _LEAST_ENERGY)
        variance = np.maximum(self.templates.noise_variance * self.noise_level, own * self._energy)
        if self.residual is not None:
            variance = np.maximum(variance, self._excess(self.residual, self.noise_level) / _MISFIT_MODES)
        return maximum_filter1d(variance, 3)

    @cached_property
    def cost(self) -> np.ndarray:
        """In log odds. An event must explain more of the local energy than a neighbour's deviation could.

        It must also explain as much as one of the least height would.
        """
        share = np.clip(_RARE_DEVIATION * self._variety, NOTABLE_VARIETY, LARGE_VARIETY)
        share *= not self.templates.model.piles_up
        least = self.templates.model.least_height**2 * self._typical
        cost = np.maximum(
            np.maximum(share * maximum_filter1d(self._energy, 3), least) / self.variance / 2 - 1, 0
        )
        return np.where(self.drowned, FORBIDDEN, cost)

    @cached_property
    def drowned(self) -> np.ndarray:
        """Where the noise has risen so far that a typical event no longer stands out."""
        level = self.noise_level
        return (level > LOUD) & (self._typical < Z_SINGLE**2 * self.templates.noise_variance * level)

    @cached_property
    def misfit(self) -> np.ndarray:
        """The residual's energy beyond the usual noise and variety, over that of a typical event."""
        assert self.residual is not None and self.pulses is not None
        usual = max(_DEVIATIONS * self._variety, NOTABLE_VARIETY) * self._about_an_event(self.pulses)
        return np.maximum(self._excess(self.residual, 1.0) - usual, 0) / self._typical + self.drowned

    @cached_property
    def inliers(self) -> np.ndarray:
        """How far an event counts for the laws: less if it fits badly, and not where noise blurs it."""
        clear = self.templates.share @ self.templates.energy * self.gain**2 / self.templates.noise_variance
        blurred = (self.noise_level > LOUD) & (clear < FINE.energy * self.noise_level)
        if blurred[self.recorded > 0].all():  # the model's noise is too low, and it must learn from something
            blurred[:] = False
        return ~blurred / (1 + (2 * self.misfit / UNEXPLAINED) ** 2)

    @property
    def _variety(self) -> float:
        return self.templates.model.noise.variety

    @cached_property
    def _typical(self) -> np.ndarray:
        """An event's energy. Artefacts may pass for a high gain, so only a low one counts."""
        return self.templates.share @ self.templates.energy * np.minimum(self.gain, 1) ** 2

    @cached_property
    def _energy(self) -> np.ndarray:
        """The data's about each cell, and no less than that of a narrow, low event nearby."""
        low = self.gain * np.exp(ndtri(0.1) * self._own_spread - self._own_spread**2 / 2)
        return np.maximum(self._excess(self.data, self.noise_level), self.templates.low_energy * low**2)

    def levels(self) -> Levels:
        steps = np.rint(_PER_OCTAVE * np.log2([self.variance, self.gain])).astype(int)
        codes, number = np.unique(steps[0] * 1024 + steps[1] + 512, return_inverse=True)
        weight, gain = 2.0 ** (-(codes // 1024) / _PER_OCTAVE), 2.0 ** ((codes % 1024 - 512) / _PER_OCTAVE)
        shares, means, variances = self._normals
        means, variances = gain[:, None, None] * means, gain[:, None, None] ** 2 * variances
        energy = weight[:, None, None] * self.templates.energy
        shift, curve = means / variances, 0.5 / (energy + 1 / variances)
        base = np.log(shares) - np.log1p(variances * energy) / 2 - means * shift / 2
        base += np.log(self.templates.share)
        quiet = (np.sqrt(np.maximum(np.log(_QUIET_RATIO / shares.size) - base, 0) / curve) - shift).min(
            axis=1
        )
        terms = np.stack([shift, curve, base, means, variances], axis=1)
        arrays = weight, terms, quiet / weight[:, None], (shares * self.templates.share).ravel()
        return Levels(
            self.cell, number, self.cost, *(np.ascontiguousarray(each, np.float32) for each in arrays)
        )

    def ordinary(self, cells: np.ndarray, copy: np.ndarray, height: np.ndarray) -> np.ndarray:
        """For each event, the chance that its height follows the law and is no odd one.

        The law must not learn from the odd heights that the draws add. It does learn from any more than
        their share, which show that it is too narrow.
        """
        shares, means, variances = self._normals[:, :, copy]
        logs = np.log(shares) - (np.log(variances) + (height / self.gain[cells] - means) ** 2 / variances) / 2
        odd = softmax(logs, axis=0)[-1]
        return 1 - odd * min(_ODD_HEIGHTS[0, 0] * len(odd) / (odd.sum() + 1e-300), 1)

    @cached_property
    def _normals(self) -> np.ndarray:
        """The shares, means and variances [normal, copy] of the heights over the gain."""
        spreads = [max(each.height_spread, 0.01) for each in self.templates.model.components]
        laws = [
            np.array(height_normals(math.sqrt(math.expm1(math.log1p(s**2) * self._own_share))))
            for s in spreads
        ]
        most = max(each.shape[1] for each in laws)
        for each in laws:
            each[0] *= 1 - _ODD_HEIGHTS[0]
            each[0, -1] /= most - each.shape[1] + 1  # a shorter mixture splits its last normal
        laws = [
            np.hstack([np.pad(each, ((0, 0), (0, most - each.shape[1])), "edge"), _ODD_HEIGHTS])
            for each in laws
        ]
        return np.array(laws)[self.templates.component].transpose(1, 2, 0)

    @property
    def _own_share(self) -> float:
        """Of the variance of the log heights, what is left once the neighbours have told of the gain."""
        share = 0.0 if self.times is None else self.templates.model.gain_share
        return 1 - share * _NEIGHBOURS * share / (_NEIGHBOURS * share + 1 - share)

    @property
    def _own_spread(self) -> float:
        """The standard deviation of the commonest shape's log heights about the gain."""
        commonest = max(self.templates.model.components, key=lambda each: each.proportion)
        return math.sqrt(math.log1p(commonest.height_spread**2) * self._own_share)

    @cached_property
    def _white_variance(self) -> float:
        return self.templates.weighing.noise.whitened_variance()

    def _excess(self, squares: np.ndarray, level: np.ndarray | float) -> np.ndarray:
        """The energy about an event at each cell, beyond any that noise of this level reaches."""
        points = self._about_an_event(self.recorded)
        # Under a floor, the whitened noise has its variance at a part of the frequencies only.
        modes = points * self._white_variance
        chance = (
            modes + Z_SINGLE * np.sqrt(2 * modes * self._peak_variance) + Z_SINGLE**2 * self._peak_variance
        )
        return np.maximum(self._about_an_event(squares) - chance * level, 0)

    @cached_property
    def _peak_variance(self) -> float:
        noise = self.templates.weighing.noise
        return float(min(noise.density.max() / max(noise.floor, 1e-300), 1))

    def _about_an_event(self, values: np.ndarray) -> np.ndarray:
        first, last = self.templates.extent
        totals, cells = np.append(0, np.cumsum(values)), np.arange(len(values))
        return totals.take(cells + last // self.cell + 1, mode="clip") - totals.take(
            cells + first // self.cell, mode="clip"
        )
