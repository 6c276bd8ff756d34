import re
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@each_notebook
def test_a_notebook_is_kept_without_outputs(path):
    assert outputs(nbformat.read(path, as_version=4)) == []


@pytest.mark.notebooks
@each_notebook
def test_a_notebook_runs_and_shows_its_figures(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    drawing = [cell for cell in notebook.cells if re.search(r"\.plot[.(]", cell.source)]
    pictures = [output for output in outputs(notebook) if "image/png" in output.get("data", {})]
    assert len(pictures) == len(drawing) > 0
    assert list(tmp_path.iterdir()) == []
