"""The paper's statistic: Σ ŷ_a·ŷ_b·conj ŷ_(a+b), at the grid's pairs."""

import operator

import numpy as np

from ..model.grid import AnyGrid
from ..model.sums import BISPECTRUM
from .spectra import BlockSpectra
from .statistic import Statistic, Summed


def bispectrum_on(grid: AnyGrid) -> Statistic:
    array = Summed(("pair",), (len(grid.pairs),), "<c16", "sum of bispectra")
    return Statistic(
        "bispectrum", {BISPECTRUM: array}, _Triples, frequencies=operator.attrgetter("pair_frequencies")
    )


class _Triples:
    def __init__(self, block: BlockSpectra) -> None:
        self.block, self.total = block, np.zeros(len(block.grid.pairs), complex)
        block.zero_pairs = self.total[: block.layout.in_band]

    def add(self) -> None:
        block, cubes = self.block, self.total[0] + self.block.zero_cubes
        block.layout.add_triples(len(block.values), block.unit**3, self.total)
        self.total[0] = cubes

    def sums(self) -> dict[str, np.ndarray]:
        return {BISPECTRUM: self.total * self.block.grid.cell**3}
