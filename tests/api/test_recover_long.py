import numpy as np
import pytest

import dask_mra as mra


def pulse(x):
    return np.exp(-((x / 2.5) ** 2)) - 0.6 * np.exp(-(((x - 4) / 3) ** 2))


@pytest.mark.filterwarnings("error")
def test_long_rows_give_the_pulse_at_its_height_on_their_own_grid():
    rng, x = np.random.default_rng(0), np.arange(1024)
    rows = 7 * pulse((x - rng.uniform(30, 990, (800, 1))) / rng.uniform(0.8, 1.2, (800, 1)))
    source = mra.Observations(3 + rows + rng.normal(0, 0.5, rows.shape), pulse_length=32)
    result = mra.recover(mra.accumulate(source))
    np.testing.assert_array_equal(result.x, source.grid.x)
    assert mra.relative_error(result.signal, 7 * pulse(x - 512)) < 0.06
    assert result.samples == 800 and result.noise_std == pytest.approx(0.5, rel=0.05)
    with pytest.raises(mra.InputError, match="without pulse_length"):
        mra.recover(mra.accumulate(source), "aps")
