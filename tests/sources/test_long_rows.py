import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of

pytestmark = pytest.mark.filterwarnings("error")


def pulse(x):
    return np.exp(-((x / 2.5) ** 2)) - 0.6 * np.exp(-(((x - 4) / 3) ** 2))


def rows_at(places, points=2000):
    return pulse(np.arange(points) - places[:, None])


@pytest.mark.parametrize("spread", [0, 500])
def test_the_sums_are_those_of_a_short_row_wherever_the_pulses_lie(spread):
    places = 958 + np.random.default_rng(0).uniform(-spread, spread, 600)  # 960 is ten windows
    totals = mra.total(mra.accumulate(mra.Observations(50 + rows_at(places), pulse_length=24)))
    grid = grid_of(totals)
    wanted = grid.pairs.products(np.fft.rfft(pulse(grid.x)))[grid.pairs.a > 0]
    found = totals.bispectrum_sum.values[grid.pairs.a > 0] / 600
    assert (grid.points, totals.observations) == (48, 600)
    assert np.linalg.norm(found - wanted) < 0.02 * np.linalg.norm(wanted)


def test_wild_and_padded_rows_on_a_cluster(store, client):
    rng = np.random.default_rng(0)
    rows = rows_at(rng.uniform(100, 1000, 60)) + rng.normal(0, 0.05, (60, 2000))
    rows[::3, 1500:] = np.nan
    rows[20:24] *= 50
    source = mra.Observations(rows, pulse_length=24)
    sums = mra.accumulate(source, store, chunk_size=4, client=client)
    xr.testing.assert_identical(sums.compute(), mra.accumulate(source, chunk_size=4))
    totals = mra.total(store)
    assert (totals.observations, totals.outliers) == (56, 4)
    xr.testing.assert_allclose(totals, mra.total(mra.accumulate(source)), rtol=1e-3, atol=1e-2)


def test_short_rows_are_summed_whole_and_cyclic_ones_refuse():
    rows = rows_at(np.linspace(20, 40, 30) * 7 % 20 + 20, 64)
    assert mra.Observations(rows, pulse_length=40).settings == mra.Observations(rows).settings
    with pytest.raises(mra.InputError, match="leave pulse_length"):
        mra.Observations(rows, pulse_length=8, cyclic=True)
