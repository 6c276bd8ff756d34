import socket

import pytest

import dask_mra as mra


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
