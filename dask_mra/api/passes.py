"""A pass over a source's observations."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..model.blocks import Part
from ..parallel.mapreduce import MapReduce
from ..parallel.tasks import guarded
from ..sources.protocol import Source

Term = TypeVar("Term")


def reduce_parts(
    function: Callable[[Part], Term],
    source: Source,
    ranges: Sequence[tuple[int, int]],
    client: Any = None,
    advance: Callable[[int], object] = lambda count: None,
) -> Term:
    """The sum of `function(part)` over the chunks. `advance` is told each finished chunk's length."""
    work: MapReduce[tuple[int, int], Term] = MapReduce(
        function, lambda chunk: guarded(source.part(*chunk)), client=client
    )
    return work.total(ranges, lambda chunk: advance(chunk[1] - chunk[0]))
