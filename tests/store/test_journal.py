import numpy as np
import pytest

from dask_mra.traces.journal import Journal, discard_journal

RECORDS = [{"start": 3, "lines": np.array([(0.1, 2)], [("time", float), ("sweep", int)])}, {"start": 9}]


@pytest.fixture(autouse=True)
def a_page_a_task(monkeypatch):
    monkeypatch.setattr("dask_mra.traces.journal.WRITE_EVERY", 0)


@pytest.mark.parametrize("remote", [False, True])
def test_tasks_outlast_a_run_that_never_ends(tmp_path, remote):
    folder = f"memory://{tmp_path}" if remote else tmp_path
    Journal(folder, {"model": 1}).add(7, RECORDS)
    assert Journal(folder, {"model": 1}).finished() == {7: RECORDS}
    assert Journal(folder, {"model": 1 + 1e-15}).finished() == {}


@pytest.mark.parametrize("damage", [lambda page: page[:5], lambda page: page.replace(b"7 1", b"7 0")])
def test_a_damaged_page_costs_only_its_tasks(tmp_path, damage):
    for task in (7, 8):
        Journal(tmp_path, {}).add(task, RECORDS)
    (page,) = tmp_path.glob("*-7.npz")
    page.write_bytes(damage(page.read_bytes()))
    assert Journal(tmp_path, {}).finished() == {8: RECORDS}


def test_only_pages_are_replaced_or_removed(tmp_path):
    (notes := tmp_path / "tasks-1.npz").write_text("mine")
    for run in (1, 2):
        Journal(tmp_path, {"model": run}).add(run, RECORDS)
    assert len(list(tmp_path.iterdir())) == 2
    discard_journal(str(tmp_path))
    assert list(tmp_path.iterdir()) == [notes]
