"""A recording gives the same samples, at the same times, however it is held."""

import pickle

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

from dask_mra import InputError, ResultWarning
from dask_mra.readers.shared import timing
from dask_mra.readers.shared.request import ReadRequest
from dask_mra.readers.tables import open_tables
from dask_mra.readers.traces import open_traces

pytestmark = pytest.mark.filterwarnings("error", "ignore:Consolidated metadata")

VALUES = np.round(np.random.default_rng(0).normal(size=300) * 50, 3)
TIMES = 2 + np.arange(300) / 4
PAIRS = np.c_[TIMES, VALUES]
LABELLED = xr.DataArray(VALUES, {"t": ("t", TIMES, {"units": "ms"})}, "t", "v", {"units": "mV"})
DATES = pd.date_range("2024-01-01 23:59:30", periods=300, freq="250ms")


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(timing, "STAMPS_AT_ONCE", 64)


def sent(trace, start=0, stop=None):
    return pickle.loads(pickle.dumps(trace.cut(start, stop or trace.length)))()


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


UNTIMED = {
    "a.npy": lambda path: np.save(path, VALUES),
    "column.npy": lambda path: np.save(path, VALUES[:, None]),
    "a.mat": lambda path: scipy.io.savemat(path, {"v": VALUES, "gain": 2}),
    "a.zarr": lambda path: zarr.create_array(path, data=VALUES, chunks=(70,)),
    "a.txt": lambda path: np.savetxt(path, VALUES),
    "line.csv": lambda path: np.savetxt(path, VALUES[None], delimiter=","),
    "series.csv": lambda path: pd.Series(VALUES).to_csv(path),
}
TIMED = {
    "pairs.npy": lambda path: np.save(path, PAIRS),
    "rows.npy": lambda path: np.save(path, PAIRS.T),
    "pairs.mat": lambda path: scipy.io.savemat(path, {"data": PAIRS}),
    "two.mat": lambda path: scipy.io.savemat(path, {"t": TIMES, "v": VALUES[:, None]}),
    "two.npz": lambda path: np.savez_compressed(path, time=TIMES, v=VALUES),
    "two.h5": lambda path: write_hdf5(path, **{"run/time": TIMES, "run/v": VALUES}),
    "4.nc": lambda path: LABELLED.to_netcdf(path, engine="h5netcdf"),
    "3.nc": lambda path: LABELLED.to_netcdf(path, engine="scipy"),
    "dates.nc": lambda path: LABELLED.assign_coords(t=DATES).to_netcdf(
        path, engine="h5netcdf", encoding={"t": {"units": "seconds since 2024-01-01", "dtype": "f8"}}
    ),
    "t.zarr": lambda path: LABELLED.to_zarr(path),
    "pairs.txt": lambda path: np.savetxt(path, PAIRS),
    "frame.csv": lambda path: pd.DataFrame(PAIRS).to_csv(path),
}


@pytest.mark.parametrize("name", UNTIMED | TIMED)
def test_every_format_gives_the_trace(tmp_path, name):
    (UNTIMED | TIMED)[name](tmp_path / name)
    (trace,) = open_traces(tmp_path / name)
    assert (trace.length, trace.spacing) == (300, 0.25 if name in TIMED else None)
    np.testing.assert_array_equal(sent(trace, 37, 290), VALUES[37:290])


@pytest.mark.parametrize(
    ("data", "spacing", "x_units"),
    [
        (list(VALUES), None, ""),
        (da.from_array(VALUES, 70), None, ""),
        (da.from_array(VALUES), None, ""),
        (PAIRS.tolist(), 0.25, ""),
        (LABELLED, 0.25, "ms"),
        (LABELLED.to_dataset().chunk(t=70), 0.25, "ms"),
        (pd.Series(VALUES, DATES), 0.25, "s"),
        (pd.DataFrame({"v": VALUES, "when": DATES, "note": "fine"}), 0.25, "s"),
        (pd.DataFrame({"v": VALUES, "time_ms": TIMES}), 0.25, "ms"),
    ],
)
def test_every_array_gives_the_trace(data, spacing, x_units):
    (trace,) = open_traces(data)
    assert (trace.spacing, trace.x_units) == (spacing, x_units)
    np.testing.assert_array_equal(sent(trace, 80, 290), VALUES[80:290])


def test_sweeps_are_rows_or_vectors_and_travel_in_stretches():
    sweeps = np.random.default_rng(1).normal(size=(3, 9000))
    for data in (sweeps, sweeps[:, :, None], [sweeps[0, :50], sweeps[1], sweeps[2, :70]]):
        traces = open_traces(data)
        assert len(traces) == 3 and len(pickle.dumps(traces[1].cut(100, 200))) < 2 * 800
        np.testing.assert_array_equal(sent(traces[1]), sweeps[1])
    assert [trace.length for trace in traces] == [50, 9000, 70]


def lines(times=TIMES, values=VALUES, form="{},{}", header="time (ms),Vm (mV)\n"):
    return header + "".join(form.format(*pair) + "\n" for pair in zip(times, values, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return open_traces(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "x_units"),
    [
        (lines(), "ms"),
        ("Logger 3\nrate,4000\n\n" + lines(header="Time,Vm\nms,mV\n"), "ms"),
        (lines(form="{};{}", header="Zeit [ms];U [mV]\n").replace(".", ","), "ms"),
        (lines(form="{1},{0},ok", header="Vm_mV,t_ms,note\n"), "ms"),
        (lines(TIMES[:100], VALUES[:100]) + lines(TIMES[100:], VALUES[100:]), "ms"),
        (lines(DATES), "s"),
        (lines([f"10:{t // 60:02.0f}:{t % 60:05.2f}" for t in TIMES]), "s"),
        (lines(TIMES + 1.7e9, header="timestamp,Vm (mV)\n"), ""),
        (lines(["", *TIMES[1:70], "", "NaN", *TIMES[72:]]), "ms"),
    ],
    ids=["plain", "units row", "german", "time last", "joined", "dates", "clock", "epoch", "blank times"],
)
def test_a_table_of_times_and_values(read, text, x_units):
    (trace,) = read(text)
    assert (trace.spacing, trace.x_units, trace.units) == (0.25, x_units, "mV")
    np.testing.assert_array_equal(sent(trace), VALUES)


def test_rounded_times_are_even(read):
    (trace,) = read(lines(np.round(np.arange(300) / 360, 3)))
    assert trace.length == 300 and trace.spacing == pytest.approx(1 / 360, rel=1e-3)


@pytest.mark.parametrize("spacing", [None, 0.25])
def test_missing_rows_do_not_shift_the_rest(read, spacing):
    there = np.ones(300, bool)
    there[[1, 64, *range(120, 200), 298]] = False
    with pytest.warns(ResultWarning, match="skip 83 samples in 4 gaps"):
        (trace,) = read(lines(TIMES[there], VALUES[there]), spacing=spacing)
    expected = np.where(there, VALUES, np.nan)
    assert (trace.length, trace.spacing) == (300, 0.25)
    for start, stop in [(0, 300), (1, 2), (64, 130), (130, 150), (150, 299), (200, 201), (299, 300)]:
        np.testing.assert_array_equal(sent(trace, start, stop), expected[start:stop])


@pytest.mark.parametrize(
    "times",
    [
        np.r_[TIMES[:150], TIMES[149:-1]],
        np.r_[TIMES[:150], TIMES[:150]],
        TIMES[::-1],
        np.cumsum(np.repeat([1, 1.2], 150)),
        np.cumsum(np.random.default_rng(0).exponential(size=300)),
        np.r_[TIMES[:-1], 1e9],
    ],
    ids=["repeated", "restarted", "falling", "rate changes", "random", "mistyped"],
)
def test_uneven_times_are_refused_unless_overruled(read, times):
    with pytest.raises(InputError, match=r"the times of .*--spacing"):
        read(lines(times, header=""))
    with pytest.warns(ResultWarning, match="as they stand"):
        (trace,) = read(lines(times, header=""), spacing=2)
    np.testing.assert_array_equal(sent(trace), VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines(["#DIV/0!", *TIMES[1:]]), "line 2 of .*#DIV"),
        (lines(values=[*VALUES[:-1], "high"]), "line 301 of .*'high'"),
        (lines() + "77", "line 302 of .*cut short"),
        (lines([f"about {t}" for t in TIMES]), "cannot be read"),
        (lines(form="{}", header="time\n"), "only times"),
        (lines(form="{1}", header="").replace(".", ","), "one number or two"),
    ],
    ids=["first time", "word", "cut short", "words for times", "no values", "comma"],
)
def test_damaged_tables_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_lone_column_keeps_its_missing_samples(read):
    values = np.where(np.arange(300) == 9, np.nan, VALUES)
    text = pd.Series(values, name="v").to_csv(index=False)
    np.testing.assert_array_equal(sent(*read(text)), values)
    np.testing.assert_array_equal(sent(*read(text.replace(".", ","), decimal=",")), values)
    with pytest.warns(ResultWarning, match="blank lines .* line 11"):
        read(text.replace('""', ""))


def test_columns_are_channels_or_sweeps(read):
    text = pd.DataFrame({"time": TIMES, "Vm (mV)": VALUES, "Im (pA)": -VALUES}).to_csv(index=False)
    with pytest.raises(InputError, match=r"2 channels: 'Vm \(mV\)' \(0\), 'Im.*--channel.*--transpose"):
        read(text)
    for channel in ("Im (pA)", "im", 1, "1"):
        (trace,) = read(text, channel=channel)
        assert trace.units == "pA"
        np.testing.assert_array_equal(sent(trace), -VALUES)
    with pytest.raises(InputError, match="no channel 2; choose from 'Vm"):
        read(text, channel=2)
    np.testing.assert_array_equal([sent(each) for each in read(text, transpose=True)], [VALUES, -VALUES])


def rows(data, **options):
    (table,) = open_tables(data, ReadRequest(**options))
    return np.concatenate(list(pickle.loads(pickle.dumps(table.cut(0, 0, table.shape[0])))()))


CUBE = VALUES.reshape(10, 15, 2)
NAMED = xr.DataArray(CUBE, {"lead": ["Fz", "Cz"]}, ("trial", "t", "lead"), "y")


def write_matlab_73(path, cube):
    with h5py.File(path, "w") as file:
        file.create_dataset("y", data=cube.T).attrs["MATLAB_class"] = np.bytes_("double")


CUBES = {
    "a.npy": lambda path, cube: np.save(path, cube.values),
    "a.npz": lambda path, cube: np.savez_compressed(path, y=cube.values, limits=np.eye(2)),
    "5.mat": lambda path, cube: scipy.io.savemat(path, {"y": cube.values}),
    "73.mat": lambda path, cube: write_matlab_73(path, cube.values),
    "4.nc": lambda path, cube: cube.to_netcdf(path, engine="h5netcdf"),
    "3.nc": lambda path, cube: cube.to_netcdf(path, engine="scipy"),
    "2.zarr": lambda path, cube: cube.to_zarr(path, mode="w", zarr_format=2),
}


@pytest.mark.parametrize("name", CUBES)
def test_a_third_dimension_holds_channels(tmp_path, name):
    CUBES[name](tmp_path / name, NAMED[:, :, :1])
    np.testing.assert_array_equal(rows(tmp_path / name), CUBE[:, :, 0])
    CUBES[name](tmp_path / name, NAMED)
    with pytest.raises(InputError, match=r"2 channels: .*--channel"):
        rows(tmp_path / name)
    channel = "Cz" if name.endswith(("nc", "zarr")) else 1
    np.testing.assert_array_equal(rows(tmp_path / name, channel=channel), CUBE[:, :, 1])


@pytest.mark.parametrize(
    "data", [CUBE, da.from_array(CUBE, 4), NAMED, NAMED.chunk(trial=3), zarr.array(CUBE)]
)
def test_arrays_with_channels(data):
    np.testing.assert_array_equal(rows(data, channel=1), CUBE[:, :, 1])


def test_vectors_of_unequal_lengths_are_padded():
    np.testing.assert_array_equal(rows([[1, 2, 3], np.array([4.5])]), [[1, 2, 3], [4.5, np.nan, np.nan]])
    with pytest.raises(InputError, match=r"one-dimensional.*Recording \(dask-mra detect\)"):
        rows(VALUES)
