"""The sample of a source's rows that the likelihood keeps on the driver."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..estimators.likelihood.parameters import Given
from ..estimators.likelihood.pilot import Pilot
from ..model.blocks import Block
from ..sources.blocks import joined
from ..sources.protocol import Source

_PILOT_VALUES, LEAST_PILOT, _MOST_PILOT, _PILOT_RUNS = 2**20, 128, 2**13, 16


def pilot_runs(source: Source) -> list[tuple[int, int]]:
    """Runs of rows spread evenly over the source; all of a small one."""
    count = min(int(np.clip(_PILOT_VALUES // source.grid.points, LEAST_PILOT, _MOST_PILOT)), source.samples)
    edges = np.linspace(0, source.samples, _PILOT_RUNS + 1).astype(int).tolist()
    runs = [(start, min(stop, start - (-count // _PILOT_RUNS))) for start, stop in itertools.pairwise(edges)]
    return [(start, stop) for start, stop in runs if stop > start]


def read_runs(source: Source, runs: list[tuple[int, int]]) -> Block:
    return joined([block for run in runs for block in source.blocks(*run)()])


def read_pilot(source: Source, options: Mapping[str, Any]) -> Pilot:
    """`options` are those that a result records."""
    block = read_runs(source, pilot_runs(source))
    if not block.lengths.any():
        raise InputError(f"all {len(block):,} observations that were sampled are invalid; check the input")
    unscreened = source.settings["source"] == "simulation" or bool(source.settings.get("keep_all"))
    fixed_eta = options["eta"] is not None or options["law"] == "custom"
    given = Given(options["law"], fixed_eta, options["noise"] is not None, unscreened)
    return Pilot.of(block, source.grid.cyclic, given)
