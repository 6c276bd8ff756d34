"""Mean moments, in units in which recovery does not depend on the data's own."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.grid import Grid, Pairs
from ...model.groups import LineGroup, group_of
from ...model.sums import Sums

WIDEST_PLANE = 512  # beyond this band, whole planes of bispectrum would take too much memory


@dataclass(frozen=True, eq=False)
class Moments:
    """Means over `samples` observations of ŷ_0, |ŷ|² and T, on a window of `points` samples at dx = 1.

    `noise` is the noise power σ² per frequency that has been taken out of them. `share` is the
    part of the observations' window that this one stands for, below 1 after narrowing. `spectrum` is the
    DFT of the mean row, where that is known.
    """

    points: int
    pairs: Pairs
    samples: int
    mean: float
    power: np.ndarray
    bispectrum: np.ndarray
    noise: np.ndarray
    share: float = 1.0
    spectrum: np.ndarray | None = None

    @property
    def group(self) -> LineGroup:
        return group_of(self.pairs)

    @property
    def omega(self) -> np.ndarray:
        return 2 * np.pi * np.arange(len(self.power)) / self.points

    def within(self, band: int) -> "Moments":
        """The same with the pairs up to a `band` only. Those of a long row take tens of megabytes."""
        if band >= self.pairs.band:
            return self
        pairs = Pairs(band)
        kept = self.pairs.offsets[pairs.a] + pairs.b - pairs.a
        return replace(self, pairs=pairs, bispectrum=self.bispectrum[kept])


def spectral_unit(sums: Sums) -> float:
    """The size of ŷ that recovery calls 1: its greatest root mean square away from ω = 0."""
    return float(np.sqrt(sums.power[1:].max() / sums.observations))


def mean_moments(sums: Sums, grid: Grid, unit: float) -> Moments:
    count = sums.observations
    return Moments(
        grid.points,
        grid.pairs,
        count,
        float(sums.spectrum[0].real) / count / unit,
        sums.power / count / unit**2,
        sums.bispectrum / count / unit**3,
        np.zeros(len(sums.power)),
        spectrum=sums.spectrum * np.exp(1j * grid.omega * grid.start) / count / unit,
    )


def to_plane(pairs: Pairs, packed: np.ndarray, band: int) -> np.ndarray:
    """The paper's B(ω₁, ω₂) = ŷ(ω₁)·conj ŷ(ω₂)·ŷ(ω₂ − ω₁) at the indices −`band` to `band`."""
    k = np.arange(-band, band + 1)
    upper = np.concatenate(
        [
            pairs.lookup(packed, k1[:, None], k - k1[:, None])
            for k1 in np.array_split(k[band:], 1 + band // 64)
        ]
    )
    return np.concatenate([upper[:0:-1, ::-1].conj(), upper])


def to_packed(plane: np.ndarray, pairs: Pairs) -> np.ndarray:
    """T at the pairs, each the mean of its six images in the upper half of a plane."""
    mid, a, b = len(plane) // 2, pairs.a, pairs.b
    c = a + b
    direct = plane[mid + a, mid + c] + plane[mid + b, mid + c]
    mirrored = plane[mid + c, mid + a] + plane[mid + c, mid + b]
    return (direct + mirrored.conj() + plane[mid + a, mid - b] + plane[mid + b, mid - a]) / 6


def two_sided(power: np.ndarray) -> np.ndarray:
    """An even function at the indices −K to K, from its values at 0 to K."""
    return np.concatenate([power[:0:-1], power])
