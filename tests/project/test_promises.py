"""What the README and the design promise about the project as a whole."""

import re
import subprocess
import sys
from pathlib import Path

import dask_mra as mra

ROOT = Path(__file__).parents[2]


def test_every_public_name_is_there_and_documented():
    assert all(getattr(mra, name).__doc__ for name in mra.__all__)


def test_the_readmes_example_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    run = subprocess.run([sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert float(run.stdout) < 0.02
    assert (tmp_path / "report.png").stat().st_size > 10**4


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
