import time

from distributed import Client

from dask_mra.parallel import watch


def test_a_run_without_workers_says_what_it_waits_for(start_cluster, monkeypatch):
    said = []
    monkeypatch.setattr(watch, "QUIET", 0.2)
    monkeypatch.setattr(watch, "report_waiting", said.append)
    with start_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        with watch.watching(client, time.monotonic_ns):  # as if tasks kept finishing
            time.sleep(0.5)
        assert said == []
        with watch.watching(client, lambda: 0):
            deadline = time.monotonic() + 20
            while not said and time.monotonic() < deadline:
                time.sleep(0.05)
    assert "waiting for" in said[0]
