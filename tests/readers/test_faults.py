"""An input that was replaced, changed or half written is never read without a word."""

import pickle
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

from dask_mra import InputError, ResultWarning
from dask_mra.readers.shared import raw
from dask_mra.readers.shared.request import ReadRequest
from dask_mra.readers.tables import open_tables

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning", "ignore:Consolidated metadata")

ROWS = np.random.default_rng(0).normal(size=(128, 16))


def opened(data, **options):
    return open_tables(data, ReadRequest(**options))[0]


def sent(table, start=0, stop=128):
    return np.concatenate(list(pickle.loads(pickle.dumps(table.cut(0, start, stop)))()))


@pytest.mark.parametrize("system_lists_maps", [True, False])
def test_a_map_whose_file_was_replaced_keeps_its_values(tmp_path, monkeypatch, system_lists_maps):
    if not system_lists_maps:
        monkeypatch.setattr(raw, "MAPS", tmp_path / "none")
    np.save(tmp_path / "a.npy", ROWS)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    assert len(pickle.dumps(opened(mapped).cut(0, 0, 128))) < ROWS.nbytes / 4
    np.save(tmp_path / "b.npy", np.r_[ROWS[:-1], ROWS[:1]])
    (tmp_path / "b.npy").replace(tmp_path / "a.npy")
    np.testing.assert_array_equal(sent(opened(mapped)), ROWS)


@pytest.mark.parametrize("options", [{}, {"shards": (64, 16)}, {"zarr_format": 2}])
def test_a_zarr_array_that_changes_is_refused(tmp_path, options):
    array = zarr.create_array(tmp_path / "a.zarr", data=ROWS, chunks=(32, 8), **options)
    tables = opened(tmp_path / "a.zarr"), opened(array)
    array[100, 9] = 0
    with pytest.raises(InputError, match="has changed"):
        sent(tables[0], 96)
    with pytest.raises(InputError, match="has changed"):
        list(tables[1].cut(0, 96, 128)())


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"chunks": (16, 16), "shards": (128, 16)}, "lacks 4 of its 8 chunks"),
        ({"chunks": (128, 16)}, "half-written"),
    ],
)
def test_a_half_written_zarr_array(tmp_path, options, word):
    array = zarr.create_array(tmp_path / "a.zarr", shape=ROWS.shape, dtype="f8", **options)
    array[:64] = ROWS[:64]
    with pytest.warns(ResultWarning, match=word):
        opened(tmp_path / "a.zarr")
    array[64:] = ROWS[64:]
    np.testing.assert_array_equal(sent(opened(tmp_path / "a.zarr")), ROWS)


@pytest.mark.parametrize(("chunks", "word"), [((16, 16), "lacks 4 of its 8 chunks"), (None, "half-written")])
def test_a_half_written_hdf5_file(tmp_path, chunks, word):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", ROWS.shape, "f8", chunks=chunks)[:64] = ROWS[:64]
        with pytest.warns(ResultWarning, match=word):
            opened(file["y"])
    with pytest.warns(ResultWarning, match=word):
        opened(tmp_path / "a.h5")


def test_a_virtual_dataset_needs_its_sources(tmp_path):
    layout = h5py.VirtualLayout(ROWS.shape, "f8")
    for i in (0, 1):
        with h5py.File(tmp_path / f"{i}.h5", "w") as file:
            file["y"] = ROWS[64 * i : 64 * i + 64]
        layout[64 * i : 64 * i + 64] = h5py.VirtualSource(f"{i}.h5", "y", (64, 16))
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    table = opened(tmp_path / "all.h5")
    np.testing.assert_array_equal(sent(table), ROWS)
    (tmp_path / "0.h5").unlink()
    with pytest.raises(InputError, match=r"cannot see .*0\.h5"):
        sent(table)
    with pytest.raises(InputError, match=r"source 'y' in 0\.h5 is missing"):
        opened(tmp_path / "all.h5")


class Unlisted(SimpleHTTPRequestHandler):
    """Answers `server.absent` for folders and for what it does not have, and 503 while `server.busy`."""

    def list_directory(self, path):
        self.send_error(404)

    def send_error(self, code, *rest):
        super().send_error(self.server.absent if code == 404 else code)

    def send_head(self):
        return self.send_error(503) if self.server.busy else super().send_head()

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Unlisted, directory=tmp_path)) as server:
        server.absent, server.busy, server.url = 404, False, f"http://127.0.0.1:{server.server_port}/a.zarr"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("absent", [403, 404])
@pytest.mark.parametrize("consolidated", [True, False])
def test_a_server_without_listings(tmp_path, server, absent, consolidated):
    server.absent = absent
    dataset = xr.Dataset({"y": (("trial", "t"), ROWS)}, {"t": np.arange(16) / 4})
    encoding = {"y": {"chunks": (32, 16), "fill_value": 0}}
    dataset.to_zarr(tmp_path / "a.zarr", consolidated=consolidated, encoding=encoding)
    options = {} if consolidated else {"variable": "y"}
    table = opened(server.url, **options)
    np.testing.assert_array_equal(sent(table), ROWS)
    np.testing.assert_array_equal(table.coordinates[1].values, dataset.t)
    (tmp_path / "a.zarr/y/c/1/0").unlink()
    with pytest.warns(ResultWarning, match="lacks 1 of its 4 chunks"):
        opened(server.url, **options)


def test_parts_of_shards_from_a_server_that_ignores_ranges(tmp_path, server):
    zarr.create_array(tmp_path / "a.zarr", data=ROWS, chunks=(8, 16), shards=(64, 16))
    np.testing.assert_array_equal(np.concatenate([*opened(server.url).cut(0, 20, 90)()]), ROWS[20:90])
    table, server.busy = opened(server.url), True
    with pytest.raises(OSError, match=r"unavailable just now \(503"):
        list(table.cut(0, 20, 30)())


def test_a_busy_server_is_not_called_damage(tmp_path, server):
    zarr.create_array(tmp_path / "a.zarr", data=ROWS, chunks=(32, 16), shards=(64, 16))
    table, server.busy = opened(server.url), True
    for attempt in (partial(sent, table), partial(opened, server.url)):
        with pytest.raises(OSError, match=r"unavailable just now \(503"):
            attempt()


def test_chunks_along_time_are_computed_once_and_sent_in_slices():
    computed = []

    def note(chunk):
        computed.append(chunk.shape)
        return chunk

    table = opened(da.from_array(ROWS, (-1, 4)).map_blocks(note, meta=ROWS[:0]))
    for start in range(0, 128, 16):
        np.testing.assert_array_equal(sent(table, start, start + 16), ROWS[start : start + 16])
    assert len(pickle.dumps(table.cut(0, 0, 16))) < ROWS.nbytes / 4
    assert computed == [(128, 4)] * 4
