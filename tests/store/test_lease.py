import itertools
import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

import dask_mra as mra
from dask_mra.store import files, lease
from dask_mra.store.chunk_files import ChunkFiles
from dask_mra.store.tasks import store_chunks
from dask_mra.sums.contents import Contents
from dask_mra.sums.summer import sum_contents

RELEASE_LOCK = {"token": "t", "host": "gone", "pid": 1, "started": 0, "heartbeat": 0}


def leave_lock(store, **changes):
    with lease.hold(str(store)):
        holder = json.loads((store / lease.LOCK).read_text())
    (store / lease.LOCK).write_text(json.dumps(holder | changes))


@pytest.fixture
def quick_heart(monkeypatch):
    monkeypatch.setattr(lease, "HEARTBEAT", 0.02)


def test_a_second_driver_is_refused(small, store):
    with lease.hold(str(store)) as first:
        with pytest.raises(mra.InputError, match=r"is being written by process \d+ on"):
            mra.accumulate(small(), store)
        first.check()
    assert mra.accumulate(small(), store).observations.sum() == 1000
    assert not (store / lease.LOCK).exists()


def test_a_driver_on_another_host_is_known_by_its_heartbeat(small, store, monkeypatch, quick_heart):
    with lease.hold(str(store)):
        monkeypatch.setattr(lease.socket, "gethostname", lambda: "another")
        with pytest.raises(mra.InputError, match="is being written"):
            mra.accumulate(small(), store)


@pytest.mark.parametrize("skew", [-40, 40, -86_400])
def test_a_live_driver_is_refused_whatever_its_clock_says(store, monkeypatch, quick_heart, skew):
    with lease.hold(str(store)) as first:
        clock = SimpleNamespace(monotonic=time.monotonic, sleep=time.sleep)
        clock.time = lambda: time.time() + skew * (threading.current_thread().name == "dask-mra-lease")
        monkeypatch.setattr(lease, "time", clock)
        while abs(lease.holder_of(str(store)).heartbeat - time.time()) < 20:
            time.sleep(0.01)
        monkeypatch.setattr(lease.socket, "gethostname", lambda: "another")
        with pytest.raises(mra.InputError, match="is being written"), lease.hold(str(store)):
            pass
        first.check()


def test_a_driver_in_another_container_is_not_judged_by_its_pid(store, monkeypatch, quick_heart):
    with lease.hold(str(store)):
        monkeypatch.setattr(lease, "_namespace", lambda: "another")
        monkeypatch.setattr(lease.Holder, "_start", lambda self: None)
        with pytest.raises(mra.InputError, match="is being written"), lease.hold(str(store)):
            pass


@pytest.mark.parametrize("step", range(6))
def test_of_two_drivers_at_a_dead_lock_one_is_refused(store, monkeypatch, step):
    """The rival comes between any two of the first driver's steps."""
    store.mkdir()
    (store / lease.LOCK).write_text(json.dumps(RELEASE_LOCK))
    steps, leases = itertools.count(), []

    def enter():
        with suppress(mra.InputError):
            leases.append(stack.enter_context(lease.hold(str(store))))

    def interrupted(action):
        return lambda *args, **more: (next(steps) == step and enter(), action(*args, **more))[1]

    for name in ("create", "read", "write", "remove"):
        monkeypatch.setattr(files, name, interrupted(getattr(files, name)))
    with ExitStack() as stack:
        enter()
        assert next(steps) > step and len(leases) == 1
        leases[0].check()
    assert not list(store.iterdir())


def test_a_driver_that_dies_while_taking_over_is_not_in_the_way(store, monkeypatch):
    store.mkdir()
    (store / lease.LOCK).write_text(json.dumps(RELEASE_LOCK))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(files, "write", lambda *args, **more: 1 / 0)
        patch.setattr(files, "remove", lambda location: None)
        patch.setattr(lease, "_stamped", lambda holder: json.dumps(RELEASE_LOCK | {"token": "u"}).encode())
        lease.hold(str(store)).__enter__()
    assert len(list(store.iterdir())) == 2
    with lease.hold(str(store)) as mine:
        mine.check()
        assert json.loads((store / lease.LOCK).read_text()).keys() == RELEASE_LOCK.keys()
    assert not list(store.iterdir())


@pytest.mark.parametrize("death", ["exited", "pid reused", "long silent", "falls silent", "half written"])
def test_a_dead_drivers_lock_is_not_in_the_way(small, store, monkeypatch, quick_heart, death):
    monkeypatch.setattr(lease, "EXPIRY", 3600 if death in ("exited", "half written") else 0.2)
    if death == "exited":
        with subprocess.Popen([sys.executable, "-c", ""]) as gone:
            pass
        leave_lock(store, pid=gone.pid)
    elif death == "pid reused":
        leave_lock(store, started=1.0)
    elif death == "half written":
        leave_lock(store)
        (store / lease.LOCK).write_text("")
    else:
        leave_lock(store, host="another", heartbeat=time.time() + (-99 if death == "long silent" else 9999))
    assert mra.accumulate(small(), store).observations.sum() == 1000


def test_the_tasks_of_a_replaced_driver_write_nothing(small, store):
    with lease.hold(str(store)) as old:

        def part():
            (store / lease.LOCK).unlink()
            leave_lock(store)
            yield small().rows()

        contents = Contents.of(small().grid)
        with pytest.raises(mra.InputError, match="has taken over"):
            store_chunks(sum_contents, contents, ChunkFiles(str(store), contents.arrays), old, {0: part})
    assert [path.name for path in store.iterdir()] == [lease.LOCK]


@pytest.mark.parametrize("late", ["remove", "write"])
def test_a_successor_outlives_a_late_request_of_the_driver_that_it_ousted(store, quick_heart, late):
    store.mkdir()
    (lock := store / lease.LOCK).write_text(json.dumps(RELEASE_LOCK))
    with lease.hold(str(store)) as successor:
        lock.unlink() if late == "remove" else lock.write_text(json.dumps(RELEASE_LOCK))
        deadline = time.monotonic() + 5
        while getattr(lease.holder_of(str(store)), "token", "") != successor.token:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        successor.check()


def test_a_driver_that_has_stalled_leaves_the_lock_alone(store, monkeypatch):
    with lease.hold(str(store)):
        monkeypatch.setattr(lease, "EXPIRY", 0.0)
    assert (store / lease.LOCK).exists()


def test_a_lock_that_is_gone_is_told_from_a_store_that_cannot_be_seen(small, store):
    mra.accumulate(small(64), store)
    with pytest.raises(mra.InputError, match="has lost its hold"):
        lease.Lease(str(store), "mine").check()
