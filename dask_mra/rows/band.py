"""How far out the bispectrum of rows is worth summing, judged by the moments of a fixed sample of them.

The band ends, with a margin, where the power last departs from that of the highest frequencies. It is cut
only if all that lies beyond is shown to be white noise:

- its power does not go with the pulse, as the flat spectrum of a narrow spike would;
- the energy that could hide there is a small share of the pulse's, as far as the bispectrum bears that out.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr

from ..model.grid import MAX_PAIRS, Grid, Pairs
from ..model.significance import LARGE_ERROR, Z_LINE, Z_SINGLE
from ..sources.cleaning.pilot import PROBES
from ..sources.protocol import Source
from ..sources.simulated.copies import Simulated
from ..sources.simulated.generated import Generated
from ..sums.summer import sum_blocks

_SAMPLE_VALUES, _MOST_ROWS = 2**24, 2**15  # the sample's size; it takes a quarter of a second at 512 points
_FEWEST_ROWS = 32  # the mean power of fewer is far from normal
_LEAST_POINTS = 64  # shorter rows have too few frequencies to tell noise by
_FREE_BAND = 128  # costs less than the rows' FFT, as does half of a narrower band; a deeper cut gains little
_DILUTION = 0.25  # of |T|², against the product of the three powers, that averaging over scales leaves
_OUTER = 0.75  # of Nyquist: beyond it the power is taken for noise
_WIDEST = 2 / 3  # of Nyquist: a band that ends nearer to those frequencies may have its tail among them
_MARGIN = 1.2  # for the tail that a longer run shows and the sample does not


def band_limit_of(source: Source) -> float | None:
    """The highest angular frequency that the rows need; or None, for the whole band, where in doubt."""
    grid = source.grid
    if grid.cyclic or grid.points < _LEAST_POINTS or len(grid.pairs) > MAX_PAIRS:
        return None
    if (sample := _Sample.of(source)) is None:
        return None
    band = max(math.ceil(_MARGIN * sample.edge()), min(_FREE_BAND, grid.band // 2))
    if band > _WIDEST * grid.band or sample.follows_pulse(band):
        return None
    return band * grid.step if sample.hidden(band) < LARGE_ERROR**2 * sample.energy(band) else None


def _sampled_rows(source: Source) -> Iterator[np.ndarray]:
    """The first of rows that are drawn, whatever their `samples`. Else stretches from all over them."""
    rows = min(_SAMPLE_VALUES // source.grid.points, _MOST_ROWS)
    if isinstance(source, Simulated | Generated):
        yield from source.part(0, rows)()
        return
    edges = np.linspace(0, source.samples, PROBES + 1).astype(int).tolist()
    for start, stop in itertools.pairwise(edges):
        yield from source.part(start, min(stop, start + rows // PROBES))()


@dataclass(frozen=True, eq=False)
class _Sample:
    """The mean moments of some `rows`, in units in which the power of the outer frequencies is 1."""

    rows: int
    pairs: Pairs
    power: np.ndarray
    bispectrum: np.ndarray

    @classmethod
    def of(cls, source: Source) -> "_Sample | None":
        """None for rows that are too few, or without noise."""
        grid: Grid = source.grid
        sums = sum_blocks(_sampled_rows(source), grid)
        power = sums.power[: (grid.points + 1) // 2]  # without Nyquist, where ŷ is real
        if sums.observations < _FEWEST_ROWS or not (level := power[int(_OUTER * len(power)) :].mean()) > 0:
            return None
        unit = level / sums.observations
        bispectrum = sums.bispectrum / sums.observations / unit / math.sqrt(unit)
        return cls(sums.observations, grid.pairs, power / level, bispectrum)

    def edge(self) -> int:
        """The index beyond which no run of 1, 4, 16, … frequencies departs from the outer power.

        Too little power counts as well, since it shows that the noise is coloured.
        """
        edge, width, outer = 0, 1, (1 - _OUTER) * len(self.power)
        while width <= outer:
            running = np.cumsum(np.append(0, self.power[edge + 1 :] - 1))
            means = (running[width:] - running[:-width]) / width
            found = np.flatnonzero(np.abs(means) > Z_LINE * math.sqrt((1 / width + 1 / outer) / self.rows))
            # A wider run adds only what the narrower ones missed, which may lie anywhere within it.
            edge += found[-1] + width if len(found) else 0
            width *= 4
        return int(edge)

    def follows_pulse(self, band: int) -> bool:
        """Whether the energy beyond the band lies where the pulse does.

        Its envelope's product with the pulse is, for each a within the band, the sum of T[a, b] beyond.
        """
        a, b = self.pairs.a, self.pairs.b
        beyond = (a > 0) & (a <= band) & (b > band)
        a, values = a[beyond], self.bispectrum[beyond]
        counts = np.bincount(a)[1:]
        squares = np.bincount(a, values.real)[1:] ** 2 + np.bincount(a, values.imag)[1:] ** 2
        scores = 2 * squares * self.rows / (counts * self.power[1 : len(counts) + 1])  # each a χ² of two
        # The pulse may fill all of the band or little of it.
        degrees = 2 * np.arange(1, len(scores) + 1)
        return bool(np.any(np.cumsum(scores) > chdtri(degrees, ndtr(-Z_LINE))))

    def hidden(self, band: int) -> float:
        """The most energy that could lie beyond the band and pass for chance."""
        return Z_LINE * math.sqrt((len(self.power) - band) / self.rows)

    def energy(self, band: int) -> float:
        """The pulse's. Drift, hum and coloured noise have power too, but not the bispectrum to match."""
        a, b, excess = self.pairs.a, self.pairs.b, np.maximum(self.power - 1, 0)
        within = (a > 0) & (a < b) & (a + b <= band)
        a, b = a[within], b[within]
        variance = self.power[a] * self.power[b] * self.power[a + b] / self.rows
        due = excess[a] * excess[b] * excess[a + b] / variance  # |T|² of such a pulse, over its variance
        weights = due / (1 + due)
        shown = np.abs(self.bispectrum[within]) ** 2 / variance - 1
        shown, due, spread = (
            sum(np.bincount(k, weights * values, band + 1) for k in (a, b, a + b))
            for values in (shown, due, weights)
        )  # over the pairs that each frequency takes part in
        borne = (shown - Z_SINGLE * np.sqrt(spread)) / np.maximum(_DILUTION * due, 1e-300)
        return float(excess[: band + 1] @ np.clip(borne, 0, 1))
