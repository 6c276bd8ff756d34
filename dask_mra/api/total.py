"""From rows of sums to their totals."""

from typing import Any

import xarray as xr

from ..store.reduction import grouped_sums


def total(sums: Any, *more: Any, client: Any = None) -> xr.Dataset:
    """Add up the rows, in a fixed order on the workers, so that the same rows give the same bits.

    Parameters
    ----------
    sums, *more
        Each a dataset of sums (any selection of its chunks), the path of a store, or totals; or a
        list of these. Several must share their grid, and no observation.
    client
        A Dask client; by default the current one, and threads where there is none.

    Returns
    -------
    The same variables without `chunk_id`, in memory. Unfinished rows are left out with a warning,
    and a damaged one is an error.
    """
    inputs = sums if isinstance(sums, list | tuple) else [sums]
    return grouped_sums([*inputs, *more], client, groups=1)[0]
