"""The second moment of rows: Σ ŷ_k·conj ŷ_l within the band, not centred.

Swapping k and l conjugates it, and so does negating both. That leaves |l| ≤ k, packed at k² + k + l.
"""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.jit import kernel
from ..model.blocks import BLOCK
from ..model.grid import AnyGrid, Grid
from ..model.sums import SECOND_MOMENT
from .spectra import BlockSpectra
from .statistic import Statistic, Summed

MAX_COVARIANCE_BAND = 1024  # 17 MB a chunk
_GATHERED = 2**21  # values that one product takes: enough to hide the cost of adding it up in float64
_LEAST_BLOCKS = 4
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
        self.total, self.zero_row = np.zeros((self.band + 1) ** 2, complex), np.zeros(size)
        # Rows that are a power of two apart would all fall on the same lines of the cache.
        self.gathered = np.empty(
            (size, max(_GATHERED // size // BLOCK, _LEAST_BLOCKS) * BLOCK + 16), np.float32
        )
        self.count, self.unit = 0, 0.0

    def add(self) -> None:
        block, count = self.block, len(self.block.values)
        alike = self.unit / _UNITS_APART < block.unit < self.unit * _UNITS_APART
        if self.count + count > self.gathered.shape[1] or not alike:
            self._multiply()
            self.unit = float(block.unit)
        # The planes hold ŷ_0 less its mean over the block, whose products are added in float64.
        height, gain = block.means.mean() * block.grid.points, np.float32(block.unit / self.unit)
        planes = block.layout.re, block.layout.im
        _gather(*planes, count, gain, self.gathered, self.count, height * self.unit, self.zero_row)
        self.zero_row[0] += count * height**2
        self.count += count

    def _multiply(self) -> None:
        if self.count:
            z = self.gathered[:, : self.count]
            _add_packed(z @ z.T, self.unit**2, self.total)  # NumPy hands the product to BLAS's syrk
        self.count = 0

    def sums(self) -> dict[str, np.ndarray]:
        self._multiply()
        grid: Any = self.block.grid
        k = np.arange(self.band + 1)
        self.total[k * k + k] += self.zero_row[k] + 1j * np.append(0, self.zero_row[self.band + 1 :])
        _turn(
            self.total, np.exp(-1j * np.arange(2 * self.band + 1) * grid.step * grid.start) * grid.spacing**2
        )
        return {SECOND_MOMENT: self.total}


@kernel
def _gather(
    re: np.ndarray,
    im: np.ndarray,
    count: int,
    gain: np.float32,
    z: np.ndarray,
    first: int,
    height: float,
    zero_row: np.ndarray,
) -> None:
    """Copy a block's planes into z from the column `first` on, and add their sums times a `height`."""
    band = len(z) // 2
    for row in range(len(z)):
        source, target = re[row] if row <= band else im[row - band], z[row, first : first + count]
        total = np.float32(0)
        for j in range(count):
            target[j] = source[j] * gain
            total += target[j]
        if row:
            zero_row[row] += height * total


@kernel
def _add_packed(products: np.ndarray, gain: float, total: np.ndarray) -> None:
    """From the real products to the complex ones, at both signs of l. Im ŷ_0 is zero."""
    band = len(products) // 2
    total[0] += gain * products[0, 0]
    for k in range(1, band + 1):
        re, im, middle = products[k], products[band + k], k * k + k
        total[middle] += complex(gain * re[0], gain * im[0])
        for other in range(1, k + 1):
            rr, ri, ir, ii = (
                gain * re[other],
                gain * re[band + other],
                gain * im[other],
                gain * im[band + other],
            )
            total[middle + other] += complex(rr + ii, ir - ri)
            total[middle - other] += complex(rr - ii, ir + ri)


@kernel
def _turn(total: np.ndarray, by_diagonal: np.ndarray) -> None:
    for k in range(len(by_diagonal) // 2 + 1):
        for step in range(2 * k + 1):
            total[k * k + step] *= by_diagonal[2 * k - step]
