"""The path from observations to a signal.

`accumulate` sums them chunk by chunk, `total` adds the chunks up in a tree, and `recover` hands the totals
to an estimator. That of the paper, which smooths, unbiases and inverts, is in `recovery/paper.py`.
"""

import os
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import xarray as xr

from .datasets.results import warn_about
from .kinds import kind_of
from .model.sums import OUTLIERS, Sums
from .parallel.mapreduce import MapReduce, find_client
from .parallel.progress import track
from .parallel.tasks import guarded
from .recovery.estimator import Estimator
from .recovery.methods import find_estimator
from .recovery.problem import Problem
from .recovery.request import Request
from .sources.protocol import Source, check_source
from .sources.summing import Summing, SumOptions
from .store.reduction import GROUPS, Reduction, add_leaf
from .store.store import batch_size
from .store.writing import Lacking, in_memory, in_store
from .sums.contents import DEFAULT_STATISTICS
from .sums.summer import Summands


def accumulate(
    source: Source,
    store: str | os.PathLike[str] | None = None,
    *,
    statistics: Any = DEFAULT_STATISTICS,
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
        Without one, the sums are kept in memory.
    statistics
        What is summed besides the mean and the power: "bispectrum", "covariance", and functions of your
        own. Such a function takes a block of observations, and returns its sum over them: an array or a
        DataArray, or a dict of these. A store gains those that it lacks, and keeps those that it has.
    chunk_size
        Observations per chunk. By default the store's own, or sizes that grow to suit the grid.
    band_limit
        The highest angular frequency in the bispectrum and the covariance; by default Nyquist. Time and
        storage go with its square. "auto" takes it from a fixed sample of the rows, or from the store, and
        keeps the whole band where in doubt. For images they go with its fourth power, and "auto" is the
        default.
    client
        A Dask client; by default the current one, and threads where there is none.
    progress
        Show what the run needs, and a bar, on standard error.

    Returns
    -------
    `observations` and `outliers(chunk_id)`, `spectrum_sum` and `power_sum(chunk_id, omega)`, and
    `bispectrum_sum(chunk_id, pair)`. The covariance is `second_moment_sum(chunk_id, entry)`, a function's
    sum has its name, and a dict's entry is `name_key`. All is summed on return; a store is read lazily. For
    images, `omega` is `omega_y, omega_x`.
    """
    check_source(source)
    options = SumOptions.of(source, statistics, chunk_size, band_limit)
    return summed(source, store, options, find_client(client), progress)


def summed(source: Source, store: Any, options: SumOptions, client: Any, progress: bool) -> xr.Dataset:
    """`accumulate`, with options that have been checked."""
    place = in_memory if store is None else partial(in_store, store)
    with place(source, options, client, progress) as filling:
        for lacking in filling.lacking:
            _sum_chunks(filling.summing, lacking, client, progress)
    if (count := int(filling.counts.sum())) < source.samples:
        outliers = int(filling.sums[OUTLIERS].variable.compute(scheduler="synchronous").sum())
        kind_of(source).report_skipped(source, count, outliers)
    return filling.sums


def _sum_chunks(summing: Summing, lacking: Lacking, client: Any, progress: bool) -> None:
    """The map. A task takes a bundle of chunks, and generates or reads their observations itself."""
    chunks = summing.chunks

    def summands(bundle: list[int]) -> dict[int, Summands]:
        return {index: guarded(summing.summands(*chunks[index])) for index in bundle}

    def arrive(bundle: list[int], answers: dict[int, Any]) -> None:
        for index, answer in answers.items():
            lacking.keep(index, answer)
        advance(sum(map(chunks.length, bundle)))

    bundles = list(chunks.bundles(lacking.chunks, batch_size(summing.contents)))
    done = chunks.samples - sum(map(chunks.length, lacking.chunks))
    with track("Summing", chunks.samples, progress, summing.unit, done=done, compiles=True) as advance:
        MapReduce(lacking.task, summands, client=client).each(bundles, arrive)


def total(sums: Any, *more: Any, client: Any = None) -> xr.Dataset:
    """Add up the chunks, in a fixed order on the workers, so that the same chunks give the same bits.

    Parameters
    ----------
    sums, *more
        Each a dataset of sums (any selection of its chunks), the path of a store, totals, or the folder
        of a sweep's sums; or a list of these. Several must share their grid, and no observation.
    client
        A Dask client; by default the current one, and threads where there is none.

    Returns
    -------
    The same variables without `chunk_id`, in memory. Unfinished chunks are left out with a warning,
    and a damaged one is an error.
    """
    inputs = sums if isinstance(sums, list | tuple) else [sums]
    return grouped_sums([*inputs, *more], client, groups=1)[0]


def grouped_sums(
    sums: Any, client: Any = None, groups: int = GROUPS, statistics: Collection[str] | None = None
) -> tuple[xr.Dataset, list[Sums]]:
    """The reduce: the totals, and those of up to `groups` runs of chunks, whose spread gives error bars."""
    client, reduction = find_client(client), Reduction.of(sums, statistics)
    shares = reduction.shares(groups)
    added: dict[tuple[int, int], Sums] = {}
    for at_hand in (True, False):  # chunks in the driver's memory are not sent to the workers
        trees = {key: reduction.leaves(share) for key, share in shares.items() if share[0].at_hand == at_hand}
        reading = MapReduce(add_leaf, reduction.load, "read", client, at_hand)
        added |= dict(zip(trees, reading.totals(list(trees.values())), strict=True))
    return reduction.totals({key: added[key] for key in shares})


def recover(
    sums: Any,
    method: str | Callable[..., Any] = "auto",
    *,
    shapes: int | str | None = None,
    eta: float | None = None,
    sigma: float | None = None,
    noise_std: float | None = None,
    law: Any = "auto",
    noise: Any = None,
    example: float | str | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Recover the signal from a source or from sums. Whatever is left as None is learned.

    Parameters
    ----------
    sums
        A source, such as `Observations`, `Images`, a `Recording` or a `Simulation`. Or sums: what
        `accumulate` or `total` returned, any subset of its chunks, or the path of a store.
    method
        "auto" fits the moments of all the data and then, given a source, maximises the likelihood on as
        much of it as is affordable. "fit" and "likelihood" are those two stages; the second then reads
        all rows. "moments" is the fit with the covariance too, which needs far fewer faint rows; "auto"
        uses it where the sums hold one, and sums one for a large source. "aps" and "fm" are the paper's
        estimator with either inversion, and "aps-no-unbias" and "fm-no-unbias" its baselines. Or your own:
        a function of the totals, an `Estimator`, or the place of either, as "module:function" or
        "file.py:function".
    shapes
        How many shapes to separate, or "auto" to find up to six. The result then has a leading dimension
        `component`. By default it gives the commonest shape alone.
    eta
        The standard deviation of the scale.
    sigma, noise_std, noise
        One of: the paper's σ; the noise's standard deviation per point; or noise-only records, as
        `Observations` or anything that it takes. Only the paper's methods need them for coloured noise.
    law
        "auto" is uniform unless the data clearly reject it, and "learn" finds the law and γ. Or
        "uniform", "triangular", "lognormal", or a frozen scipy.stats distribution of the scale.
    example
        For a `Recording`, the time of an event whose shape is wanted: a number in the units of x, or text
        such as "12.3s". It counts on through the sweeps. Events of other shapes are then not listed.

    Returns
    -------
    A dataset with `signal(x)` or `signal(y, x)`, its errors, its spectra, and what was learned; the
    attribute "method" says which stage gave it. Each reason to doubt it is raised as a `ResultWarning` and
    kept in the attribute "warnings", with a word for each in "warning_codes".
    """
    estimator, source = find_estimator(method), sums if isinstance(sums, Source) else None
    request = Request(
        eta, sigma, noise_std, law, shapes, example, noise, source, client=client, progress=progress
    )
    estimator.check(request)
    if source is not None:
        sums = accumulate(
            source, statistics=estimator.statistics_for(source), client=client, progress=progress
        )
    result = recovered(sums, estimator, request)
    warn_about(result)
    return result


def recovered(sums: Any, estimator: Estimator, request: Request) -> xr.Dataset:
    """The tree, and then the estimator. Doubts are recorded in the result, and not yet raised."""
    totals, groups = grouped_sums(sums, request.client, statistics=estimator.can_use)
    return estimator.solve(Problem(request, totals, groups))
