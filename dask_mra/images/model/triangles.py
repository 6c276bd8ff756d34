"""The packed domain on which the bispectrum of images is summed."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np


@dataclass(frozen=True)
class Triangles:
    """Index triples (a, b, c) of T = ŷ_a·ŷ_b·conj ŷ_c, where frequency c is the sum of a and b.

    The frequencies are those of an image of this `shape` within `band` steps of zero. They are ordered by
    kx, then ky, so zero is in the middle and the mirror of i is at −1 − i. As for rows, the triples are
    those with zero ≤ a ≤ b, ordered by a, then b. That is exactly one of each class under the twelve
    symmetries (six orders of the sides, and their mirrors), and all its sides have kx ≥ 0.
    """

    shape: tuple[int, int]
    band: int

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The signed (ky, kx) in the disc, a row each. Nyquist's row and column are left out."""
        rows, columns = self.shape
        kx, ky = np.mgrid[-self.band : self.band + 1, -self.band : self.band + 1]
        # The radius in steps, times the shorter side: whole numbers, so that the rim is decided exactly.
        inside = (ky * columns) ** 2 + (kx * rows) ** 2 <= (self.band * min(self.shape)) ** 2
        inside &= (2 * np.abs(ky) < rows) & (2 * np.abs(kx) < columns)
        return np.stack([ky[inside], kx[inside]], axis=1)

    @property
    def zero(self) -> int:
        """The index of the zero frequency."""
        return len(self.frequencies) // 2

    @property
    def a(self) -> np.ndarray:
        return _sides(self)[0]

    @property
    def b(self) -> np.ndarray:
        return _sides(self)[1]

    @property
    def c(self) -> np.ndarray:
        return _sides(self)[2]

    def __len__(self) -> int:
        return len(self.a)

    def __reduce__(self) -> tuple[type, tuple[tuple[int, int], int]]:
        return Triangles, (self.shape, self.band)  # the cached arrays stay out of Dask's messages

    def unfold(self, spectrum: np.ndarray) -> np.ndarray:
        """The values at `frequencies` of a real image's spectrum, given with (omega_y, omega_x) first."""
        ky, kx = self.frequencies[self.zero :].T
        half = spectrum[ky + self.shape[0] // 2, kx]
        return np.concatenate([half[:0:-1].conj(), half])

    def products(self, spectrum: np.ndarray) -> np.ndarray:
        """T at every triple, for a spectrum with (omega_y, omega_x) as its first axes."""
        values = self.unfold(spectrum)
        return values[self.a] * values[self.b] * values[self.c].conj()


@lru_cache(maxsize=8)  # each task on a worker brings a copy of its own, which should not enumerate again
def _sides(triangles: Triangles) -> np.ndarray:
    ky, kx = triangles.frequencies[triangles.zero :].T
    stride = 4 * triangles.band + 1
    codes = kx * stride + ky  # they rise, and add as the frequencies do
    index = np.full(2 * codes[-1] + 1, -1)
    index[codes] = np.arange(len(codes))
    sums = index[codes[:, None] + codes]
    a, b = np.nonzero(np.triu(sums >= 0))
    sides = np.stack([a, b, sums[a, b]]) + triangles.zero
    sides.setflags(write=False)
    return sides
