import numpy as np
from scipy import stats

from dask_mra.sources.simulated import draws


def test_normal_values_are_normal_and_independent():
    values = draws.normal(draws.stream_key(0, 2), 0, 8000, 65, 2.0).astype(float) / 2
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.01
    assert abs(stats.kurtosis(values.ravel())) < 0.03
    for table in (values, values**2, np.hstack([values[1:], values[:-1]])):
        assert np.abs(np.corrcoef(table.T) - np.eye(table.shape[1])).max() < 5 / np.sqrt(8000)


def test_seeds_and_streams_are_unrelated():
    table = [
        draws.uniform(draws.stream_key(seed, stream), 0, 10**4) for seed in range(3) for stream in range(3)
    ]
    assert np.abs(np.corrcoef(table) - np.eye(9)).max() < 0.04
    assert stats.kstest(np.ravel(table), "uniform").pvalue > 0.01
