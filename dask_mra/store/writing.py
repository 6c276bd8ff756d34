"""What a run has yet to sum, and where that goes: into a store, or into memory."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.sums import check_names, empty_columns, fill_row, sums_dataset
from ..kinds import kind_of
from ..parallel.progress import say
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions, seconds_each
from ..sums.contents import Contents
from ..sums.summer import Summands
from .abandoned import abandoning_on_bad_input, clear, is_first_run
from .chunk_files import DAMAGED, MARKER
from .layout import write_layout
from .lazy import lazy_dataset
from .lease import Lease, hold
from .planning import plan_run, plan_store
from .reruns import check_can_sum
from .resources import Resources
from .store import Store, find_store
from .tasks import store_chunks, sum_chunks


@dataclass(frozen=True)
class Lacking:
    """Some `chunks`, the `task` that sums them, and what is to `keep` its answer for each."""

    chunks: list[int]
    task: Callable[[dict[int, Summands]], dict[int, Any]]
    keep: Callable[[int, Any], None]


@dataclass(frozen=True)
class Filling:
    """Once all that is `lacking` has been summed, `sums` are whole, and `counts` hold their observations."""

    summing: Summing
    lacking: Iterable[Lacking]
    sums: xr.Dataset
    counts: np.ndarray


@contextmanager
def in_memory(source: Source, options: SumOptions, client: Any, progress: bool) -> Iterator[Filling]:
    summing = kind_of(source).summing(source, options)
    contents, chunks = summing.contents, summing.chunks
    check_names(contents)
    resources = Resources.of(source, contents, len(chunks), None)
    resources.check_storage()
    resources.check_workers(client)
    if progress:
        say(resources.describe(chunks.samples * seconds_each(summing)))
    columns = empty_columns(contents, len(chunks))
    task = partial(sum_chunks, summing.summer, contents)
    lacking = Lacking(list(range(len(chunks))), task, partial(fill_row, columns))
    sums = sums_dataset(columns, contents, source.settings | chunks.settings, source.truth)
    yield Filling(summing, [lacking], sums, columns[MARKER])


@contextmanager
def in_store(
    path: Any, source: Source, options: SumOptions, client: Any, progress: bool
) -> Iterator[Filling]:
    """Holds the store's lock meanwhile."""
    planned = plan_store(source, path, options)  # refuses before anything is written
    options = kind_of(source).settled(source, options, planned.grid)
    with hold(planned.location) as lease:
        summing, store, replaced = plan_run(source, path, options)  # another driver may have just left
        if replaced:
            say(f"Replacing {replaced.location}, which is empty or ended on bad input", progress)
            clear(replaced)
        gained = [each for each in store.pending if each.adder]
        whole = store.holding(gained)
        with abandoning_on_bad_input(store.location, is_first_run(store.location)):
            Resources.of(source, whole.contents, len(store.chunks), store.location).check_workers(client)
            _begin(store, source.truth, lease)
            counts = store.checked_counts(client, progress)
            lacking = [
                *_lacking_statistics(summing, store, counts, lease, client, progress),
                *_lacking_chunks(summing, whole, counts, lease, progress),
            ]
            yield Filling(summing, lacking, lazy_dataset(whole, source.truth), counts)
            if gained:
                lease.check()
                write_layout(whole, source.truth)


def _begin(store: Store, truth: np.ndarray | None, lease: Lease) -> None:
    """Record the run, having removed all that could pass for a part of it."""
    before = find_store(store.location)
    lease.check()  # a driver that stalled and was replaced writes nothing
    if before:
        if before.chunks.ragged and before.chunks != store.chunks:
            before.files_of(before.pending, marker=True).remove(len(before.chunks) - 1)
        edited = [each for each in before.pending if each not in store.pending]
        new = [each for each in store.pending if each not in before.pending]
        for each in (*edited, *new):
            store.files_of([each]).remove_all()
    write_layout(store, truth)


def _lacking_chunks(
    summing: Summing, store: Store, counts: np.ndarray, lease: Lease, progress: bool
) -> Iterator[Lacking]:
    if damaged := int(np.sum(counts == DAMAGED)):
        say(f"Damaged chunks, to be summed again: {damaged:,}", progress)
    if chunks := np.flatnonzero(counts < 0).tolist():
        check_can_sum(store)
        if progress:
            seconds = sum(map(store.chunks.length, chunks)) * seconds_each(
                replace(summing, contents=store.contents)
            )
            say(Resources(store.contents, len(chunks), store.location).describe(seconds))
        store.chunk_files.remove_partial_files()
        task = partial(store_chunks, summing.summer, store.contents, store.chunk_files, lease)
        yield Lacking(chunks, task, counts.__setitem__)


def _lacking_statistics(
    summing: Summing, store: Store, counts: np.ndarray, lease: Lease, client: Any, progress: bool
) -> Iterator[Lacking]:
    """One pass over the finished chunks, for the pending statistics alone."""

    def keep(index: int, count: int) -> None:
        if count != counts[index]:
            target.remove(index)
            raise InputError(
                f"chunk {index} of {store.location} holds {counts[index]:,} observations, and the source now "
                f"gives {count:,} for it; restore the input and its options, or write somewhere else"
            )

    lacks = {
        each.name: (counts >= 0) & (store.checked_counts(client, progress, each) < 0)
        for each in store.pending
        if each.adder
    }
    gained = [each for each in store.pending if each.adder and lacks[each.name].any()]
    if gained:
        contents, target = Contents(store.grid, tuple(gained)), store.files_of(gained)
        chunks = np.flatnonzero(np.any(list(lacks.values()), axis=0)).tolist()
        say(f"Adding {', '.join(contents.names)} to {len(chunks):,} stored chunks", progress)
        yield Lacking(chunks, partial(store_chunks, summing.summer, contents, target, lease), keep)
