"""The sums of a simulation, drawn from their central limit.

Let μ be the expected sums of one observation, and S the real sums of m observations. Then
n·μ + √(n/m)·(S − m·μ) has the mean and the covariance of the sums of n, and is nearly normal.
"""

import json
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...model.sums import BISPECTRUM, POWER, SECOND_MOMENT, SPECTRUM, Sums
from ...sums.contents import Contents
from ...sums.covariance import entry_indices
from ...sums.summer import Summer
from ..summing import Summing
from .copies import Simulated

DRAWN_CHUNKS = 16
MOST_DRAWN = 2**44  # observations; μ is summed in single precision, which would show beyond
_REAL = 512  # m, for each chunk
_ORDERS = {SPECTRUM: 1, POWER: 2, SECOND_MOMENT: 2, BISPECTRUM: 3}
_OF_NO_COPY = ("seed", "sigma")

Arrays = dict[str, np.ndarray]

_KEPT = 8  # expectations, which a sweep's noise levels, counts and repeats share
_known: dict[Any, Arrays] = {}
_knowing = threading.Lock()


def check_can_draw(source: Any) -> Simulated:
    if not isinstance(source, Simulated):
        raise InputError(
            f"the expected sums of a {type(source).__name__} are unknown, so they cannot be drawn; "
            "give a Simulation or SimulatedImages, or sum the observations themselves"
        )
    if source.samples > MOST_DRAWN:
        raise InputError(
            f"drawn sums are exact up to 2^44 observations, not {source.samples:,}; ask for fewer"
        )
    return source


def drawn_chunks(source: Simulated, summing: Summing) -> list[Sums]:
    """The sums of each chunk. Another count takes other observations, and so has errors of its own."""
    expected, chunks = expected_sums(source, summing), []
    for number, (start, stop) in enumerate(summing.chunks):
        count, real, first = stop - start, min(stop - start, _REAL), source.samples + number * _REAL
        found = summing.summer(source.part(first, first + real)(), summing.contents).arrays
        gain = math.sqrt(count / real)
        arrays = {name: count * mean + gain * (found[name] - real * mean) for name, mean in expected.items()}
        chunks.append(Sums(count, arrays))
    return chunks


def expected_sums(source: Simulated, summing: Summing) -> Arrays:
    """Those of one observation."""
    settings = {key: value for key, value in source.settings.items() if key not in _OF_NO_COPY}
    key = json.dumps(settings), summing.grid, summing.contents.names
    with _knowing:
        if key not in _known:
            if len(_known) == _KEPT:
                del _known[next(iter(_known))]
            _known[key] = _of_copies(source, summing.summer, summing.contents)
        clean = _known[key]
    return {
        name: mean + source.sigma**2 * _of_noise(name, clean, summing.grid) for name, mean in clean.items()
    }


def _of_copies(source: Simulated, summer: Summer, contents: Contents) -> Arrays:
    """A copy that is multiplied by the k-th root of its weight has that weight in a moment of order k."""
    found: Arrays = {}
    for order in sorted({_ORDERS[name] for name in contents.arrays if name in _ORDERS}):
        statistics = [each for each in contents.statistics if _ORDERS[next(iter(each.arrays))] == order]
        blocks = (
            (block.T * (weights ** (1 / order)).astype(block.dtype)).T
            for block, weights in source.quadrature()
        )
        arrays = summer(blocks, replace(contents, statistics=tuple(statistics))).arrays
        found |= {name: values for name, values in arrays.items() if _ORDERS[name] == order}
    return found


def _of_noise(name: str, clean: Arrays, grid: Any) -> np.ndarray | float:
    """What white noise adds to a moment, for σ = 1. It enters wherever two factors mirror each other."""
    if name == SECOND_MOMENT:
        first, second = entry_indices(grid.band)
        return ((first - second) % grid.points == 0).astype(float)
    if name == BISPECTRUM:
        along = grid.pair_frequencies
        one, other = (
            np.array([along[key] for key in along if key.startswith(side)]) for side in ("omega1", "omega2")
        )
        zeros = sum(1 * (each == 0).all(axis=0) for each in (one, other, one - other))
        origin = tuple(int(np.flatnonzero(each == 0)[0]) for each in grid.frequencies.values())
        return zeros * clean[SPECTRUM][origin].real
    return float(name == POWER)
