"""A user's estimator that reads the source on the workers, slowly enough for a fault to hit it."""

import sys
import time

import numpy as np
import xarray as xr

import dask_mra as mra

BEGUN = "The estimator has begun"
_BLOCKS, _BLOCK_SECONDS = 32, 0.05


def _slowly(block: np.ndarray) -> np.ndarray:
    time.sleep(_BLOCK_SECONDS)
    return block


def _average(observations: xr.DataArray) -> np.ndarray:
    rows = observations.data.rechunk((len(observations) // _BLOCKS, -1))
    print(BEGUN, file=sys.stderr, flush=True)
    return rows.map_blocks(_slowly, meta=rows._meta).mean(axis=0, dtype=float).compute()


average = mra.Estimator(_average, name="average", reads="source")
