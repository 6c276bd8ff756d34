"""From a result and its observations to a table with a line for each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets.alignments import alignments_dataset
from ..datasets.diagnostics import diagnostic_attrs
from ..datasets.estimates import check_observations
from ..datasets.results import warn_about
from ..estimators.shared.diagnostics import Doubt
from ..kinds import kind_of
from ..model.blocks import Block, Blocks
from ..parallel.mapreduce import MapReduce
from ..sources.protocol import Source

_CHUNK_VALUES, _LEAST_CHUNK = 2**22, 2**6


def align(source: Source, result: xr.Dataset) -> xr.Dataset:
    """What `result` makes of each observation, as a lazy dataset along `observation`.

    An observation is closest to `height` times the signal of its `component`, stretched by `scale` about
    the middle of the window and then moved by `x_shift`. An image is also turned by `angle`, in radians from
    the x axis towards the y axis, and moved by `y_shift`.

    Returns
    -------
    Those; the `probability` that it holds a pulse; whether it is an `outlier`; its `residual`, near 1
    where the model explains it; and `aligned(observation, x)`, the row with its baseline, shift and stretch
    undone, NaN where it was not recorded. Rows that were skipped as invalid give NaN and the component −1.
    Where single observations are too faint to show their poses, the heights are NaN, with a `ResultWarning`.
    """
    check_observations(source)
    with threadpool_limits(1):
        aligner = kind_of(source).aligner(source, result)
    table = _lazy(source, aligner.table, (), aligner.dtype)
    aligned = _lazy(source, aligner.aligned, source.grid.shape, np.dtype(float))
    doubts = [Doubt.GUESSED_POSES()] * bool(aligner.guessed)
    alignments = alignments_dataset(table, aligned, source).assign_attrs(diagnostic_attrs(doubts))
    warn_about(alignments)
    return alignments


def _lazy(
    source: Source, function: Callable[[Block], np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> Any:
    size = max(_CHUNK_VALUES // source.grid.points, _LEAST_CHUNK)
    chunks = [(start, min(start + size, source.samples)) for start in range(0, source.samples, size)]
    work: MapReduce = MapReduce(partial(_joined, function), lambda chunk: source.blocks(*chunk))
    parts = zip(work.lazy(chunks), chunks, strict=True)
    return da.concatenate(
        [da.from_delayed(part, (stop - start, *shape), dtype) for part, (start, stop) in parts]
    )


def _joined(function: Callable[[Block], np.ndarray], blocks: Blocks) -> np.ndarray:
    return np.concatenate([function(block) for block in blocks()])
