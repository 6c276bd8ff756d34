"""What the package's layout promises a reader."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import dask_mra as mra

PAPERS_PATH = """
import sys, dask_mra as mra
mra.recover(mra.accumulate(mra.Simulation("twin", 2**10, sigma=0.1, points=128, spacing=1 / 8)), "aps")
print(*(name for name in sys.modules if name.startswith("dask_mra.")))
"""


def test_the_papers_estimator_loads_nothing_of_images_traces_or_the_likelihood():
    loaded = subprocess.run(
        [sys.executable, "-c", PAPERS_PATH], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "dask_mra.recovery.paper" in loaded
    assert [
        name for name in loaded if {"images", "traces", "likelihood", "plot"} & set(name.split("."))
    ] == []


def test_no_class_name_is_defined_twice():
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(mra.__file__).parent.rglob("*.py")]
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
