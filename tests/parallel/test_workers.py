"""Clusters whose workers come and go, or are not as they should be."""

import asyncio
import importlib
import logging
import os
import threading
import time

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from distributed.comm import CommClosedError

import dask_mra as mra
from dask_mra.parallel.mapreduce import MapReduce
from dask_mra.store import files


@pytest.mark.slow
def test_workers_may_join_and_leave(small, store, start_cluster, tmp_path):
    with start_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        threading.Timer(0.2, cluster.scale, [1]).start()
        mra.accumulate(small(), store, client=client)
        xr.testing.assert_identical(mra.total(store, client=client), mra.total(mra.accumulate(small())))

        def count_but_die_once(part):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return sum(map(len, part()))

        bulky = mra.Observations(np.tile(small().rows(), (40, 1)))  # its parts die with the worker
        ranges = [(start, start + 10_000) for start in range(0, 40_000, 10_000)]
        counting = MapReduce(count_but_die_once, lambda chunk: bulky.part(*chunk), client=client)
        assert counting.total(ranges) == 40_000
        assert (tmp_path / "died").exists()


@pytest.fixture
def fragile(start_cluster):
    """A client, and a function with which a task ends its worker as a crash would. Another then starts.

    The workers are threads, since processes take seconds to start.
    """
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}),
        start_cluster(0, processes=False, protocol="tcp://", silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1000)

        async def replace_worker():
            for address in list(cluster.scheduler.workers):
                await cluster.scheduler.remove_worker(address, stimulus_id="crash")
            cluster.scale(0)

        yield client, lambda: cluster.sync(replace_worker)


@pytest.mark.parametrize("size", [0, 2**21])
def test_a_run_starts_from_no_workers_and_outlives_any_number_of_deaths(fragile, size):
    (client, crash), done = fragile, []

    def arrive(chunk, value):
        done.append(value)
        if len(done) <= 6:
            crash()

    def slowly(pair):
        time.sleep(0.05)
        return pair[0]

    MapReduce(slowly, lambda chunk: (chunk, np.zeros(size, np.uint8)), client=client).each(range(12), arrive)
    assert sorted(done) == list(range(12))


@pytest.mark.parametrize("size", [0, 2**21])
def test_a_task_that_kills_every_worker_ends_the_run(fragile, size):
    (client, crash), ended = fragile, threading.Event()

    def crash_each_busy_worker():
        while not ended.wait(0.02):
            if any(worker.processing for worker in client.cluster.scheduler.workers.values()) and any(
                "doom" in str(key) for key in list(client.cluster.scheduler.tasks)
            ):
                crash()

    (killer := threading.Thread(target=crash_each_busy_worker)).start()
    doomed = MapReduce(lambda _: time.sleep(1), lambda chunk: np.zeros(size, np.uint8), "doom", client)
    try:
        with pytest.raises(ConnectionError, match="give them more memory"):
            doomed.total([0])
    finally:
        ended.set()
        killer.join()


def test_a_chunk_on_its_way_to_a_worker_that_died_goes_to_another(fragile, monkeypatch):
    client, crash = fragile

    async def unanswered(*args, **options):
        monkeypatch.undo()
        threading.Thread(target=crash).start()
        await asyncio.Event().wait()

    monkeypatch.setattr(client, "scatter", unanswered)
    assert MapReduce(len, lambda chunk: np.zeros(2**18), client=client).total([0]) == 2**18


@pytest.fixture
def one_worker(client):
    """Runs a function on one of the workers."""
    return lambda function, *args: client.run(function, *args, workers=list(client.nthreads())[:1])


def test_a_lost_scheduler_is_named_though_a_request_fails_before_the_client_knows(fragile, monkeypatch):
    client, _ = fragile

    def closed():
        threading.Timer(0.2, client.close).start()
        raise CommClosedError("Stream is closed")

    monkeypatch.setattr(client, "nthreads", closed)
    with pytest.raises(ConnectionError, match="lost the connection to the Dask scheduler"):
        MapReduce(abs, client=client).total(range(5000))


def test_a_worker_with_another_version_is_named(small, client, one_worker):
    mra.accumulate(small(), client=client)
    one_worker(lambda: setattr(mra, "__version__", "0.0.1"))
    try:
        with Client(client.scheduler.address, set_as_default=False) as fresh:
            for each in (fresh, client):  # at the start, and as if it had joined later
                with pytest.raises(mra.InputError, match=r"worker tcp://\S+ has dask-mra 0.0.1"):
                    mra.accumulate(small(), client=each)
    finally:
        one_worker(lambda version: setattr(mra, "__version__", version), mra.__version__)


def test_workers_that_cannot_see_the_store_say_so(small, client):
    location = "memory://only-here/sums.zarr"
    with pytest.raises(mra.InputError, match=r"worker tcp://\S+ cannot see memory://only-here"):
        mra.accumulate(small(), location, client=client)
    mra.accumulate(small(), location)
    for work in (
        lambda: mra.total(location, client=client),
        lambda: mra.accumulate(small(), location, client=client),
    ):
        with pytest.raises(mra.InputError, match="cannot see"):
            work()
    assert mra.total(location).observations == 1000
    assert not any(client.run(files.names, location).values())


def test_workers_that_cannot_see_the_input_say_so(small, client, tmp_path, store):
    np.save(tmp_path / "rows.npy", small().rows())
    source = mra.Observations(tmp_path / "rows.npy")
    assert source.settings
    (tmp_path / "rows.npy").unlink()
    with pytest.raises(mra.InputError, match=r"rows\.npy.*worker|worker.*rows\.npy"):
        mra.accumulate(source, store, client=client)


def test_workers_with_too_little_memory_are_refused(small, client, monkeypatch, store):
    workers = {"tcp://127.0.0.1:1": {"memory_limit": 10**8, "nthreads": 1}}
    monkeypatch.setattr(client, "scheduler_info", lambda **options: {"workers": workers})
    with pytest.raises(mra.InputError, match=r"needs .* of memory, but only 100.0 MB"):
        mra.accumulate(small(), store, client=client)


def test_a_signal_that_cannot_reach_the_workers_is_explained(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def pulse(x):\n    return 0.5 ** (x * x)\n")
    monkeypatch.syspath_prepend(tmp_path)
    pulse, lock = importlib.import_module("only_here").pulse, threading.Lock()
    for signal, message in ((pulse, "lacks a module"), (lambda x: lock and pulse(x), "cannot be sent")):
        with pytest.raises(mra.InputError, match=message):
            mra.accumulate(mra.Simulation(signal, 10), client=client)
