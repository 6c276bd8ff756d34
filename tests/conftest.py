import gc
import os
import socket

import dask
import numpy as np
import pytest

import dask_mra as mra
from dask_mra.model.noise.autoregressive import AutoregressiveNoise

# The longest files first and the shortest last, so that workers that share out files finish together.
TURNS = {"sweeps": -1, "base": 1, "model": 1, "readers": 1, "sources": 1}


os.environ["DASK_MRA__PATIENCE"] = "0"  # servers that the tests end stay down
dask.config.refresh()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: TURNS.get(item.path.parent.name, 0))


def pytest_collection_finish():
    gc.freeze()  # every full collection would otherwise walk all the imported libraries


@pytest.fixture(scope="session")
def start_cluster():
    """Makes a cluster of single-thread worker processes on loopback; the caller closes it."""
    from distributed import LocalCluster

    def start(workers, **options):
        quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet, **options)

    return start


@pytest.fixture(scope="session")
def client(start_cluster):
    """Two worker processes. Not the current client: tests pass it where they want it."""
    from distributed import Client

    with start_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def small():
    """Makes simulations on a grid of 32 points."""

    def simulation(samples=1000, **settings):
        return mra.Simulation("twin", samples, **{"points": 32, "spacing": 0.5, "sigma": 0.2} | settings)

    return simulation


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sums.zarr"


@pytest.fixture(scope="session")
def snapshot():
    """Gives each file below a folder with its contents and identity, to show that nothing was rewritten."""

    def take(folder):
        found = [path for path in folder.rglob("*") if path.is_file()]
        return {
            path.relative_to(folder).as_posix(): (
                path.read_bytes(),
                path.stat().st_ino,
                path.stat().st_mtime_ns,
            )
            for path in found
        }

    return take


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as server:
            return server.getsockname()[1]

    return find


@pytest.fixture(scope="session")
def coloured():
    """AR(1) noise of coefficient 0.6 with a free offset and a random slope."""
    return AutoregressiveNoise(0.1, (1.0, -0.6), drift=(np.inf, 0.3, 0.0, 0.0))
