"""Format 1 must stay readable. The fixture is never made again; a new format gets a fixture of its own.

dask-mra simulate --signal twin --points 64 --spacing 0.125 --sigma 0.2 --eta 0.1 --samples 1000 \\
    --chunk-size 256 --out tests/fixtures/format-1
"""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import FORMAT_VERSION, grid_of, settings_of

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


def simulation(samples):
    return mra.Simulation("twin", samples, points=64, spacing=0.125, sigma=0.2, eta=0.1)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_store_and_the_result():
    sums, result = (xr.open_zarr(FIXTURE / name).load() for name in ("sums.zarr", "result.zarr"))
    assert sums.observations.values.tolist() == [256, 256, 256, 232]
    assert result.samples == 1000 and result.signal.sizes == {"x": 64}
    assert grid_of(sums) == grid_of(result) == simulation(1).grid
    assert settings_of(sums)["signal"] == settings_of(result)["signal"] == "twin"


def test_the_store_recovers_the_stored_result():
    stored, found = xr.open_zarr(FIXTURE / "result.zarr"), mra.recover(FIXTURE / "sums.zarr")
    assert found.signal_error < 0.05
    assert mra.relative_error(found.signal.values, stored.signal.values) < 0.05


def test_the_store_can_be_extended(store):
    shutil.copytree(FIXTURE / "sums.zarr", store)
    extended, fresh = (
        mra.accumulate(simulation(1500), store),
        mra.accumulate(simulation(1500), chunk_size=256),
    )
    xr.testing.assert_allclose(extended, fresh, rtol=1e-4, atol=1e-3)  # its rows are another processor's


def test_a_newer_format_is_refused(store, snapshot):
    shutil.copytree(FIXTURE / "sums.zarr", store)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = FORMAT_VERSION + 1
    (store / "zarr.json").write_text(json.dumps(root))
    before = snapshot(store)
    for use in (mra.total, mra.recover, lambda path: mra.accumulate(simulation(1500), path)):
        with pytest.raises(mra.InputError, match=r"has format 3, .* upgrade dask-mra"):
            use(store)
    with pytest.raises(mra.InputError, match="upgrade dask-mra"):
        mra.total(xr.open_zarr(store))
    assert snapshot(store) == before
