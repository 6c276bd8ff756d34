"""The package as a user gets it: installed outside the checkout. Dependencies are this environment's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dask_mra as mra

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]

pytest.importorskip("hatchling")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(requirement, folder):
    """Installs into `folder`, and returns a way to run the command from there."""
    run(*PIP, "install", *OFFLINE, "--target", folder / "site", requirement)
    where = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder / "site")}}
    assert run(sys.executable, "-c", "import dask_mra; print(dask_mra.__file__)", **where).startswith(
        str(folder)
    )
    return lambda *arguments: json.loads(run(folder / "site/bin/dask-mra", *arguments, "--json", **where))


def lend_kernels(site):
    """Spare an installed copy the compiling. numba takes code only from sources of the same text and age."""
    for source in (ROOT / "dask_mra").rglob("*.py"):
        if (copy := site / source.relative_to(ROOT)).exists():
            shutil.copystat(source, copy)
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            for compiled in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
                shutil.copy(compiled, copy.parent / "__pycache__")


@pytest.mark.slow
def test_from_a_wheel(tmp_path):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
    command = installed(next(tmp_path.glob("*.whl")), tmp_path)
    options = ["--signal=twin", "--points=128", "--sigma=0.1", "--method=aps", "--workers=1"]
    here = mra.recover(mra.accumulate(mra.Simulation("twin", 4096, points=128, sigma=0.1)), "aps")
    lend_kernels(tmp_path / "site")
    found = command("simulate", "--out=run", "--samples=4096", *options)
    assert found["signal_error"] == pytest.approx(here.signal_error.item(), rel=1e-3)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path):
    clone = tmp_path / "repository"
    shutil.copytree(ROOT / "dask_mra", clone / "dask_mra")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *step, cwd=clone)
    command = installed(f"git+{clone.as_uri()}", tmp_path)
    assert command("status", ROOT / "tests/fixtures/format-1", "--check")["state"] == "complete"
