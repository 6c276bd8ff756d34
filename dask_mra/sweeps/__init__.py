"""Errors against the number of observations, for many signals, noise levels and methods."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .config import load_config

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["sweep"]


def sweep(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    client: Any = None,
    progress: bool = False,
) -> "xr.Dataset":
    """Simulate, recover and score every combination that the configuration lists.

    Parameters
    ----------
    config
        A TOML file or a mapping, with the lists `signals`, `sigma`, `samples` and `methods`. Optional:
        `parameters`, `repeats`, `seed`, `eta`, `law`, `assume_law`, `points`, `spacing`, `cyclic`,
        `band_limit`, `bound` and `proportions`. A list within `signals` is a mixture.
    out
        A folder or URL that all workers can reach. It receives `sweep.zarr`, two CSV tables and the
        figures. Calling again computes only what is missing there.
    client
        A Dask client; by default the current one, and threads where there is none.
    progress
        Show what is left to do, and a bar, on standard error.

    Returns
    -------
    `signal_error`, `bispectrum_error` and `eta_error` over `signal`, `sigma`, `parameters`, `method`,
    `samples` and `repeat`, with their slopes. A recovery that failed has NaN, and its reason in `failure`.
    Select a method with `sel(estimator=...)`.
    """
    checked = load_config(config)
    from .running import run_sweep

    return run_sweep(checked, out, client, progress)
