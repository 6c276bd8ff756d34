"""The same observations in every format and layout give the same blocks, and so the same totals."""

import os
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
import zarr

import dask_mra as mra
from dask_mra.readers.shared import table

pytestmark = pytest.mark.filterwarnings("error", "ignore:Consolidated metadata")

ROWS = np.random.default_rng(0).integers(-2000, 2000, (700, 24)).astype(np.float32)
TIMES = 3 + np.arange(24) / 4


def labelled(rows):
    coordinates = {"t": ("t", 3 + np.arange(rows.shape[1]) / 4, {"units": "ms"})}
    return xr.Dataset(
        {"y": (("trial", "t"), rows, {"units": "mV"}), "gain": ("trial", rows[:, 0])}, coordinates
    )


def write_hdf5(path, rows, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("session/y", data=rows, **options)
        file["session/rate"] = 20_000


def write_matlab_73(path, rows):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("y", data=rows.T).attrs["MATLAB_class"] = np.bytes_("single")
        file.create_dataset("names", data=np.ones((9, 9), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
        file["#refs#/a"] = rows
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


PACKED = {"y": {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": -32768}}
LABELLED = {
    "4.nc": lambda path, rows: labelled(rows).to_netcdf(path, engine="h5netcdf"),
    "packed-4.nc": lambda path, rows: labelled(rows).to_netcdf(path, engine="h5netcdf", encoding=PACKED),
    "3.nc": lambda path, rows: labelled(rows).to_netcdf(path, engine="scipy"),
    "packed-3.nc": lambda path, rows: labelled(rows).to_netcdf(path, engine="scipy", encoding=PACKED),
    "records.nc": lambda path, rows: labelled(rows).to_netcdf(path, engine="scipy", unlimited_dims=["trial"]),
    "3.zarr": lambda path, rows: labelled(rows).to_zarr(path, encoding={"y": {"_FillValue": -9999.0}}),
    "packed-3.zarr": lambda path, rows: labelled(rows).to_zarr(path, encoding=PACKED),
    "packed-2.zarr": lambda path, rows: labelled(rows).to_zarr(path, zarr_format=2, encoding=PACKED),
}
WRITERS = LABELLED | {
    "a.npy": np.save,
    "fortran.npy": lambda path, rows: np.save(path, np.asfortranarray(rows)),
    "big-endian.npy": lambda path, rows: np.save(path, rows.astype(">f8")),
    "long.npy": lambda path, rows: np.save(path, rows.astype(np.longdouble)),
    "half.npy": lambda path, rows: np.save(path, rows.astype(np.float16)),
    "a.npz": lambda path, rows: np.savez(path, t=TIMES, y=rows, notes=np.array([{}])),
    "compressed.npz": lambda path, rows: np.savez_compressed(path, y=np.asfortranarray(rows)),
    "a.h5": write_hdf5,
    "chunked.data": lambda path, rows: write_hdf5(path, rows, chunks=(11, 5), compression="gzip"),
    "plain.zarr": lambda path, rows: zarr.create_array(path, data=rows, chunks=(150, 150)),
    "4.mat": lambda path, rows: scipy.io.savemat(path, {"y": rows}, format="4"),
    "5.mat": lambda path, rows: scipy.io.savemat(path, {"t": TIMES, "y": rows}, do_compression=True),
    "struct.mat": lambda path, rows: scipy.io.savemat(path, {"run": {"who": "me", "raw": {"y": rows}}}),
    "73.mat": write_matlab_73,
    "a.tsv": lambda path, rows: np.savetxt(path, rows, "%g", "\t"),
}


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    """Slabs that end in the middle of blocks, as they do in large files."""
    monkeypatch.setattr(table, "SLAB_BYTES", 30_000)


def sent_blocks(source, start=0, stop=None):
    """The blocks that a worker would get."""
    return list(pickle.loads(pickle.dumps(source.part(start, stop or source.samples)))())


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_blocks(tmp_path, name, transpose):
    WRITERS[name](tmp_path / name, ROWS.T if transpose else ROWS)
    source = mra.Observations(tmp_path / name, transpose=transpose)
    blocks = sent_blocks(source, 37, 690)
    assert [len(block) for block in blocks] == [256, 256, 141]
    np.testing.assert_array_equal(np.concatenate(blocks), ROWS[37:690])


def test_formats_give_the_same_totals_on_a_cluster(tmp_path, client):
    def totals(data):
        source = mra.Observations(data, spacing=1)
        return mra.total(mra.accumulate(source, chunk_size=400, client=client), client=client).drop_attrs()

    expected = totals(ROWS)
    for name in ("fortran.npy", "compressed.npz", "packed-3.nc", "packed-3.zarr", "73.mat", "a.tsv"):
        WRITERS[name](tmp_path / name, ROWS)
        xr.testing.assert_identical(totals(tmp_path / name), expected)


def unmeasured(source):
    weights = np.concatenate([block.all_weights for block in source.blocks(0, source.samples)()])
    return np.argwhere(weights == 0).tolist()


@pytest.mark.parametrize("name", LABELLED)
def test_labels_and_missing_values_come_through(tmp_path, name):
    rows = ROWS.copy()
    rows[300, 5] = np.nan
    LABELLED[name](tmp_path / name, rows)
    source = mra.Observations(tmp_path / name)
    np.testing.assert_array_equal(source.grid.x, TIMES)
    notes = "variable 'y', spacing 0.25 ms, 0.006% of the points not measured, values in mV"
    assert source.describe() == f"700 observations of 24 points ({notes})"
    assert unmeasured(source) == [[300, 5]]
    kept = sent_blocks(mra.Observations(tmp_path / name, skip_invalid=True))
    np.testing.assert_array_equal(np.concatenate(kept), np.delete(ROWS, 300, 0))


@pytest.mark.parametrize(
    ("value", "attributes"),
    [(9.969209968386869e36, {}), (5000, {"valid_range": [-2000, 2000]}), (-9999, {"missing_value": -9999})],
)
def test_other_marks_of_missing_values(tmp_path, value, attributes):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("y", data=ROWS).attrs.update(attributes)
        file["y"][9, 1] = value
    assert unmeasured(mra.Observations(tmp_path / "a.nc")) == [[9, 1]]


def test_files_join_in_natural_order_without_a_seam(tmp_path):
    np.save(tmp_path / "run1.npy", ROWS[:100].astype(np.int16))
    np.savetxt(tmp_path / "run2.txt", ROWS[100:110])
    np.savetxt(tmp_path / "run3.txt", ROWS[110:400])
    write_hdf5(tmp_path / "run10.h5", ROWS[400:])
    source = mra.Observations(tmp_path / "run*")
    assert "4 files" in source.describe()
    expected = sent_blocks(mra.Observations(ROWS), 50)
    for block, wanted in zip(sent_blocks(source, 50), expected, strict=True):
        np.testing.assert_array_equal(block, wanted)
    listed = mra.Observations([tmp_path / "run10.h5", str(tmp_path / "run1.npy")])
    np.testing.assert_array_equal(np.concatenate(sent_blocks(listed)), np.r_[ROWS[400:], ROWS[:100]])


def test_a_bad_row_is_counted_within_its_own_file(tmp_path):
    np.save(tmp_path / "a.npy", ROWS)
    np.save(tmp_path / "b.npy", np.where(np.arange(700)[:, None] == 600, np.inf, ROWS))
    with pytest.raises(mra.InputError, match=r"b\.npy has an infinite value in row 600 .*--skip-invalid"):
        sent_blocks(mra.Observations(tmp_path / "?.npy"), 1000)


def test_files_must_differ_and_agree(tmp_path):
    np.save(tmp_path / "a.npy", ROWS)
    np.save(tmp_path / "b.npy", ROWS[:, :20])
    with pytest.raises(mra.InputError, match=r"b\.npy has 20 points.*a\.npy has 24"):
        mra.Observations(tmp_path / "*.npy")
    with pytest.raises(mra.InputError, match="named 2 times"):
        mra.Observations([tmp_path / "a.npy", tmp_path / "a*"])
    with pytest.raises(mra.InputError, match="no file matches"):
        mra.Observations(tmp_path / "*.h5")
    with pytest.raises(mra.InputError, match="not a Zarr store"):
        mra.Observations(tmp_path)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.nc", "a.zarr"])
def test_choosing_among_variables(tmp_path, name):
    path, arrays = tmp_path / name, {"pulses": ROWS, "noise": ROWS[::-1], "t": TIMES}
    dataset = xr.Dataset({key: (("trial", "t")[-array.ndim :], array) for key, array in arrays.items()})
    {
        ".npz": lambda: np.savez(path, **arrays),
        ".mat": lambda: scipy.io.savemat(path, arrays),
        ".nc": lambda: dataset.to_netcdf(path, engine="h5netcdf"),
        ".zarr": lambda: dataset.to_zarr(path),
    }[path.suffix]()
    with pytest.raises(mra.InputError, match=r"(?=.*pulses \(700 × 24\))(?=.*noise).*--variable"):
        mra.Observations(path)
    with pytest.raises(mra.InputError, match=r"no variable 'z'; choose from .*pulses"):
        mra.Observations(path, variable="z")
    np.testing.assert_array_equal(sent_blocks(mra.Observations(path, variable="noise"))[0], ROWS[::-1][:256])


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith("zarr")])
def test_truncated_files_are_refused(tmp_path, name):
    WRITERS[name](tmp_path / name, ROWS)
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size // 2)
    with pytest.raises(mra.InputError, match=r"truncated|cut short"):
        sent_blocks(mra.Observations(tmp_path / name))


def test_damaged_and_lost_zarr_chunks(tmp_path):
    WRITERS["plain.zarr"](tmp_path / "a.zarr", ROWS)
    os.truncate(tmp_path / "a.zarr/c/1/0", 50)
    with pytest.raises(mra.InputError, match="truncated or damaged"):
        mra.Observations(tmp_path / "a.zarr")
    (tmp_path / "a.zarr/c/1/0").unlink()
    with pytest.warns(mra.ResultWarning, match="lacks 1 of its 5 chunks"):
        mra.Observations(tmp_path / "a.zarr")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5", "5.mat"])
def test_complex_files_are_refused(tmp_path, name):
    WRITERS[name](tmp_path / name, ROWS * 1j)
    with pytest.raises(mra.InputError, match="complex"):
        mra.Observations(tmp_path / name)


def test_what_is_no_plain_matrix_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "sparse.mat", {"y": scipy.sparse.csc_array(ROWS.astype(float))})
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with (tmp_path / "appended.npy").open("wb") as file:
        np.save(file, ROWS)
        np.save(file, ROWS)
    for name, cause in {
        "sparse.mat": "is sparse",
        "a.xlsx": "as CSV",
        "appended.npy": "after its array",
    }.items():
        with pytest.raises(mra.InputError, match=cause):
            mra.Observations(tmp_path / name)


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.full((9, 9), MakesFolder(tmp_path / "unpickled"))
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", y=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(mra.InputError, match=r"Python objects|is a pickle"):
            mra.Observations(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5", "3.nc", "plain.zarr"])
def test_a_part_holds_an_absolute_path_and_checks_the_file(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    WRITERS[name](tmp_path / name, ROWS)
    part = mra.Observations(name).part(0, 700)
    assert len(pickle.dumps(part)) < 2000
    monkeypatch.chdir(tmp_path.parent)
    assert len(list(part())) == 3
    os.utime(tmp_path / name, (0, 0))
    with pytest.raises(mra.InputError, match="has changed"):
        list(part())
    (tmp_path / name).rename(tmp_path / "moved")
    with pytest.raises(mra.InputError, match="cannot see"):
        list(part())


def test_zarr_behind_a_url():
    labelled(ROWS).to_zarr("memory://formats/a.zarr", mode="w")
    np.testing.assert_array_equal(
        np.concatenate(sent_blocks(mra.Observations("memory://formats/a.zarr"))), ROWS
    )
    with pytest.raises(mra.InputError, match="download"):
        mra.Observations("memory://formats/a.npy")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", ROWS)
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "dask_mra.readers.arrays.hdf5", raising=False)
    with pytest.raises(mra.InputError, match="hdf5 extra; pip install h5"):
        mra.Observations(tmp_path / "a.h5")
