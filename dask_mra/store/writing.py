"""Filling the rows of sums that are missing, in a store or in memory."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..datasets.sums import empty_columns, fill_row, labelled
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import say, track
from ..parallel.tasks import guarded
from ..sources.protocol import Source
from ..sources.recorded import Recorded
from ..sources.recording import Recording
from ..sources.summing import BandLimit, Summing, plan_summing, settled_band_limit
from ..sums.moments import Summands
from . import files
from .abandoned import abandoning_on_bad_input, clear, is_abandoned, is_first_run
from .layout import write_layout
from .lazy import lazy_dataset
from .lease import Lease, hold
from .reruns import continued
from .resources import Resources
from .rows import DAMAGED, MARKER
from .store import Store, batch_size, find_store
from .tasks import store_chunks, sum_chunks


def plan_store(source: Source, path: Any, chunk_size: int | None, band_limit: BandLimit) -> Store:
    """The store as it will be after the run. Refuses another run's place, or a full disk."""
    return _plan(source, path, chunk_size, band_limit)[1]


def _plan(
    source: Source, path: Any, chunk_size: int | None, band_limit: BandLimit
) -> tuple[Summing, Store, Store | None]:
    """How the source is summed, the store as it will be, and any abandoned one that it replaces."""
    location = files.locate(path)
    files.check_writable(location)
    found, replaced = find_store(location), None
    try:
        summing, planned = _carry_on(source, location, found, chunk_size, band_limit)
    except InputError:
        if not (found and is_abandoned(found)):
            raise
        (summing, planned), replaced = _carry_on(source, location, None, chunk_size, band_limit), found
    rows = len(planned.chunks)
    Resources(planned.grid, rows - len(planned.rows.marked(rows)), location).check_storage()
    return summing, planned, replaced


def _carry_on(
    source: Source, location: str, found: Store | None, chunk_size: int | None, band_limit: BandLimit
) -> tuple[Summing, Store]:
    """A store that is `found` goes on under the rule by which it was begun."""
    if found and isinstance(source, Recorded | Recording):
        source = source.resuming(found.source)
    if found:
        band_limit = settled_band_limit(source, band_limit, found.grid)
    summing = plan_summing(source, chunk_size, band_limit)
    planned = Store(location, summing.grid, summing.chunks, source.settings)
    if found:
        planned = continued(found, planned, keep_chunks=chunk_size is None)
    return replace(summing, chunks=planned.chunks), planned


def sum_into_store(
    source: Source, path: Any, chunk_size: int | None, band_limit: BandLimit, client: Any, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    """The finished store as a lazy dataset, and the number of observations in each of its rows."""
    planned = plan_store(source, path, chunk_size, band_limit)  # refuses before anything is written
    band_limit = settled_band_limit(source, band_limit, planned.grid)
    with hold(files.locate(path)) as lease:
        # Planned again, since another driver may have just left.
        summing, planned, replaced = _plan(source, path, chunk_size, band_limit)
        if replaced:
            say(f"Replacing {replaced.location}, which is empty or ended on bad input", progress)
            clear(replaced)
        with abandoning_on_bad_input(planned.location, is_first_run(planned.location)):
            return _fill(summing, source.truth, planned, lease, client, progress)


def sum_in_memory(
    source: Source, chunk_size: int | None, band_limit: BandLimit, client: Any, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    summing = plan_summing(source, chunk_size, band_limit)
    grid, chunks = summing.grid, summing.chunks
    resources = Resources(grid, len(chunks), None)
    resources.check_storage()
    resources.check_workers(client)
    say(str(resources), progress)
    columns = empty_columns(grid, len(chunks))
    todo = list(range(len(chunks)))
    _sum_chunks(partial(sum_chunks, summing.add), summing, todo, partial(fill_row, columns), client, progress)
    return labelled(columns, grid, source.settings | chunks.settings, source.truth), columns[MARKER]


def _fill(
    summing: Summing, truth: np.ndarray | None, store: Store, lease: Lease, client: Any, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    Resources(store.grid, len(store.chunks), store.location).check_workers(client)
    before, sums = find_store(store.location), lazy_dataset(store, truth)
    lease.check()  # a driver that stalled and was replaced writes nothing
    if before and before.chunks.ragged and before.chunks != store.chunks:
        # Unmarked before the longer run is recorded, so that it can never pass for a whole chunk.
        files.remove(store.rows.path(MARKER, len(before.chunks) - 1))
    write_layout(store.location, sums.drop_vars(store.rows.absent))
    counts = store.checked_counts(client, progress)
    if damaged := int(np.sum(counts == DAMAGED)):
        say(f"Damaged chunks, to be summed again: {damaged:,}", progress)
    if todo := np.flatnonzero(counts < 0).tolist():
        say(str(Resources(store.grid, len(todo), store.location)), progress)
        store.rows.remove_partial_files()
        task = partial(store_chunks, store.rows, lease, add=summing.add)
        _sum_chunks(task, summing, todo, counts.__setitem__, client, progress)
    return sums, counts


def _sum_chunks(
    task: Callable[..., Any],
    summing: Summing,
    todo: list[int],
    keep: Callable[[int, Any], None],
    client: Any,
    progress: bool,
) -> None:
    """Run `task` over the chunks in `todo`, and `keep` what it returns for each."""
    chunks = summing.chunks

    def parts(bundle: list[int]) -> dict[int, Summands]:
        return {index: guarded(summing.summands(*chunks[index])) for index in bundle}

    def arrive(bundle: list[int], results: dict[int, Any]) -> None:
        for index, result in results.items():
            keep(index, result)
        advance(sum(map(chunks.length, bundle)))

    done = chunks.samples - sum(map(chunks.length, todo))
    with track("Summing", chunks.samples, progress, summing.unit, done=done, compiles=True) as advance:
        MapReduce(task, parts, client=client).each(
            list(chunks.bundles(todo, batch_size(summing.grid))), arrive
        )
