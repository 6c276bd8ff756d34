"""The command as a process of its own, with real clusters."""

import json
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
import xarray as xr

import dask_mra as mra

SIMULATE = ["simulate", "--signal=twin", "--points=64", "--spacing=0.125", "--samples=5000", "--method=aps"]


def command(*arguments, **environment):
    line = [sys.executable, "-m", "dask_mra.cli", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, env=os.environ | environment)


@pytest.mark.parametrize("arguments", [["--help"], ["recover", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    run = command(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and "dask-mra" in run.stdout and "typer" in imported
    assert not imported & {"dask", "distributed", "numba", "numpy", "xarray"}


@pytest.mark.slow
def test_a_run_on_one_worker_prints_only_its_own_lines(tmp_path):
    with ExitStack() as held:
        with suppress(OSError):  # the dashboard's usual port is taken, by us if by no one else
            held.enter_context(socket.create_server(("127.0.0.1", 8787)))
        run = command(*SIMULATE, "--out", tmp_path, "--workers=1", "--json")
    assert json.loads(run.stdout)["samples"] == 5000
    ours = r"Cluster: 1 worker(, dashboard at http://127.0.0.1:\d+/status)?|\d+ chunks to sum: .*|\w+ing: .*"
    ours += "|Simulating 5,000 observations of 64 points"
    assert [
        line for line in run.stderr.splitlines() if not re.fullmatch(ours, line) or "arning" in line
    ] == []
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    source = mra.Simulation("twin", 5000, points=64, spacing=0.125)
    xr.testing.assert_identical(mra.total(tmp_path / "sums.zarr"), mra.total(mra.accumulate(source)))


@pytest.mark.slow
def test_a_scheduler_with_tls_is_joined_and_left_running(tmp_path, small, start_cluster):
    pytest.importorskip("cryptography")
    from distributed import Security

    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_client_cert)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    settings = {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(tmp_path / "cert.pem"),
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": str(tmp_path / "cert.pem"),
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY": str(tmp_path / "key.pem"),
    }
    mra.accumulate(small(), tmp_path / "sums.zarr")
    with start_cluster(1, security=security, protocol="tls://") as cluster:
        run = command(
            "status", tmp_path, "--check", "--json", "--scheduler", cluster.scheduler_address, **settings
        )
        assert json.loads(run.stdout)["state"] == "complete", run.stderr
        assert cluster.scheduler.n_tasks > 0 and len(cluster.scheduler.workers) == 1


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_bad_input(tmp_path, small):
    mra.accumulate(small(), tmp_path / "sums.zarr")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for scheduler in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", tmp_path / "absent.json"):
            run = command(
                "status", tmp_path, "--scheduler", scheduler, DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="0.2s"
            )
            assert run.returncode == 2 and "Traceback" not in run.stderr
            assert run.stderr.splitlines()[-1].startswith("error: ") and str(scheduler) in run.stderr


def test_an_interrupt_inside_generated_code_still_exits_with_130(tmp_path):
    """Imports run much code through `exec`, as `dataclass` does."""
    (tmp_path / "interrupted.py").write_text(
        "import signal, sys\n"
        "from dask_mra.cli import commands, main\n"
        "commands.run = lambda arguments: exec('signal.raise_signal(signal.SIGINT)')\n"
        "sys.exit(main())\n"
    )
    run = subprocess.run([sys.executable, "-m", "interrupted"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 130 and run.stderr.count("\n") == 1 and "resume" in run.stderr
