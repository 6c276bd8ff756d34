import os

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import settings_of
from dask_mra.datasets.sums import totals_dataset
from dask_mra.pipeline import grouped_sums
from dask_mra.sums.contents import Contents

pytestmark = pytest.mark.filterwarnings("error")


def test_every_way_in_gives_the_same_bits(small, store, client):
    lazy = mra.accumulate(small(1100), store, chunk_size=4)  # more rows than one task reads
    rows = lazy.compute()
    expected = mra.total(rows)
    xr.testing.assert_allclose(expected, rows.sum("chunk_id"), rtol=1e-12)
    for sums in (store, str(store), lazy, rows.transpose(), expected, [store]):
        xr.testing.assert_identical(mra.total(sums), expected)
    for sums in (store, lazy, client.persist(lazy)):
        xr.testing.assert_identical(mra.total(sums, client=client), expected)


@pytest.mark.parametrize("choice", [slice(8), slice(3, None, 2), [9, 1, 4], 5])
def test_any_selection_of_chunks(small, store, choice):
    rows = mra.accumulate(small(), store).compute().isel(chunk_id=np.atleast_1d(np.arange(24)[choice]))
    for sums in (mra.accumulate(small(), store), xr.open_zarr(store), xr.open_zarr(store, chunks=None)):
        xr.testing.assert_allclose(mra.total(sums.isel(chunk_id=choice)), rows.sum("chunk_id"), rtol=1e-12)


def test_a_copy_saved_by_xarray_is_read_but_not_written_to(small, store, tmp_path):
    rows = mra.accumulate(small(), store)
    for name, sums in (("ours", rows), ("plain", xr.open_zarr(store))):
        sums.isel(chunk_id=slice(3, 9)).to_zarr(tmp_path / name, consolidated=False)
        xr.testing.assert_identical(mra.total(tmp_path / name), mra.total(rows.isel(chunk_id=slice(3, 9))))
        with pytest.raises(mra.InputError, match="something other"):
            mra.accumulate(small(), tmp_path / name)


def test_an_unfinished_row_never_enters(small, store):
    rows = mra.accumulate(small(), store, chunk_size=100).compute()
    for file in ("observations/c.3", "observations/c.9", "power_sum/c.9.0"):
        (store / file).unlink()
    for sums in (store, xr.open_zarr(store)):
        with pytest.warns(mra.ResultWarning, match="2 of 10 chunks are missing, so only 800 observations"):
            found = mra.total(sums)
        xr.testing.assert_identical(found, mra.total(rows.drop_sel(chunk_id=[3, 9])))


@pytest.mark.parametrize("file", ["observations/c.4", "spectrum_sum/c.4.0", "bispectrum_sum/c.4.0"])
@pytest.mark.parametrize("harm", ["flip", "truncate", "empty", "delete"])
def test_a_damaged_row_never_enters(small, store, file, harm):
    lazy = mra.accumulate(small(), store, chunk_size=100)
    contents = (store / file).read_bytes()
    harmed = {"flip": bytes([contents[0] ^ 1]) + contents[1:], "truncate": contents[:-3], "empty": b""}
    os.remove(store / file) if harm == "delete" else (store / file).write_bytes(harmed[harm])  # noqa: PTH107
    merely_unfinished = (harm, file) == ("delete", "observations/c.4")
    for sums in [lazy] if merely_unfinished else [store, lazy, xr.open_zarr(store)]:
        with pytest.raises(mra.InputError, match=r"is damaged; run .* again"):
            mra.total(sums)
    assert mra.total(lazy.isel(chunk_id=slice(4))).observations == 400


def test_separate_runs_combine(small, store):
    one, other = mra.accumulate(small(), store), mra.total(mra.accumulate(small(500, seed=1)))
    both = mra.total(store, other)
    xr.testing.assert_equal(both, mra.total(one) + other)
    xr.testing.assert_identical(mra.total([one, other]), both)
    assert settings_of(both)["signal"] == "twin" and "seed" not in settings_of(both)
    assert "true_signal" not in mra.total(
        one, mra.accumulate(mra.Simulation("f1", 9, points=32, spacing=0.5))
    )


def test_parts_of_one_run_combine(small):
    rows = mra.accumulate(small())
    joined = mra.total(mra.total(rows.isel(chunk_id=slice(5, None))), rows.isel(chunk_id=slice(5)))
    xr.testing.assert_allclose(joined, mra.total(rows), rtol=1e-12)
    assert joined.attrs == mra.total(rows).attrs


def test_nothing_is_counted_twice(small, store, tmp_path):
    rows = mra.accumulate(small(), store)
    np.save(tmp_path / "copy.npy", small().rows())
    mra.save(mra.total(rows, mra.accumulate(small(seed=1))), tmp_path / "totals.zarr")
    assert mra.total(tmp_path / "totals.zarr").observations == 2000
    for inputs in (
        [store, rows],
        [rows.isel(chunk_id=[1, 2, 1])],
        [rows.isel(chunk_id=7), mra.accumulate(small(300), chunk_size=7)],
        [tmp_path / "totals.zarr", mra.accumulate(small(10, seed=1))],
        [mra.accumulate(mra.Observations(data)) for data in (small().rows(), tmp_path / "copy.npy")],
    ):
        with pytest.raises(mra.InputError, match="counted twice"):
            mra.total(inputs)


def test_what_cannot_be_totalled_is_refused(small, tmp_path):
    rows = mra.accumulate(small())
    for inputs, message in [
        ([rows, mra.accumulate(small(spacing=0.6))], "different grids .spacing 0.5 and 0.6"),
        ([rows.isel(chunk_id=slice(0))], "no finished chunks"),
        ([rows.isel(omega=slice(4))], "along chunk_id only"),
        ([rows.drop_vars("power_sum")], "no power_sum"),
        ([rows.drop_attrs()], "lacks the attributes"),
        ([tmp_path / "nowhere"], "no store of sums"),
        ([small()], "not Simulation"),
        ([], "no finished chunks"),
    ]:
        with pytest.raises(mra.InputError, match=message):
            mra.total(inputs)


@pytest.mark.parametrize(("samples", "sizes"), [(2**14, [1024] * 16), (100, [32, 32, 32, 4]), (1, [1])])
def test_groups_are_as_even_as_the_chunks_allow(small, store, client, samples, sizes):
    mra.accumulate(small(samples), store)
    totals, groups = grouped_sums(store, client)
    assert [group.observations for group in groups] == sizes
    np.testing.assert_allclose(
        groups[0].power, mra.total(mra.accumulate(small(sizes[0]))).power_sum, rtol=1e-12
    )
    again = [
        totals_dataset(each, Contents.of(small().grid), small().settings, small().truth) for each in groups
    ]
    xr.testing.assert_allclose(mra.total(again), totals, rtol=1e-12)
    assert len(grouped_sums(totals)[1]) == 1
