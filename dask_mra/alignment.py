"""Each observation's most likely shift and scale."""

from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from .beliefs import belief_of
from .cluster.schema import labels, make_attrs
from .recovery.likelihood.layout import Layout
from .sources.base import BLOCK, Source
from .sums.posterior import Question, likeliest

_CHUNK = 2**15
_FINENESS = 3.0  # the answers are nodes of the grid, so it is finer than a pass needs


def align(source: Source, result: xr.Dataset) -> xr.Dataset:
    """The shift t (`x_shift`) and `scale` s of each observation, as a lazy dataset along `observation`.

    An observation is closest to `result.signal` stretched by s about the middle of the window and then
    moved by t, which lies within half a window of 0. Rows that were skipped as invalid give NaN.
    """
    belief, height = belief_of(result, source)
    grid, layout = source.grid, Layout(belief, source.samples, _FINENESS)
    question = layout.question(layout.lattice.sample(belief.signal))
    question = replace(question, whitener=question.whitener / height)
    # Opaque to Dask, which would otherwise look into the question and copy it into every task.
    aligner = dask.delayed(_Aligner(question, source), traverse=False)
    chunks = [(start, min(start + _CHUNK, source.samples)) for start in range(0, source.samples, _CHUNK)]
    place, offset, node = da.concatenate(
        [da.from_delayed(aligner.indices(start, stop), (3, stop - start), float) for start, stop in chunks],
        axis=1,
    )
    points = (place + _at(layout.offsets, offset)) * layout.spacing % grid.points - grid.points // 2
    variables = {
        "x_shift": ("observation", points * grid.spacing, labels("most likely shift", grid.x_units)),
        "scale": ("observation", _at(layout.nodes[0], node), labels("most likely scale")),
    }
    return xr.Dataset(variables, attrs=make_attrs("alignments", grid, source.settings))


def _at(table: np.ndarray, index: Any) -> Any:
    """table[index], with NaN kept."""
    return index.map_blocks(np.interp, np.arange(len(table) + 1), np.append(table, table[-1]), dtype=float)


class _Aligner:
    def __init__(self, question: Question, source: Source) -> None:
        self.question, self.source = question, source

    def indices(self, start: int, stop: int) -> np.ndarray:
        """The place, offset and scale node of each observation in a range."""
        return np.hstack(
            [self._block(first, min(first + BLOCK, stop)) for first in range(start, stop, BLOCK)]
        )

    def _block(self, start: int, stop: int) -> np.ndarray:
        rows = [row for block in self.source.part(start, stop)() for row in block]
        if len(rows) == stop - start:
            place, copy = likeliest(self.question, np.array(rows))
            return np.array([place, *np.divmod(copy, len(self.question.turns))[::-1]], float)
        if not rows:
            return np.full((3, stop - start), np.nan)
        middle = (start + stop) // 2  # some were skipped: halve the range to find which
        return np.hstack([self._block(start, middle), self._block(middle, stop)])
