"""A format 1 store that holds a spreadsheet's summary rows resumes as it began.

dask_mra 0.1: accumulate(Observations("cells.csv"), "sums.zarr", chunk_size=8), less its last chunk's marker.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_mra as mra

FIXTURE = Path(__file__).parents[1] / "fixtures" / "summary-rows"


def test_an_old_store_keeps_its_summary_rows_and_a_new_one_leaves_them_out(tmp_path):
    shutil.copytree(FIXTURE / "sums.zarr", tmp_path / "old.zarr")
    with pytest.warns(mra.ResultWarning, match="'Mean', 'Total' left out"):
        source = mra.Observations(FIXTURE / "cells.csv")
    with pytest.warns(mra.ResultWarning, match="goes on so"):
        old = mra.total(mra.accumulate(source, tmp_path / "old.zarr"))
    every_line = mra.Observations(pd.read_csv(FIXTURE / "cells.csv", index_col=0).to_numpy(), keep_all=True)
    np.testing.assert_allclose(old.power_sum, mra.total(mra.accumulate(every_line)).power_sum, 1e-5, 1e-6)
    new = mra.total(mra.accumulate(source, tmp_path / "new.zarr"))
    assert (old.observations, new.observations + new.outliers) == (14, 12)
