import os
import subprocess
import sys
from contextlib import nullcontext

import dask
import pytest

from dask_mra.cli.where import SMALL_JOB, Where

START_A_WORKER = """
import multiprocessing, tempfile
from dask_mra.parallel import connect

connect.prepare_workers()
worker = multiprocessing.get_context("forkserver" if connect._can_fork() else "spawn").Process(target=int)
worker.start()
worker.join()
print(worker.exitcode, tempfile.gettempdir())
"""


@pytest.mark.parametrize(
    ("where", "values", "configured", "expected"),
    [
        (Where(None, None), SMALL_JOB, None, None),
        (Where(None, None), SMALL_JOB + 1, None, "cluster"),
        (Where(None, 1), 1, None, "cluster"),
        (Where("named", None), 1, None, "cluster"),
        (Where(None, None), 1, "configured", "cluster"),
    ],
)
def test_a_small_job_takes_threads_unless_told_otherwise(monkeypatch, where, values, configured, expected):
    monkeypatch.setattr("dask_mra.parallel.connect.prepare_workers", lambda *modules: None)
    monkeypatch.setattr("dask_mra.parallel.connect.connect", lambda *where: nullcontext("cluster"))
    with dask.config.set({"scheduler-address": configured}), where.client(values) as client:
        assert client == expected


def test_workers_start_under_a_long_temporary_folder_which_stays_in_use(tmp_path):
    (folder := tmp_path / ("scratch" * 15)).mkdir()
    environment = os.environ | {"TMPDIR": str(folder)}
    run = subprocess.run(
        [sys.executable, "-c", START_A_WORKER], env=environment, capture_output=True, text=True
    )
    assert run.stdout == f"0 {folder}\n", run.stderr
