import operator
import pickle
import threading
import time
from concurrent.futures import CancelledError

import dask
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dask_mra as mra
from dask_mra.parallel import cluster
from dask_mra.parallel.mapreduce import MapReduce, find_client
from dask_mra.parallel.tasks import guarded


@pytest.fixture(params=["threads", "cluster"])
def where(request):
    return request.getfixturevalue("client") if request.param == "cluster" else None


def mapped(function, chunks, client=None):
    found = {}
    MapReduce(function, client=client).each(chunks, found.__setitem__)
    return found


@pytest.mark.parametrize("size", [0, 2**21])
def test_chunks_are_loaded_as_room_allows(where, monkeypatch, size):
    monkeypatch.setattr(cluster, "WINDOW", 8)
    monkeypatch.setattr(cluster, "BATCH", 4)
    loaded, found, in_flight = [], {}, []

    def load(chunk):
        loaded.append(chunk)
        in_flight.append(len(loaded) - len(found))
        return chunk, np.zeros(size, np.uint8)

    with dask.config.set(num_workers=2):
        MapReduce(lambda pair: -pair[0], load, client=where).each(range(30), found.__setitem__)
    assert found == {chunk: -chunk for chunk in range(30)}
    assert max(in_flight) <= (4 if size else 8)


def test_a_chunk_that_looks_like_a_task_arrives_untouched(where):
    assert MapReduce(tuple, client=where).total([(1,), (len, "abc")]) == (1, len, "abc")


def test_a_large_function_is_sent_once(client):
    table, sizes = np.arange(2.0**16), []

    def measured(graph, *args, get=client.get, **options):
        sizes.append(len(pickle.dumps([pickle.dumps(task) for task in graph.values()])))
        return get(graph, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "get", measured)
        assert MapReduce(lambda index: table[index], client=client).total(range(20)) == 190
    assert table.nbytes < sum(sizes) < 2 * table.nbytes


def test_a_tasks_error_reaches_the_caller(where):
    with pytest.raises(ZeroDivisionError):
        MapReduce(lambda x: 1 / x, client=where).total([1, 0])


def test_tasks_have_one_blas_thread_and_the_caller_keeps_its_own(where):
    def blas_threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = blas_threads()
        assert mapped(blas_threads, [0], where) == {0: before and {1}}
        assert blas_threads() == before


def test_threads_follow_dasks_setting():
    with dask.config.set(num_workers=1):
        assert len(set(mapped(lambda _: threading.get_ident(), range(20)).values())) == 1


def test_an_error_stops_the_other_threads_between_blocks():
    begun, stopped = threading.Event(), threading.Event()

    def endless():
        for _ in range(60_000):
            begun.set()
            time.sleep(0.001)
            yield np.zeros((1, 8))

    def work(chunk):
        if chunk:
            raise ZeroDivisionError(begun.wait())
        try:
            list(guarded(endless)())
        except CancelledError:
            stopped.set()

    with dask.config.set(num_workers=2), pytest.raises(ZeroDivisionError):
        mapped(work, [0, 1])
    assert stopped.wait(30)


def test_the_scheduler_sees_the_work_and_forgets_it_after_an_error(client):
    scheduler, wanted = client.cluster.scheduler, []

    def stop(chunk, value):
        while len(scheduler.queued) < 500:
            time.sleep(0.01)
        wanted.append(client.sync(client.scheduler.adaptive_target, target_duration="5s"))
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        MapReduce(time.sleep, name="nap", client=client).each([0.5] * 600, stop)
    assert wanted[0] >= 50
    assert client.submit(abs, -1).result() == 1 and not scheduler.queued


def test_the_current_client_is_found(client):
    assert find_client(None) is None
    with client.as_current():
        assert find_client(None) is client
    with pytest.raises(mra.InputError, match=r"distributed\.Client"):
        find_client("tcp://127.0.0.1:8786")


@pytest.mark.parametrize(("status", "error"), [("connecting", ConnectionError), ("closed", mra.InputError)])
def test_a_lost_scheduler_is_not_taken_for_bad_input(client, monkeypatch, status, error):
    monkeypatch.setattr(client, "status", status)
    with pytest.raises(error):
        mapped(operator.neg, [0], client)


def test_sums_beyond_the_memory_that_dask_finds_are_refused(small, monkeypatch):
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 1000)
    with pytest.raises(mra.InputError, match="of memory, but only 0 bytes is free"):
        mra.accumulate(small())
