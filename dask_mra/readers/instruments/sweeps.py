"""Cutting a trace into sweeps, and laying parts of one side by side."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from ..shared.trace import Samples, Trace, TraceCut, read_pieces


def split_at(trace: Trace, starts: Iterable[int]) -> list[Trace]:
    """A sweep from each of these samples on. Those outside the trace are ignored."""
    edges = sorted({0, trace.length, *(start for start in starts if 0 < start < trace.length)})
    if len(edges) == 2:
        return [trace]
    return [
        replace(
            trace, name=f"sweep {i} of {trace.name}", length=high - low, cut=partial(_shifted, trace.cut, low)
        )
        for i, (low, high) in enumerate(itertools.pairwise(edges))
    ]


def _shifted(cut: TraceCut, offset: int, start: int, stop: int) -> Samples:
    return cut(offset + start, offset + stop)


def cut_across(parts: Sequence[tuple[int, Trace]], start: int, stop: int) -> Samples:
    """A stretch of a trace whose parts begin at the given samples. Between them, samples are missing."""
    pieces = []
    for offset, part in parts:
        low, high = max(start, offset), min(stop, offset + part.length)
        if low < high:
            pieces.append((low - start, part.cut(low - offset, high - offset)))
    return partial(read_pieces, pieces, stop - start)
