"""From a source of observations to its sums, a row per chunk."""

import os
import warnings
from typing import Any

import xarray as xr

from ..base.errors import InputError, ResultWarning
from ..parallel.mapreduce import find_client
from ..sources.protocol import Source, check_source
from ..sources.recording import Recording
from ..store.writing import sum_in_memory, sum_into_store


def accumulate(
    source: Source,
    store: str | os.PathLike[str] | None = None,
    *,
    chunk_size: int | None = None,
    band_limit: float | str | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Sum the Fourier transforms, power spectra and bispectra of the observations, chunk by chunk.

    Parameters
    ----------
    source
        A `Simulation`, `Generated`, `Observations`, a `Recording`, `Images` or `SimulatedImages`.
    store
        A path or URL for a Zarr store that all workers can reach. Calling again computes only the
        chunks that are missing or damaged, and a source with more samples extends the store.
        Without one, the rows are kept in memory.
    chunk_size
        Observations per chunk. By default the store's own, or sizes that grow to suit the grid.
    band_limit
        The highest angular frequency in the bispectrum; by default Nyquist. Time and storage go
        with its square. "auto" takes it from a fixed sample of the rows, or from the store, and keeps the
        whole band where in doubt. For images they go with its fourth power, and "auto" is the default.
    client
        A Dask client; by default the current one, and threads where there is none.
    progress
        Show what the run needs, and a bar, on standard error.

    Returns
    -------
    `observations` and `outliers(chunk_id)`, `spectrum_sum` and `power_sum(chunk_id, omega)`, and
    `bispectrum_sum(chunk_id, pair)`. All is summed on return; stored rows are read lazily. For images,
    `omega` is `omega_y, omega_x`.
    """
    check_source(source)
    client = find_client(client)
    if store is None:
        sums, counts = sum_in_memory(source, chunk_size, band_limit, client, progress)
    else:
        sums, counts = sum_into_store(source, store, chunk_size, band_limit, client, progress)
    summed = int(counts.sum())
    if isinstance(source, Recording):
        source.report_gaps(summed)
    elif summed < source.samples:
        outliers = sums["outliers"].variable.compute(scheduler="synchronous").sum()
        _report_skipped(source.samples, summed + int(outliers))
    return sums


def _report_skipped(samples: int, valid: int) -> None:
    if valid == 0:
        raise InputError(f"all {samples:,} observations are invalid and were skipped; check the input")
    if valid < samples:
        message = f"skipped {samples - valid:,} of {samples:,} observations as invalid"
        warnings.warn(message, ResultWarning, stacklevel=3)
