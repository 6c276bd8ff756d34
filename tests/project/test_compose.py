"""docker-compose.yml without Docker: its schema, its promises, and its commands as local processes."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import xarray as xr
import yaml
from distributed import Client

import dask_mra as mra

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def test_the_file_fits_the_compose_schema():
    pytest.importorskip("check_jsonschema")
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    run = subprocess.run(check, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_nothing_is_open_to_the_network_or_runs_as_root():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    published = [port for service in services.values() for port in service.get("ports", [])]
    assert sorted(published) == ["127.0.0.1:8787:8787", "127.0.0.1:8888:8888"]
    assert all(service["volumes"] == ["data:/data"] for service in services.values())
    assert re.findall(r"^USER (\w+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["mra"]


def test_the_image_copies_only_what_the_build_context_has():
    copies = re.findall(r"^COPY (?:--\S+ )?(.+) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    let_in = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(" ".join(copies).split()) == sorted(let_in)
    assert [name for name in let_in if not (ROOT / name).exists()] == []


@pytest.fixture
def services(free_port):
    """The services, moved to loopback and to free ports."""
    text = re.sub(r"0\.0\.0\.0|(?<=tcp://)scheduler", "127.0.0.1", COMPOSE.read_text())
    for port in ("8786", "8787", "8790", "8888"):
        text = re.sub(rf"\b{port}\b", str(free_port()), text)
    return yaml.safe_load(text)["services"]


@contextmanager
def healthy(service, folder, *more):
    """Runs a service's command, and waits for its health check to pass."""
    own = {name: value for name, value in service.get("environment", {}).items() if value}
    environment = ENVIRONMENT | own | {"HOME": str(folder)}
    check, deadline = service["healthcheck"]["test"][1:], time.monotonic() + 120
    command = [*shlex.split(service["command"]), *more]
    assert subprocess.run(check, env=environment, capture_output=True).returncode, "healthy before it started"
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True) as process:
        try:
            while subprocess.run(check, env=environment, capture_output=True).returncode:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.3)
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_the_scheduler_and_a_worker_give_the_totals_of_threads(services, small, store, tmp_path):
    with ExitStack() as running:
        for name in ("scheduler", "worker"):
            running.enter_context(healthy(services[name], tmp_path))
        address = services["jupyter"]["environment"]["DASK_SCHEDULER_ADDRESS"]
        with Client(address, set_as_default=False) as client:
            mra.accumulate(small(5000), store, client=client)
            found = mra.total(store, client=client)
    xr.testing.assert_identical(found, mra.total(mra.accumulate(small(5000))))


def test_jupyter_starts_and_wants_its_token(services, tmp_path):
    pytest.importorskip("jupyterlab")
    host, port, _ = services["jupyter"]["ports"][0].split(":")
    with (
        healthy(services["jupyter"], tmp_path, "--allow-root"),
        pytest.raises(urllib.error.HTTPError, match="403"),
    ):
        urllib.request.urlopen(f"http://{host}:{port}/api/contents")
