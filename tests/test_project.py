"""What the README and the design promise about the project as a whole."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dask_mra as mra

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "dask_mra"
MAY_IMPORT = {
    "model": set(),
    "sums": {"model", "_jit"},
    "sources": {"model", "_jit"},
    "recovery": {"model", "sums"},
    "cluster": {"model", "sums", "sources", "_version"},
}


def imports_of(path):
    """The top-level libraries, and the parts of the package, that a file imports."""
    home = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (("library", alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield "library", node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            yield "part", (*home[: len(home) + 1 - node.level], *(node.module or "").split("."))[0]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    found = {each for path in (PACKAGE / layer).rglob("*.py") for each in imports_of(path)}
    assert {name for kind, name in found if kind == "part"} <= MAY_IMPORT[layer] | {layer}
    if layer in ("model", "sums", "recovery"):
        assert not {name for _, name in found} & {"dask", "distributed", "zarr", "xarray", "matplotlib"}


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
