"""From a source of observations to its sums, a row per chunk."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .cluster import files
from .cluster.chunk_tasks import store_chunks, sum_chunks
from .cluster.chunks import Chunks, chunk_ranges
from .cluster.layout import write_layout
from .cluster.lazy import lazy_dataset
from .cluster.lease import Lease, hold
from .cluster.needs import Needs
from .cluster.progress import say, track
from .cluster.reruns import continued
from .cluster.rows import DAMAGED, MARKER, empty_columns, fill_row
from .cluster.runner import Runner, find_client, run
from .cluster.schema import labelled
from .cluster.store import Store, batch_size, find_store
from .cluster.tasks import guarded
from .model.errors import InputError, ResultWarning
from .model.grid import Grid
from .sources.base import Part, Source


def accumulate(
    source: Source,
    store: str | os.PathLike[str] | None = None,
    *,
    chunk_size: int | None = None,
    band_limit: float | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Sum the Fourier transforms, power spectra and bispectra of the observations, chunk by chunk.

    Parameters
    ----------
    source
        A `Simulation` or `Observations`.
    store
        A path or URL for a Zarr store that all workers can reach. Calling again computes only the
        chunks that are missing or damaged, and a source with more samples extends the store.
        Without one, the rows are kept in memory.
    chunk_size
        Observations per chunk. By default the store's own, or sizes that grow to suit the grid.
    band_limit
        The highest angular frequency in the bispectrum; by default Nyquist. Time and storage go
        with its square.
    client
        A Dask client; by default the current one, and threads where there is none.
    progress
        Show what the run needs, and a bar, on standard error.

    Returns
    -------
    `observations(chunk_id)`, `spectrum_sum` and `power_sum(chunk_id, omega)`, and
    `bispectrum_sum(chunk_id, pair)`. All is summed on return; stored rows are read lazily.
    """
    if not isinstance(source, Source):
        raise InputError(
            f"expected a Simulation or Observations, not {type(source).__name__}; "
            "wrap data in Observations(data)"
        )
    client = find_client(client)
    if store is None:
        grid = source.grid.limited(band_limit)
        sums, counts = _in_memory(
            source, grid, chunk_ranges(grid, source.samples, chunk_size), client, progress
        )
    else:
        plan_store(source, store, chunk_size, band_limit)  # refuses before anything is written
        with hold(files.locate(store)) as lease:
            planned = plan_store(source, store, chunk_size, band_limit)  # another driver may have just left
            sums, counts = _into_store(source, planned, lease, client, progress)
    _report_skipped(source.samples, int(counts.sum()))
    return sums


def plan_store(source: Source, path: Any, chunk_size: int | None, band_limit: float | None) -> Store:
    """The store as it will be after the run. Refuses another run's place, or a full disk."""
    grid, location = source.grid.limited(band_limit), files.locate(path)
    planned = Store(location, grid, chunk_ranges(grid, source.samples, chunk_size), source.settings)
    files.check_writable(location)
    if found := find_store(location):
        planned = continued(found, planned, keep_chunks=chunk_size is None)
    chunks = len(planned.chunks)
    Needs(grid, chunks - len(planned.rows.marked(chunks)), location).check_storage()
    return planned


def _in_memory(
    source: Source, grid: Grid, chunks: Chunks, client: Any, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    needs = Needs(grid, len(chunks), None)
    needs.check_storage()
    needs.check_workers(client)
    say(str(needs), progress)
    columns = empty_columns(grid, len(chunks))
    todo = set(range(len(chunks)))
    _run_chunks(partial(sum_chunks, grid), source, chunks, todo, partial(fill_row, columns), client, progress)
    return labelled(columns, grid, source.settings | chunks.settings, source.truth), columns[MARKER]


def _into_store(
    source: Source, store: Store, lease: Lease, client: Any, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    Needs(store.grid, len(store.chunks), store.location).check_workers(client)
    before, sums = find_store(store.location), lazy_dataset(store, source.truth)
    if before and before.chunks.ragged and before.chunks != store.chunks:
        # Unmarked before the longer run is recorded, so that it can never pass for a whole chunk.
        files.remove(store.rows.path(MARKER, len(before.chunks) - 1))
    write_layout(store.location, sums)
    counts = store.checked_counts(client, progress)
    if damaged := int(np.sum(counts == DAMAGED)):
        say(f"Damaged chunks, to be summed again: {damaged:,}", progress)
    if todo := set(np.flatnonzero(counts < 0).tolist()):
        say(str(Needs(store.grid, len(todo), store.location)), progress)
        store.rows.remove_partial_files()
        task = partial(store_chunks, store.rows, lease)
        _run_chunks(task, source, store.chunks, todo, counts.__setitem__, client, progress)
    return sums, counts


def _run_chunks(
    task: Callable[..., Any],
    source: Source,
    chunks: Chunks,
    todo: set[int],
    keep: Callable[[int, Any], None],
    client: Any,
    progress: bool,
) -> None:
    """Run `task` over the chunks in `todo`, and `keep` what it returns for each."""

    def parts(bundle: list[int]) -> tuple[dict[int, Part]]:
        return ({index: guarded(source.part(*chunks[index])) for index in bundle},)

    def work(runner: Runner) -> None:
        bundles = chunks.bundles(sorted(todo), most=batch_size(source.grid))
        for bundle, results in runner.map(task, bundles, parts, name="chunk"):
            for index, result in results.items():
                keep(index, result)
            todo.difference_update(bundle)
            advance(sum(map(chunks.length, bundle)))

    done = chunks.samples - sum(map(chunks.length, todo))
    with track("Summing", chunks.samples, progress, done=done, compiles=True) as advance:
        run(work, client)


def _report_skipped(samples: int, summed: int) -> None:
    if summed == 0:
        raise InputError(f"all {samples:,} observations are invalid and were skipped; check the input")
    if summed < samples:
        message = f"skipped {samples - summed:,} of {samples:,} observations as invalid"
        warnings.warn(message, ResultWarning, stacklevel=3)
