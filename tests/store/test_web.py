"""Stores on a web server."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import dask
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.store import remote

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning")


@pytest.fixture
def server(small, store, monkeypatch):
    """Serves a store. It answers a folder with the status `listing`, and is `busy` for so many rows."""

    class Handler(SimpleHTTPRequestHandler):
        def list_directory(self, path):
            return (
                super().list_directory(path)
                if self.server.listing == 200
                else self.send_error(self.server.listing)
            )

        def send_head(self):
            if "power_sum/c.1" in self.path and self.server.busy:
                self.server.busy -= 1
                return self.send_error(503)
            return super().send_head()

        def log_message(self, *args):
            pass

    monkeypatch.setattr(remote, "PAUSES", (0, 0))
    mra.accumulate(small(300), store, chunk_size=100)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=store.parent)) as server:
        server.listing, server.busy = 200, 0
        server.url = f"http://127.0.0.1:{server.server_port}/{store.name}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("listing", [200, 403, 404])
def test_a_store_is_read_with_or_without_listings(server, store, listing):
    server.listing = listing
    xr.testing.assert_identical(mra.total(server.url), mra.total(store))
    (store / "observations" / "c.2").unlink()
    with pytest.warns(mra.ResultWarning, match="1 of 3 chunks are missing"):
        mra.total(server.url)


def test_a_server_that_has_worked_is_waited_for(server, store, monkeypatch, capsys):
    monkeypatch.setattr("dask_mra.parallel.progress._waiting_said", [-1e9])
    server.busy = 30
    with dask.config.set({"mra.patience": 60}):
        xr.testing.assert_identical(mra.total(server.url), mra.total(store))
    assert capsys.readouterr().err.count("is waiting for http://127.0.0.1") == 1


def test_a_busy_server_is_asked_again_and_never_called_damaged(server, store):
    server.busy = 2
    xr.testing.assert_identical(mra.total(server.url), mra.total(store))
    server.busy = 3
    with pytest.raises(OSError, match=r"unavailable just now to host .* \(status 503\)"):
        mra.total(server.url)
