"""From a result to a file."""

import os
import warnings

import xarray as xr

from ..base.errors import LARGE_GRAPH, InputError
from ..store.exports import check_target, export


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result in the format that the suffix names, replacing an earlier one once it is complete.

    ".zarr", ".nc" and ".mat" hold all of it; in netCDF a complex variable v becomes v_real and v_imag.
    ".csv" holds each shape's signal, standard error and 95 % band; or, of what `align` or `detect`
    returns, a line for each observation or event.
    ".tif" and ".mrc" (or ".tiff" and ".mrcs") hold a recovered object, a page for each shape, or the aligned
    images of `align`; in single precision, with the size of a pixel. In MRC that size is converted to Å if
    its unit is a known length, and NaN becomes 0. `path` may be an fsspec URL.
    A ".zarr" that `save` did not write, or that holds a file of yours, is refused.
    """
    check_target(path)
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"cannot save a {type(result).__name__}; give a Dataset from recover, align or detect"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", LARGE_GRAPH)
        export(result, path)
