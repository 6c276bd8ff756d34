"""The store that a run will make, or why it may not."""

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..kinds import kind_of
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions, seconds_each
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
    summing, planned, replaced = _plan(source, files.locate(path), options)
    _lacking(source, planned, replaced)[0].check_storage()
    return summing, planned, replaced


def forecast(source: Source, path: Any, options: SumOptions) -> tuple[Resources, float]:
    """What the run has yet to sum, and the processor time of that, whether or not it fits."""
    summing, planned, replaced = _plan(source, files.locate(path), options)
    resources, observations = _lacking(source, planned, replaced)
    whole = replace(
        summing, contents=summing.contents.plus(each for each in resources.contents.statistics if each.adder)
    )
    return resources, observations and observations * seconds_each(whole)


def _plan(source: Source, location: str, options: SumOptions) -> tuple[Summing, Store, Store | None]:
    files.check_writable(location)
    found, replaced = find_store(location), None
    try:
        summing, planned = _carry_on(source, location, found, options)
    except InputError:
        if not (found and is_abandoned(found)):
            raise
        (summing, planned), replaced = _carry_on(source, location, None, options), found
    if found and not replaced and (found.chunks != planned.chunks or _unfinished(found)):
        check_can_sum(planned)
    return summing, planned, replaced


def _unfinished(store: Store) -> bool:
    return len(store.chunk_files.marked(len(store.chunks))) < len(store.chunks)


def _lacking(source: Source, planned: Store, replaced: Store | None) -> tuple[Resources, int]:
    """And the observations. Finished chunks count by the share that they have yet to gain."""
    chunks, contents = planned.chunks, planned.holding(planned.pending).contents
    finished = [] if replaced else planned.chunk_files.marked(len(chunks))
    held = planned.contents.nbytes / contents.nbytes
    resources = Resources.of(source, contents, len(chunks) - round(held * len(finished)), planned.location)
    return resources, chunks.samples - round(held * sum(map(chunks.length, finished)))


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
