import itertools
import re
from contextlib import nullcontext

import dask.array as da
import dask.config
import fsspec
import mrcfile
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
from moto.server import ThreadedMotoServer

import dask_mra as mra
from dask_mra.images import exports as image_files
from dask_mra.store import exports, remote

# mrcfile 1.5 itself sets a dtype and a shape in a way that NumPy 2.5 deprecates.
pytestmark = pytest.mark.filterwarnings("error", "ignore:Setting the (dtype|shape) on a NumPy array")


@pytest.fixture
def result():
    rng = np.random.default_rng(0)
    variables = {
        "signal": ("x", rng.normal(size=16) * 1e-15, {"units": "µV", "long_name": "recovered signal"}),
        "signal_std": ("x", rng.uniform(size=16) * 1e-16),
        "bispectrum": (("omega1", "omega2"), rng.normal(size=(3, 8)).view(complex), {"long_name": "B"}),
        "eta": np.nan,
        "samples": 2**40,
        "converged": True,
    }
    return xr.Dataset(
        variables, {"x": ("x", np.arange(16) / 3, {"units": "ms"})}, {"method": "fit", "format": 1}
    )


def test_zarr_opens_with_plain_xarray(tmp_path, result):
    result = result.assign_coords(method=["aps", "fm"])
    mra.save(result.chunk(x=(3, 8, 5)), tmp_path / "new" / "r.zarr")
    stored = xr.open_zarr(tmp_path / "new" / "r.zarr", zarr_format=3, consolidated=True)
    xr.testing.assert_identical(stored, result.assign_attrs(exports.MARK))
    assert stored["converged"].dtype == bool


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    options = {"key": "dummy", "secret": "dummy", "endpoint_url": endpoint}
    monkeypatch.setitem(fsspec.config.conf, "s3", options)
    fsspec.filesystem("s3").mkdir("saved-results")
    yield "s3://saved-results"
    server.stop()


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")  # moto's
@pytest.mark.parametrize("place", ["tmp_path", "bucket"])
def test_a_result_may_replace_the_store_that_it_reads_from(request, result, place):
    path = f"{request.getfixturevalue(place)}/r.zarr"
    mra.save(result, path)
    mra.save(xr.open_zarr(path)[["signal"]] * 2, path)
    xr.testing.assert_equal(xr.open_zarr(path, consolidated=False), result[["signal"]] * 2)
    files, folder = fsspec.url_to_fs(path.removesuffix("/r.zarr"))
    files.invalidate_cache()
    assert files.ls(folder, detail=False) == [f"{folder}/r.zarr"]


@pytest.mark.parametrize("name", ["r.zarr", "r.nc", "r.mat", "r.csv"])
def test_a_failed_write_keeps_the_earlier_result(tmp_path, result, name):
    def no_space(block):
        raise OSError(28, "No space left on device")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    mra.save(result, tmp_path / name)
    before = contents()
    failing = result["signal"].chunk().data.map_blocks(no_space, meta=np.empty(0))
    with pytest.raises(mra.InputError, match="No space left"):
        mra.save(result.assign(signal=("x", failing)), tmp_path / name)
    assert contents() == before


def test_other_folders_are_never_replaced(tmp_path, result):
    result.to_zarr(tmp_path / "data.zarr", consolidated=False)
    for name in ("notes.zarr", "notes.csv"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "thesis.txt").touch()
    before = set(tmp_path.rglob("*"))
    for name in ("data.zarr", "notes.zarr", "notes.csv"):
        with pytest.raises(mra.InputError, match="another name"):
            mra.save(result, tmp_path / name)
    assert set(tmp_path.rglob("*")) == before


def test_a_file_inside_a_saved_store_is_not_lost(tmp_path, result):
    mra.save(result, path := tmp_path / "r.zarr")
    (path / ".DS_Store").touch()
    mra.save(result, path)
    (path / "signal" / "notes.txt").touch()
    with pytest.raises(mra.InputError, match=r"holds signal/notes\.txt"):
        mra.save(result, path)


def test_netcdf_is_written_beside_a_current_client(tmp_path, result, client):
    with dask.config.set(scheduler=client), client.as_current():
        mra.save(result[["signal"]].chunk(), tmp_path / "r.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), result[["signal"]])


def test_csv_holds_the_signal_and_its_band_exactly(tmp_path, result):
    mra.save(result, tmp_path / "r.csv")
    frame = pd.read_csv(tmp_path / "r.csv", dtype=str).map(float)
    assert list(frame) == ["x (ms)", "signal (µV)", "signal_std (µV)", "lower_95 (µV)", "upper_95 (µV)"]
    x, signal, std = result["x"], result["signal"], result["signal_std"]
    np.testing.assert_array_equal(frame.T, [x, signal, std, signal - 1.96 * std, signal + 1.96 * std])


def test_csv_holds_every_shape(tmp_path, result):
    shapes = xr.concat([result[["signal", "signal_std"]], 2 * result[["signal", "signal_std"]]], "component")
    mra.save(shapes, tmp_path / "r.csv")
    frame = pd.read_csv(tmp_path / "r.csv")
    assert list(frame)[:3] == ["x (ms)", "signal_0 (µV)", "signal_std_0 (µV)"] and frame.shape == (16, 9)
    np.testing.assert_allclose(frame["signal_1 (µV)"], 2 * result["signal"])
    np.testing.assert_allclose(frame["upper_95_1 (µV)"], 2 * frame["upper_95_0 (µV)"])


@pytest.mark.parametrize("place", ["{}/t.csv", "memory://{}/t.csv"])
def test_csv_holds_a_lazy_table_which_is_computed_once(tmp_path, place):
    calls = []

    def counted(block):
        calls.append(len(block))
        return block

    rows = da.arange(40_000, chunks=10_000).map_blocks(counted, meta=np.empty(0, int))
    never = da.zeros((40_000, 2)).map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))
    variables = {"x_shift": ("observation", rows / 3, {"units": "ms"}), "outlier": ("observation", rows > 4)}
    table = xr.Dataset(variables | {"aligned": (("observation", "x"), never)})
    mra.save(table, place.format(tmp_path))
    frame = pd.read_csv(place.format(tmp_path))
    assert list(frame) == ["observation", "x_shift (ms)", "outlier"] and len(calls) == 4
    np.testing.assert_allclose(frame["x_shift (ms)"], frame["observation"] / 3)
    assert frame["outlier"].dtype == bool and frame["outlier"].sum() == 40_000 - 5


def test_csv_holds_events_and_their_text_stays_text(tmp_path):
    names = ["=1+1", " @a", "b;-2", "c\r+3", "plain-name, too"]
    events = xr.Dataset({"time": ("event", -np.arange(5.0), {"units": "s;=2"}), "sweep": ("event", names)})
    mra.save(events, tmp_path / "e.csv")
    frame = pd.read_csv(tmp_path / "e.csv")
    assert list(frame["sweep"]) == ["'=1+1", "' @a", "b;'-2", "c\n'+3", "plain-name, too"]
    np.testing.assert_array_equal(frame["time (s;'=2)"], events["time"])
    mra.save(events.isel(event=[]), tmp_path / "e.csv")
    assert (tmp_path / "e.csv").read_text() == "event,time (s;'=2),sweep\n"


@pytest.mark.parametrize("suffix", [".csv", ".zarr"])
def test_brackets_in_a_url_are_no_pattern(tmp_path, result, suffix):
    memory, folder = fsspec.filesystem("memory"), f"memory://{tmp_path}"
    mra.save(result, f"{folder}/run1{suffix}")
    before = memory.find(folder)
    for _ in range(2):
        mra.save(result, f"{folder}/run[1]{suffix}")
    assert set(memory.find(folder)) == {*before, *(name.replace("run1", "run[1]") for name in before)}


@pytest.mark.parametrize("lasting", [False, True])
def test_a_remote_save_that_fails_at_any_request_keeps_a_whole_result(tmp_path, result, monkeypatch, lasting):
    memory, url = fsspec.filesystem("memory"), f"memory://{tmp_path}/r.zarr"
    old, new, ask = result[["eta"]].fillna(1), result[["samples"]], remote.ask

    def failing(url, request):
        left = next(requests)
        if left == 0 or (lasting and left < 0):
            raise OSError("no reply")
        return ask(url, request)

    for fault in itertools.count(1):  # after the check of the target
        mra.save(old, url)
        requests, kept = itertools.count(fault, -1), url
        with monkeypatch.context() as patch:
            patch.setattr(remote, "ask", failing)
            try:
                mra.save(new, url)
                break
            except mra.InputError as error:
                if aside := re.search(r"kept at (\S+)\)", str(error)):
                    kept = aside[1]
        assert kept == url or lasting
        xr.testing.assert_equal(xr.open_zarr(kept, consolidated=False), old)
    xr.testing.assert_equal(xr.open_zarr(url, consolidated=False), new)
    assert fault > 10 and not memory.exists(f"{url}/eta/c")


def test_netcdf_holds_everything_with_complex_parts_apart(tmp_path, result):
    mra.save(result, tmp_path / "r.nc")
    stored = xr.load_dataset(tmp_path / "r.nc")
    parts = ["bispectrum_real", "bispectrum_imag"]
    xr.testing.assert_identical(stored.drop_vars(parts), result.drop_vars("bispectrum"))
    np.testing.assert_array_equal(stored[parts[0]] + 1j * stored[parts[1]], result["bispectrum"])


def test_matlab_holds_everything(tmp_path, result):
    mra.save(result, tmp_path / "r.mat")
    stored = scipy.io.loadmat(tmp_path / "r.mat", simplify_cells=True)
    for name, values in result.variables.items():
        np.testing.assert_array_equal(stored[name], values)
    assert stored["attributes"] == result.attrs
    assert stored["labels"]["signal"] == result["signal"].attrs | {"dimensions": "x"}


def pictures(name, dim, count, units="nm"):
    values = np.random.default_rng(0).normal(size=(count, 8, 10)).astype(np.float32)
    axes = {
        axis: (axis, (np.arange(n) - n // 2) * 0.25, {"units": units})
        for axis, n in {"y": 8, "x": 10}.items()
    }
    return xr.Dataset({name: ((dim, "y", "x"), values)}, axes)


@pytest.mark.parametrize(
    ("name", "units", "pixel"),
    [
        ("a.mrc", "nm", (2.5, "Å")),
        ("a.mrcs", "Å", (0.25, "Å")),
        ("a.tif", "Å", (0.25, "Å")),
        ("a.tiff", "µm", (0.25, "µm")),
    ],
)
def test_shapes_come_back_as_a_stack_with_their_pixel_size(tmp_path, name, units, pixel):
    shapes = pictures("signal", "component", 3, units)
    with pytest.warns(mra.ResultWarning, match="for a volume") if name == "a.mrc" else nullcontext():
        mra.save(shapes.transpose("x", "component", "y"), tmp_path / name)
    stack = mra.Images(tmp_path / name, keep_all=True)
    np.testing.assert_array_equal(np.concatenate(list(stack.part(0, 3)())), shapes["signal"])
    assert (stack.grid.spacing, stack.grid.x_units) == pixel
    mra.save(shapes.isel(component=1), tmp_path / name)
    read = mrcfile.read if "mrc" in name else tifffile.imread
    np.testing.assert_array_equal(read(tmp_path / name), shapes["signal"][1])


def test_aligned_images_are_written_a_slab_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(image_files, "_SLAB_PIXELS", 400)
    table = pictures("aligned", "observation", 11) + 2
    table["aligned"][9, 0, 0] = np.nan
    for name in ("a.tif", "a.mrcs"):
        mra.save(table.chunk(observation=2), tmp_path / name)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), table["aligned"])
    np.testing.assert_array_equal(mrcfile.read(tmp_path / "a.mrcs"), table["aligned"].fillna(0))
    assert mrcfile.validate(tmp_path / "a.mrcs")  # which checks the header's range, mean and deviation too


def test_csv_holds_a_line_for_each_pixel(tmp_path):
    shapes = pictures("signal", "component", 2)
    mra.save(shapes.assign(signal_std=abs(shapes["signal"]).transpose("x", ...)), tmp_path / "r.csv")
    stored = pd.read_csv(tmp_path / "r.csv", index_col=["y (nm)", "x (nm)"]).to_xarray()
    np.testing.assert_allclose(stored["signal_1"], shapes["signal"][1])
    np.testing.assert_allclose(stored["signal_std_0"], abs(shapes["signal"][0]))


def test_refusals(tmp_path, result, monkeypatch):
    with pytest.raises(mra.InputError, match=r"\.zarr, \.nc, \.mat, \.csv"):
        exports.check_target(tmp_path / "r.xlsx")
    with pytest.raises(mra.InputError, match="has none"):
        mra.save(result[["eta"]], tmp_path / "r.csv")
    with pytest.raises(mra.InputError, match="MRC and TIFF hold"):
        mra.save(result, tmp_path / "r.tif")
    monkeypatch.setattr(exports, "find_spec", lambda name: None)
    with pytest.raises(mra.InputError, match="images extra; pip install mrcfile"):
        exports.check_target(tmp_path / "r.mrc")
    with pytest.raises(mra.InputError, match="hdf5 extra; pip install h5"):
        exports.check_target(tmp_path / "r.nc")
    assert not list(tmp_path.iterdir())
