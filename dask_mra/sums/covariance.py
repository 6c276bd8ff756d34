"""The second moment of rows: Σ ŷ_k·conj ŷ_l within the band, not centred.

Swapping k and l conjugates it, and so does negating both. That leaves |l| ≤ k, packed at k² + k + l.
"""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..model.blocks import BLOCK
from ..model.grid import AnyGrid, Grid
from ..model.sums import SECOND_MOMENT
from .spectra import BlockSpectra
from .statistic import Statistic, Summed

MAX_COVARIANCE_BAND = 1024  # 17 MB a chunk
_GATHERED = 2**19  # values that one product takes: enough to hide the cost of adding it up in float64
_LEAST_GATHERED = 4 * BLOCK  # rows
_UNITS_APART = 2.0**8  # of blocks that may share a product


def covariance_on(grid: AnyGrid) -> Statistic:
    if len(grid.shape) > 1:
        raise InputError(
            "the covariance is summed for rows only; for images leave it out, and use fit or auto"
        )
    if grid.band > MAX_COVARIANCE_BAND:
        most = 0.9995 * MAX_COVARIANCE_BAND * grid.step  # rounded down
        raise InputError(
            f"the covariance of {grid.band:,} frequencies exceeds the limit of {MAX_COVARIANCE_BAND:,}; set "
            f"band_limit (--band-limit) to at most {most:.4g} radians per unit of x"
        )
    array = Summed(("entry",), ((grid.band + 1) ** 2,), "<c16", "sum of second moments")
    return Statistic("covariance", {SECOND_MOMENT: array}, _Products, frequencies=_frequencies)


def entry_indices(band: int) -> tuple[np.ndarray, np.ndarray]:
    """The frequency indices k and l of each packed entry."""
    k = np.repeat(np.arange(band + 1), 2 * np.arange(band + 1) + 1)
    return k, np.arange(len(k)) - k * k - k


def _frequencies(grid: Grid) -> dict[str, np.ndarray]:
    first, second = entry_indices(grid.band)
    return {"omega_a": first * grid.step, "omega_b": second * grid.step}


class _Products:
    """Σ z·zᵀ for z = (Re ŷ_0 … Re ŷ_band, Im ŷ_1 … Im ŷ_band), by one product for several blocks."""

    def __init__(self, block: BlockSpectra) -> None:
        self.block, self.band = block, block.grid.band
        size = 2 * self.band + 1
        self.total, self.zero_row = np.zeros((size, size)), np.zeros(size)
        self.gathered = np.empty((size, max(_GATHERED // size, _LEAST_GATHERED)), np.float32)
        self.count, self.unit = 0, 0.0

    def add(self) -> None:
        block, band, count = self.block, self.band, len(self.block.values)
        alike = self.unit / _UNITS_APART < block.unit < self.unit * _UNITS_APART
        if self.count + count > self.gathered.shape[1] or not alike:
            self._multiply()
            self.unit = float(block.unit)
        z, gain = self.gathered[:, self.count : self.count + count], np.float32(block.unit / self.unit)
        np.multiply(block.layout.re[: band + 1, :count], gain, out=z[: band + 1])
        np.multiply(block.layout.im[1 : band + 1, :count], gain, out=z[band + 1 :])
        # The planes hold ŷ_0 less its mean over the block, whose products are added in float64.
        heights = block.means * block.grid.points
        self.zero_row[1:] += heights.mean() * self.unit * (z[1:] @ np.ones(count, np.float32)).astype(float)
        self.zero_row[0] += count * heights.mean() ** 2
        self.count += count

    def _multiply(self) -> None:
        if self.count:
            z = self.gathered[:, : self.count]
            self.total += (z @ z.T) * np.float64(self.unit**2)  # NumPy hands this to BLAS's syrk
        self.count = 0

    def sums(self) -> dict[str, np.ndarray]:
        self._multiply()
        grid: Any = self.block.grid
        total = np.pad(self.total, (0, 1))  # the last row and column stand for Im ŷ_0, which is zero
        total[0, :-1] += self.zero_row
        total[1:-1, 0] += self.zero_row[1:]
        k, signed = entry_indices(self.band)
        size, sign = np.abs(signed), np.sign(signed)
        im_k, im_l = (np.where(each > 0, self.band + each, -1) for each in (k, size))
        real, imag = total[k, size] + sign * total[im_k, im_l], total[im_k, size] - sign * total[k, im_l]
        turn = np.exp(-1j * np.arange(2 * self.band + 1) * grid.step * grid.start) * grid.spacing**2
        return {SECOND_MOMENT: (real + 1j * imag) * turn[k - signed]}
