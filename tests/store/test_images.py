import numpy as np
import pytest
import tifffile
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of, settings_of


def simulated(samples, **options):
    return mra.SimulatedImages(["spiral", "ridge"], samples, points=(12, 15), **options)


def test_a_store_extends_and_repairs_to_the_bits_of_one_run(store):
    mra.accumulate(simulated(100), store)
    (store / "power_sum" / "c.1.0.0").write_bytes(b"torn")
    with pytest.raises(mra.InputError, match=r"chunk 1 .* is damaged"):
        mra.total(store)
    sums = mra.accumulate(simulated(200), store)
    xr.testing.assert_identical(mra.total(store), mra.total(mra.accumulate(simulated(200))))
    opened = xr.open_zarr(store)
    xr.testing.assert_equal(opened, sums)
    assert opened.power_sum.dims == ("chunk_id", "omega_y", "omega_x") and opened.sizes["chunk_id"] == 7
    assert opened.true_signal.dims == ("component", "y", "x")
    assert mra.total(opened.isel(chunk_id=[0, 2])).observations == 64


def test_workers_that_read_a_file_give_the_same_bits(client, store, tmp_path):
    images = simulated(200).rows()
    tifffile.imwrite(tmp_path / "a.tif", images, compression="zlib")
    mra.accumulate(mra.Images(tmp_path / "a.tif"), store, client=client)
    xr.testing.assert_equal(mra.total(store, client=client), mra.total(mra.accumulate(mra.Images(images))))


def test_a_rerun_keeps_the_band_and_records_rotations(store, snapshot):
    images = simulated(100).rows()
    step = mra.Images(images).grid.step
    mra.accumulate(mra.Images(images), store, band_limit=5 * step)
    before = snapshot(store / "bispectrum_sum")
    assert grid_of(mra.accumulate(mra.Images(images, rotations=True), store)).band == 5
    assert snapshot(store / "bispectrum_sum") == before
    assert settings_of(mra.total(store))["rotations"] is True
    with pytest.raises(mra.InputError, match="band_limit is"):
        mra.accumulate(mra.Images(images), store, band_limit=6 * step)
    with pytest.raises(mra.InputError, match=r"shape is \[12, 15\] there and \[15, 12\] here"):
        mra.accumulate(mra.Images(images.reshape(-1, 15, 12)), store)


def test_other_runs_are_refused(store, small):
    mra.accumulate(simulated(40), store)
    with pytest.raises(mra.InputError, match="rotations is False there and True here"):
        mra.accumulate(simulated(40, rotations=True), store)
    with pytest.raises(mra.InputError, match="source is simulated images there and simulation here;"):
        mra.accumulate(small(40), store)
    with pytest.raises(mra.InputError, match="different grids"):
        mra.total(store, mra.accumulate(small(40)))


def test_chunks_of_skipped_images_count_as_finished():
    images = simulated(100).rows()
    images[:32, 0, 0] = np.nan
    with pytest.warns(mra.ResultWarning, match="skipped 32 of 100"):
        sums = mra.accumulate(mra.Images(images, skip_invalid=True))
    assert mra.total(sums).observations == 68
