import os
import pickle
import shutil

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.readers.shared import table
from dask_mra.sources.protocol import Source
from dask_mra.sources.recorded import observations
from dask_mra.sources.recorded import tables as recorded

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.random.default_rng(0).normal(size=(700, 24)).astype(np.float32)


def rows_of(source, start=0, stop=None):
    part = pickle.loads(pickle.dumps(source.part(start, stop or source.samples)))
    return np.concatenate(list(part()))


def along(x, **attributes):
    return xr.DataArray(ROWS, dims=("trial", "t"), coords={"t": ("t", x, attributes)}, attrs={"units": "pA"})


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.masked_invalid,
        pd.DataFrame,
        xr.DataArray,
        lambda rows: da.from_array(rows, chunks=(90, 11)),
        lambda rows: xr.DataArray(rows).chunk(100),
        lambda rows: xr.DataArray(rows, name="y").to_dataset(),
    ],
)
def test_any_array_gives_its_rows(wrap, transpose):
    source = mra.Observations(wrap(ROWS.T if transpose else ROWS), transpose=transpose)
    assert isinstance(source, Source)
    assert source.grid == mra.Observations(ROWS).grid
    np.testing.assert_array_equal(rows_of(source, 5, 650), ROWS[5:650])


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "i4", "u8"])
def test_any_real_type_is_read_exactly(dtype):
    rows = np.random.default_rng(0).integers(0, 2 if dtype == "?" else 2**30, ROWS.shape).astype(dtype)
    np.testing.assert_array_equal(rows_of(mra.Observations(rows)), rows)


def test_totals_do_not_depend_on_the_type_that_holds_the_values():
    single, double = (mra.total(mra.accumulate(mra.Observations(ROWS.astype(t)))) for t in ("f4", "f8"))
    xr.testing.assert_equal(single, double)


@pytest.mark.parametrize("view", [np.s_[:], np.s_[100::2, 3:], np.s_[::-1, ::-2]])
def test_a_memory_map_travels_as_its_path(tmp_path, view):
    np.save(tmp_path / "a.npy", ROWS)
    source = mra.Observations(np.load(tmp_path / "a.npy", mmap_mode="r")[view])
    assert len(pickle.dumps(source.part(0, source.samples))) < 2000
    np.testing.assert_array_equal(rows_of(source), ROWS[view])


def test_private_changes_to_a_memory_map_are_kept(tmp_path):
    np.save(tmp_path / "a.npy", ROWS)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="c")
    mapped *= 2
    np.testing.assert_array_equal(rows_of(mra.Observations(mapped)), 2 * ROWS)


def test_open_files_are_read_in_slices(tmp_path):
    along(np.arange(24)).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with xr.open_dataarray(tmp_path / "a.nc") as lazy, h5py.File(tmp_path / "a.nc") as file:
        for data in (lazy, file["__xarray_dataarray_variable__"]):
            source = mra.Observations(data)
            assert len(pickle.dumps(source.part(10, 20))) < ROWS.nbytes / 10
            np.testing.assert_array_equal(next(source.part(10, 20)()), ROWS[10:20])
        assert not lazy.variable._in_memory


def test_only_the_needed_chunks_of_a_dask_array_are_computed(monkeypatch):
    monkeypatch.setattr(observations, "INSPECTED_VALUES", 24 * 50)
    monkeypatch.setattr(table, "SLAB_BYTES", 1)
    computed = []

    def make(block_id=None):
        computed.append(block_id[0])
        return ROWS[100 * block_id[0] :][:100]

    source = mra.Observations(da.map_blocks(make, chunks=((100,) * 7, (24,)), meta=ROWS[:0, :0]))
    assert computed == [3]
    part = source.part(450, 700)  # which reads the pilot
    computed.clear()
    list(part())
    assert computed == [4, 5, 6]


def test_an_array_persisted_on_the_cluster(client):
    persisted = client.persist(da.from_array(ROWS, chunks=(90, 24)) + 0)
    sums = mra.accumulate(mra.Observations(persisted), chunk_size=100, client=client)
    xr.testing.assert_equal(sums, mra.accumulate(mra.Observations(ROWS), chunk_size=100))


@pytest.mark.parametrize(
    ("array", "grid"),
    [
        (along(5 + np.arange(24) / 8, units="ms"), (5, 0.125, "ms")),
        (along(np.arange(24) * 1e-15), (0, 1e-15, "")),
        (along((np.arange(24) / 360).astype("f4")), (0, 1 / 360, "")),
        (along((1000 + np.arange(24) / 360).astype("f4")), (1000, 1 / 360, "")),
        (along(pd.date_range("2024-05-01", periods=24, freq="50us")), (0, 5e-5, "s")),
        (along(pd.timedelta_range("-2ms", periods=24, freq="1ms")), (-2e-3, 1e-3, "s")),
        (along(90 + np.arange(24), units="days since 2000-01-01"), (0, 1, "days")),
        (along([f"p{i}" for i in range(24)]), (-12, 1, "")),
    ],
)
def test_a_coordinate_gives_the_grid(array, grid):
    found = mra.Observations(array).grid
    assert (found.start, found.spacing) == pytest.approx(grid[:2], rel=1e-3, abs=0)
    assert (found.x_units, found.units) == (grid[2], "pA")


def test_a_falling_coordinate_is_turned_round():
    source = mra.Observations(along(100 - 2.0 * np.arange(24)))
    assert (source.grid.start, source.grid.spacing) == (54, 2)
    np.testing.assert_array_equal(rows_of(source), ROWS[:, ::-1])


@pytest.mark.parametrize("x", [np.delete(np.arange(25), 12), np.arange(24) ** 1.02, np.zeros(24)])
def test_an_uneven_coordinate_is_refused_unless_overruled(x):
    with pytest.raises(mra.InputError, match="'t' of the array is not evenly spaced"):
        mra.Observations(along(x))
    assert mra.Observations(along(x), spacing=3).grid.spacing == 3


def test_another_spacing_drops_the_coordinates_units():
    array = along(5 + np.arange(24) / 8, units="ms")
    assert mra.Observations(array, spacing=0.125).grid == mra.Observations(array).grid
    grid = mra.Observations(array, spacing=2).grid
    assert (grid.start, grid.spacing, grid.x_units) == (-24, 2, "")


def test_masked_rows_are_named_or_skipped_without_moving_the_blocks():
    masked = np.ma.masked_array((ROWS * 100).astype(int))
    masked[[10, *range(256, 512)], 3] = np.ma.masked
    with pytest.raises(mra.InputError, match="masked value in column 10 "):
        rows_of(mra.Observations(masked.T, transpose=True, cyclic=True), 4)
    source = mra.Observations(masked, skip_invalid=True)
    assert source.samples == 700
    assert [len(block) for block in source.part(0, 700)()] == [255, 188]
    np.testing.assert_array_equal(rows_of(source), np.ma.compress_rows(masked))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ROWS * 1j, "complex"),
        (ROWS[:0], "empty"),
        ([], "empty"),
        (ROWS[0], "one-dimensional"),
        (ROWS[:, :1], "one-dimensional"),
        (ROWS.reshape(7, 100, 24), "holds images, not rows"),
        (ROWS.T[:, :5], "only 5 points.*--transpose"),
        (ROWS[:, :1] * np.ones(24), "constant"),
        (ROWS.astype(str), "text, not numbers"),
        ([[1.0] * 9, [2.0] * 8], "constant"),
        ([[1.0] * 9, [[2.0] * 8] * 2], "ragged"),
        (None, "give a path or an array"),
        ("no-such-file.npy", "there is no file"),
        (da.from_array(ROWS)[da.from_array(ROWS)[:, 0] > 0], "shape is unknown"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(mra.InputError, match=cause):
        mra.Observations(data)


def test_a_flat_stretch_is_not_constant_input(monkeypatch):
    monkeypatch.setattr(observations, "INSPECTED_VALUES", 24 * 50)
    assert mra.Observations(np.r_[np.zeros((2000, 24)), ROWS]).samples == 2700


@pytest.mark.parametrize(("samples", "points"), [(40, 512), (300, 512), (375, 256), (4000, 128)])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_only_the_wrong_way_round_warns(samples, points, unit):
    rows = mra.Simulation("twin", samples, points=points).rows().astype(float) * unit
    mra.Observations(rows)
    mra.Observations(rows.T, transpose=True)
    with pytest.warns(mra.ResultWarning, match="wrong way round.*set transpose"):
        mra.Observations(rows.T)
    with pytest.warns(mra.ResultWarning, match="wrong way round.*drop transpose"):
        mra.Observations(rows, transpose=True)


def test_the_shape_decides_where_noise_hides_the_pulses():
    with pytest.warns(mra.ResultWarning, match="24 observations of 700 points"):
        mra.Observations(ROWS.T)


def test_settings_follow_the_content_and_not_the_path(tmp_path):
    def settings(data, **options):
        return mra.Observations(data, **options).settings | {"label": None}

    np.save(tmp_path / "a.npy", ROWS)
    shutil.copy(tmp_path / "a.npy", tmp_path / "b.npy")
    assert settings(tmp_path / "a.npy") == settings(tmp_path / "b.npy") == settings(da.from_array(ROWS, 99))
    assert mra.Observations(tmp_path / "a.npy").settings["label"] == "a.npy"
    changed = ROWS.copy()
    changed[431, 7] += 1e-3
    assert dict(settings(changed).items() - settings(ROWS).items()).keys() == {"input_digest"}
    assert settings(ROWS, skip_invalid=True).items() - settings(ROWS).items() == {("skip_invalid", True)}


@pytest.mark.parametrize("name", ["a.npy", "a.zarr"])
def test_a_huge_file_is_known_by_samples_and_age(tmp_path, monkeypatch, name):
    monkeypatch.setattr(recorded, "WHOLE_DIGEST_VALUES", 1000)
    np.save(tmp_path / "a.npy", ROWS)
    da.from_array(ROWS).to_zarr(tmp_path / "a.zarr")
    before = mra.Observations(tmp_path / name).settings
    assert mra.Observations(tmp_path / name).settings == before
    os.utime(tmp_path / name / "c/0/0" if name == "a.zarr" else tmp_path / name, (0, 0))
    assert dict(mra.Observations(tmp_path / name).settings.items() - before.items()).keys() == {
        "input_modified"
    }
