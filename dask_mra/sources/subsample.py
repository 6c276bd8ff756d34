"""The few observations that the likelihood and the figures keep on the driver."""

import itertools

import numpy as np

from ..kinds import kind_of
from ..model.blocks import Block
from .protocol import Source
from .recorded.blocks import joined

LEAST_ROWS, _RUNS = 128, 16


def subsample_runs(source: Source) -> list[tuple[int, int]]:
    """Runs of rows spread evenly over the source; all of a small one."""
    count = min(kind_of(source).subsample_size(source.grid), source.samples)
    edges = np.linspace(0, source.samples, _RUNS + 1).astype(int).tolist()
    runs = [(start, min(stop, start - (-count // _RUNS))) for start, stop in itertools.pairwise(edges)]
    return [(start, stop) for start, stop in runs if stop > start]


def read_runs(source: Source, runs: list[tuple[int, int]]) -> Block:
    return joined([block for run in runs for block in source.blocks(*run)()])
