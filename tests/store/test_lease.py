import json
import subprocess
import sys
import time

import pytest

import dask_mra as mra
from dask_mra.store import lease
from dask_mra.store.rows import RowFiles
from dask_mra.store.tasks import store_chunks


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


@pytest.mark.parametrize("death", ["exited", "pid reused", "long silent", "falls silent", "half written"])
def test_a_dead_drivers_lock_is_not_in_the_way(small, store, monkeypatch, quick_heart, death):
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
        monkeypatch.setattr(lease, "EXPIRY", 0.2)
        leave_lock(store, host="another", heartbeat=time.time() + (-99 if death == "long silent" else 9999))
    assert mra.accumulate(small(), store).observations.sum() == 1000


def test_the_tasks_of_a_replaced_driver_write_nothing(small, store):
    with lease.hold(str(store)) as old:

        def part():
            (store / lease.LOCK).unlink()
            leave_lock(store)
            yield small().rows()

        with pytest.raises(mra.InputError, match="has taken over"):
            store_chunks(RowFiles(str(store), small().grid), old, {0: part})
    assert [path.name for path in store.iterdir()] == [lease.LOCK]
