from dataclasses import replace

import numpy as np
import pytest

from dask_mra.estimators.fit.estimator import fitted_estimates
from dask_mra.estimators.moments.preparation import prepare
from dask_mra.model.grid import Grid
from dask_mra.sums.summer import sum_blocks

X = np.arange(128.0) - 64
SHAPES = {
    "biphasic": lambda x: 2 * np.exp(-(x**2) / 8) - 0.8 * np.exp(-((x - 6) ** 2) / 30),
    "pair": lambda x: 1.6 * np.exp(-((x + 6) ** 2) / 10) + np.exp(-((x - 6) ** 2) / 10),
    "tone": lambda x: 1.5 * np.exp(-(x**2) / 150) * np.cos(1.2 * x),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def truth():
    return lambda name="biphasic": SHAPES[name](X)


@pytest.fixture
def copies(rng):
    """Makes noiseless rows of a shape, shifted and stretched."""

    def rows(name="biphasic", count=2**13, reach=20):
        scales = rng.uniform(0.75, 1.25, (count, 1))
        return SHAPES[name]((X - rng.uniform(-reach, reach, (count, 1))) / (scales / scales.mean()))

    return rows


@pytest.fixture(scope="session")
def fit():
    """Gives the estimates from rows in one group, with the signal and noise in the rows' own units."""

    def estimates(rows, *, cyclic=False, continuous=False, **options):
        grid = Grid.create(rows.shape[1], cyclic=cyclic)
        groups = [sum_blocks([rows], grid)]
        prepared = prepare(groups[0], grid, None, paper=False, continuous=continuous)
        unit = prepared.unit
        return [
            replace(e, signal=e.signal * unit, signal_std=e.signal_std * unit, noise=e.noise * unit**2)
            for e in fitted_estimates(prepared, groups, "auto", None, lambda steps: None, **options)
        ]

    return estimates
