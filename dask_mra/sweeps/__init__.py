"""Errors against the number of observations, for many signals, noise levels and methods."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .loading import load_config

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
        A TOML file or a mapping, with the lists `signals`, `sigma`, `samples` and `methods`. A list within
        `signals` is a mixture, and `sources`, functions of `(samples, seed)`, may replace the first two.
        A method may be a function of your own. Optional: `parameters`, `repeats`, `seed`, `assume_law`,
        `cyclic`, `bound` and `proportions`; `eta`, `law`, `points`, `spacing` and `band_limit`, each a
        value or a list; and `options`, with a list for any keyword of your functions. `noise_std`, a
        value or a list, may replace `sigma`. With `images`, and perhaps `rotations`, the signals are the
        objects of `SimulatedImages`, and `points` is the side of an image. `band_limit` may be "auto". Above
        `asymptotic_above` observations, the sums are drawn as by `asymptotic_sums`.
    out
        A folder or URL that all workers can reach. It receives `sweep.zarr`, two CSV tables and the
        figures. Calling again computes only what is missing there.
    client
        A Dask client; by default the current one, and threads where there is none.
    progress
        Show what is left to do, and a bar, on standard error.

    Returns
    -------
    `signal_error`, `bispectrum_error`, `eta_error` and `seconds` over `signal`, `sigma`, each further list,
    `parameters`, `method`, `samples` and `repeat`, with the errors' slopes. A recovery that failed has NaN,
    and its reason in `failure`. `asymptotic` marks drawn sums, and `bound` adds `cramer_rao_bound` and
    `known_alignment_bound`. Select a method with `sel(estimator=...)`.
    """
    checked = load_config(config)
    from .running import checked_cells, run_sweep

    return run_sweep(checked, checked_cells(checked, out), out, client, progress)
