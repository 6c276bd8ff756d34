"""From a result and its observations to the maximum of the likelihood."""

import os
from typing import Any

import xarray as xr

from ..datasets.estimates import check_observations
from ..datasets.results import warn_about
from ..kinds import kind_of
from ..recovery.likelihood import refined
from ..recovery.request import Request
from ..sources.protocol import Source


def refine(
    source: Source,
    result: xr.Dataset,
    store: str | os.PathLike[str] | None = None,
    *,
    shapes: int | str | None = None,
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Improve a result by maximising the likelihood over every observation's shift, scale and height.

    Each pass reads all the observations again. A noise level or a law that was given stays; all else is
    learned again, and `result` is only one of several starts.

    Parameters
    ----------
    source, result
        The observations, and what `recover` made of their sums.
    store
        A file that keeps the finished passes. The same call again goes on from the last.
    shapes
        How many shapes to separate, or "auto"; by default what `result` was asked for.

    Returns
    -------
    A result of the same form. `misfit` and `mismatch` stay those of the moment fit.
    """
    request = Request(
        shapes=shapes,
        source=source,
        client=client,
        progress=progress,
        chunk_size=chunk_size,
        checkpoint=store,
    )
    check_observations(source)
    kind_of(source).check_result(source, result)
    improved = refined(result, request)
    warn_about(improved)
    return improved
