"""The benchmark's sections that reach into the package still run. Their figures are not judged here."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "workflows" / "benchmark.py"


@pytest.mark.slow
@pytest.mark.parametrize("section", ["covariance", "kernel", "likelihood"])
def test_a_section_prints_its_figures(section):
    done = subprocess.run([sys.executable, SCRIPT, "--quick", section], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "(target " in done.stdout
