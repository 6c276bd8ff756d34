import operator
import threading
import time

import dask
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dask_mra as mra
from dask_mra.parallel.mapreduce import find_client, open_runner
from dask_mra.parallel.tasks import guarded


@pytest.fixture(params=["threads", "cluster"])
def runner(request):
    with open_runner(request.getfixturevalue("client") if request.param == "cluster" else None) as runner:
        yield runner


def test_items_are_drawn_as_room_allows(runner):
    in_flight = []

    def items():
        for item in range(20 * runner.threads):
            in_flight.append(len(runner.pending))
            yield item

    assert dict(runner.map(operator.neg, items())) == {item: -item for item in range(20 * runner.threads)}
    assert max(in_flight) <= 8 * runner.threads


def test_a_task_stands_for_its_result_and_other_arguments_arrive_untouched(runner):
    looks_like_a_task = (len, "abc")
    task = runner.submit(operator.add, runner.submit(tuple, [1]), looks_like_a_task)
    while runner.pending:
        runner.wait()
    assert runner.results([task]) == [(1, len, "abc")]


def test_a_tasks_error_reaches_the_caller(runner):
    with pytest.raises(ZeroDivisionError):
        list(runner.map(lambda x: 1 / x, [1, 0]))


@pytest.mark.parametrize("on_cluster", [False, True])
def test_tasks_have_one_blas_thread_and_the_caller_keeps_its_own(client, on_cluster):
    def blas_threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = blas_threads()
        with open_runner(client if on_cluster else None) as runner:
            assert dict(runner.map(blas_threads, [0])) == {0: before and {1}}
        assert blas_threads() == before


def test_threads_follow_dasks_setting():
    with dask.config.set(num_workers=1), open_runner() as runner:
        assert len({thread for _, thread in runner.map(lambda _: threading.get_ident(), range(20))}) == 1


def test_closing_stops_a_thread_between_blocks():
    begun = threading.Event()

    def endless():
        for _ in range(60_000):
            begun.set()
            time.sleep(0.001)
            yield np.zeros((1, 8))

    with open_runner() as runner:
        task = runner.submit(lambda part: sum(1 for _ in part()), guarded(endless))
        begun.wait()
    assert type(task.exception(timeout=30)).__name__ == "CancelledError"


def test_closing_cancels_what_is_left_on_a_cluster(client):
    with open_runner(client) as runner:
        tasks = [runner.submit(time.sleep, 0.2) for _ in range(20)]
    assert tasks[-1].cancelled()
    assert client.submit(abs, -1).result() == 1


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
        open_runner(client)
