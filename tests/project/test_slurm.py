"""The recipe in docs/cluster.md, with local processes in the place of Slurm's jobs."""

import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

import dask
import pytest
import xarray as xr

import dask_mra as mra

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins need setsid")

# The first jobs end before they can finish a chunk. A job's number is that of its process group.
SBATCH = """#!/bin/sh
cd "$(dirname "$0")"
job=$(sed '/dask_worker/s/$/ --dashboard-address 127.0.0.1:0 --no-dashboard/' "$1")
grep -qs lifetime-reached log ||
    job=$(echo "$job" | sed 's/--lifetime 55m --lifetime-stagger 2m/--lifetime 0.2s/')
setsid bash -c "$job" >> log 2>&1 &
echo $! >> jobs
echo "Submitted batch job $!"
"""
SCANCEL = """#!/bin/bash
echo "$1" >> "$(dirname "$0")/cancelled"
kill -KILL -- "-$1"
"""
ON_LOOPBACK = {
    "jobqueue.slurm.interface": "lo",
    "jobqueue.slurm.scheduler-options": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    "distributed.deploy.lost-worker-timeout": "100ms",
    "distributed.adaptive.wait-count": 1000,  # on a busy machine, a worker starts slowly
}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Gives the numbers of the jobs that were submitted, or cancelled."""

    def jobs(name):
        return set((tmp_path / name).read_text().split()) if (tmp_path / name).exists() else set()

    for name, script in {"sbatch": SBATCH, "scancel": SCANCEL}.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with dask.config.set(ON_LOOPBACK):
        yield jobs
    for job in jobs("jobs") - jobs("cancelled"):
        with suppress(ProcessLookupError):
            os.killpg(int(job), signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")
def test_the_recipe_outlives_its_first_jobs(slurm, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text()
    (recipe,) = (code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "SLURM" in code)
    small = {"samples": 2**11, "signal": "twin", "points": 32, "spacing": 0.5, "sigma": 0.2}
    names = {"small": small}
    before = signal.getsignal(signal.SIGTERM)
    try:
        exec(recipe.replace("samples=2**30", "**small").replace("/scratch", str(tmp_path)), names)
    finally:
        handler = signal.signal(signal.SIGTERM, before)
    with pytest.raises(SystemExit):  # which leaves the recipe's `with`, and so cancels the jobs
        handler(signal.SIGTERM, None)
    assert "lifetime-reached" in (tmp_path / "log").read_text()
    assert slurm("cancelled") == slurm("jobs")
    xr.testing.assert_identical(mra.total(names["sums"]), mra.total(mra.accumulate(mra.Simulation(**small))))
    assert names["result"]["signal_error"] < 0.5
