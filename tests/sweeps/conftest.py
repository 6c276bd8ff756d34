import pytest

from dask_mra.sweeps import outputs


@pytest.fixture(scope="session")
def tiny():
    """A sweep on a small grid, with one M inside a chunk."""
    lists = {"signals": ["twin"], "sigma": [0.2], "samples": [100, 1024], "methods": ["aps"]}
    return lists | {"points": 64, "spacing": 0.25, "eta": 0.2}


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a tiny sweep."""
    monkeypatch.setattr(outputs, "_figure_data", lambda errors: {})
