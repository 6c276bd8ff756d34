"""Each observation's most likely shift and scale."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..datasets.attributes import make_attrs
from ..datasets.parameters import parameters_of
from ..datasets.variables import ALIGNMENTS, label
from ..estimators.likelihood.discretisation import Discretisation
from ..estimators.likelihood.posterior import TemplateBank, likeliest
from ..model.blocks import BLOCK
from ..parallel.mapreduce import MapReduce
from ..sources.protocol import Source

_CHUNK = 2**15
_FINENESS = 3.0  # the answers are nodes of the grid, so it is finer than a pass needs


def align(source: Source, result: xr.Dataset) -> xr.Dataset:
    """The shift t (`x_shift`) and `scale` s of each observation, as a lazy dataset along `observation`.

    An observation is closest to `result.signal` stretched by s about the middle of the window and then
    moved by t, which lies within half a window of 0. Rows that were skipped as invalid give NaN.
    """
    parameters, height = parameters_of(result, source)
    grid, grids = source.grid, Discretisation(parameters, source.samples, _FINENESS)
    bank = grids.bank(grids.lattice.sample(parameters.signal))
    bank = replace(bank, whitener=bank.whitener / height)
    chunks = [(start, min(start + _CHUNK, source.samples)) for start in range(0, source.samples, _CHUNK)]
    aligning: MapReduce = MapReduce(_Aligner(bank, source).indices)
    found = aligning.lazy(chunks)
    place, offset, node = da.hstack(
        [
            da.from_delayed(each, (3, stop - start), float)
            for each, (start, stop) in zip(found, chunks, strict=True)
        ]
    )
    points = (place + _at(grids.offsets, offset)) * grids.spacing % grid.points - grid.points // 2
    values = {"x_shift": points * grid.spacing, "scale": _at(grids.nodes[0], node)}
    return xr.Dataset(label(ALIGNMENTS, values, grid), attrs=make_attrs("alignments", grid, source.settings))


def _at(table: np.ndarray, index: Any) -> Any:
    """table[index], with NaN kept."""
    return index.map_blocks(np.interp, np.arange(len(table) + 1), np.append(table, table[-1]), dtype=float)


class _Aligner:
    def __init__(self, bank: TemplateBank, source: Source) -> None:
        self.bank, self.source = bank, source

    def indices(self, chunk: tuple[int, int]) -> np.ndarray:
        """The place, offset and scale node of each observation in a range."""
        start, stop = chunk
        return np.hstack(
            [self._block(first, min(first + BLOCK, stop)) for first in range(start, stop, BLOCK)]
        )

    def _block(self, start: int, stop: int) -> np.ndarray:
        rows = [row for block in self.source.part(start, stop)() for row in block]
        if len(rows) == stop - start:
            place, copy = likeliest(self.bank, np.array(rows))
            return np.array([place, *np.divmod(copy, len(self.bank.turns))[::-1]], float)
        if not rows:
            return np.full((3, stop - start), np.nan)
        middle = (start + stop) // 2  # some were skipped: halve the range to find which
        return np.hstack([self._block(start, middle), self._block(middle, stop)])
