"""The recipe of docs/cluster.md on a real Slurm of one node: stopped by SIGTERM, and then run to its end.

python workflows/slurm.py        as root, with Debian's slurm-wlm, and dask-jobqueue
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from sandbox import check, check_bits, enter, sh, until

import dask_mra as mra

SAMPLES = 2**24
# The node claims the cores and the memory of two of the recipe's jobs, so the other six wait in the queue.
CONFIGURATION = """ClusterName=trial
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
NodeName=localhost CPUs=32 RealMemory=40000
PartitionName=all Nodes=localhost Default=YES State=UP
"""
ON_LOOPBACK = {
    "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
    "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'dashboard_address': '127.0.0.1:0'}",
}


def start_slurm(folder: Path) -> None:
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ.update(ON_LOOPBACK, SLURM_CONF=str(folder / "slurm.conf"))
    sh("hostname localhost")
    sh("ip address add 127.0.0.2/8 dev lo")  # Slurm resolves no name on a host that has only 127.0.0.1
    for daemon in ("slurmctld", "slurmd"):
        subprocess.Popen([daemon, "-D"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    until(lambda: "idle" in subprocess.run(["sinfo"], capture_output=True, text=True).stdout, "Slurm's start")


def recipe(folder: Path) -> str:
    """As the page has it, but smaller, and with jobs that end during the run."""
    page = (Path(__file__).parents[1] / "docs" / "cluster.md").read_text()
    (code,) = (each for each in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "SLURM" in each)
    changes = {"2**30": str(SAMPLES), "/scratch": str(folder), '"55m"': '"25s"', '"2m"': '"3s"'}
    for old, new in changes.items():
        code = code.replace(old, new)
    return code


def main() -> None:
    enter({"slurmctld": "apt-get install slurm-wlm"})
    folder = Path(tempfile.mkdtemp(dir="/run"))
    start_slurm(folder)
    command, store = [sys.executable, "-c", recipe(folder)], folder / "run" / "sums.zarr"
    print("The driver gets SIGTERM")
    driver = subprocess.Popen(command, cwd=folder)
    until(lambda: len(list(store.glob("observations/c.*"))) > 100, "the first chunks")
    check(" PD " in sh("squeue"), "jobs are waiting in the queue")
    driver.terminate()
    driver.wait(60)
    until(lambda: not sh("squeue --noheader"), "the end of all jobs", 60)
    check(driver.returncode, "the driver has stopped, and no job is left")
    print("The same recipe resumes")
    check(subprocess.run(command, cwd=folder).returncode == 0, "it finishes")
    logs = "".join(each.read_text() for each in folder.glob("slurm-*.out"))
    check("lifetime-reached" in logs, "jobs have reached their lifetime on the way")
    until(lambda: not sh("squeue --noheader"), "the end of all jobs", 60)
    check_bits(str(store), mra.total(mra.accumulate(mra.Simulation(samples=SAMPLES))))


if __name__ == "__main__":
    main()
