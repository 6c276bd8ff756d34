"""What the README and the design promise about the project as a whole."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dask_mra as mra

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()


def test_every_public_name_is_there_and_documented():
    assert all(getattr(mra, name).__doc__ for name in mra.__all__)


def test_every_public_name_is_in_the_api_reference():
    listed = re.findall(r"^::: dask_mra\.(.+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    public = {*mra.__all__, *(f"plot.{name}" for name in mra.plot.__all__)}
    public |= {f"paper.{name}" for name in mra.paper.__all__}
    assert set(listed) == public - {"__version__", "paper", "plot"}


def test_the_readmes_examples_run(tmp_path):
    examples = "".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL))
    run = subprocess.run([sys.executable, "-c", examples], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert float(run.stdout) < 0.02
    assert (tmp_path / "runs/report.png").stat().st_size > 10**4
    assert len(pd.read_csv(tmp_path / "runs/alignments.csv")) == 1000
    true_events = mra.SimulatedRecording(length=2**15).events()["time"]
    assert len(pd.read_csv(tmp_path / "runs/events.csv")) == pytest.approx(len(true_events), rel=0.15)


def test_the_readmes_links_lead_somewhere():
    """`make docs` checks those of the other pages."""
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", README)
    assert links and [link for link in links if not (ROOT / link).exists()] == []
