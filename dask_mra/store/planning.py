"""The store that a run will make, or why it may not."""

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..kinds import kind_of
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions
from . import files
from .abandoned import is_abandoned
from .reruns import check_can_sum, continued, with_statistics
from .resources import Resources
from .store import Store, find_store


def plan_store(source: Source, path: Any, options: SumOptions) -> Store:
    """Refuses another run's place, or a full disk."""
    return plan_run(source, path, options)[1]


def plan_run(source: Source, path: Any, options: SumOptions) -> tuple[Summing, Store, Store | None]:
    """How the source is summed, the store as the run begins it, and any abandoned one that it replaces."""
    location = files.locate(path)
    files.check_writable(location)
    found, replaced = find_store(location), None
    try:
        summing, planned = _carry_on(source, location, found, options)
    except InputError:
        if not (found and is_abandoned(found)):
            raise
        (summing, planned), replaced = _carry_on(source, location, None, options), found
    chunks, contents = len(planned.chunks), planned.holding(planned.pending).contents
    finished = len(planned.chunk_files.marked(chunks))
    if finished < chunks or (found and found.chunks != planned.chunks):
        check_can_sum(planned)
    # The finished chunks count by the share that they have yet to gain.
    gaining = round(finished * (1 - planned.contents.nbytes / contents.nbytes))
    Resources(contents, chunks - finished + gaining, location).check_storage()
    return summing, planned, replaced


def _carry_on(
    source: Source, location: str, found: Store | None, options: SumOptions
) -> tuple[Summing, Store]:
    """A store that is `found` goes on under the rule by which it was begun."""
    kind = kind_of(source)
    if found:
        source = source.resuming(found.source)
        options = kind.settled(source, options, found.grid)
    summing = kind.summing(source, options)
    planned = Store(location, summing.contents, summing.chunks, source.settings)
    if found:
        planned = continued(found, planned, keep_chunks=options.chunk_size is None)
    return replace(summing, chunks=planned.chunks), with_statistics(found, planned)
