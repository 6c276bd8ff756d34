import signal
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from dask_mra.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process and in `tmp_path`, with threads in place of a cluster."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dask_mra.parallel.connect.prepare_workers", lambda *modules: None)
    monkeypatch.setattr("dask_mra.parallel.connect.connect", lambda scheduler, workers: nullcontext())

    def run(line):
        with monkeypatch.context() as patch:
            patch.setattr(signal, "signal", lambda number, handler: None)
            patch.setattr(sys, "argv", ["dask-mra", *line.split()])
            status = main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def no_drawing(monkeypatch):
    """An empty report, where the real one would only take time."""
    from matplotlib.figure import Figure

    monkeypatch.setattr("dask_mra.plot.report", lambda result, source: Figure((1, 1)))
