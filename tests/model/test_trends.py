import numpy as np
import pytest
from scipy.stats import linregress

from dask_mra.model.trends import log_slope

SAMPLES = np.array([100, 400, 1000, 9000])


def test_the_standard_error_comes_from_the_slopes_of_the_repeats():
    errors = SAMPLES[:, None] ** np.array([-0.4, -0.5, -0.6]) * [1, 5, 2]
    assert log_slope(SAMPLES, errors) == pytest.approx((-0.5, 0.1 / np.sqrt(3)))


def test_a_single_repeat_gives_the_ordinary_regression():
    errors = np.array([0.5, 0.2, 0.21, 0.04])
    line = linregress(np.log(SAMPLES), np.log(errors))
    assert log_slope(SAMPLES, errors[:, None]) == pytest.approx((line.slope, line.stderr))


@pytest.mark.filterwarnings("error")
def test_failed_and_exact_recoveries_are_left_out():
    errors = SAMPLES[:, None] ** np.full(3, -0.5)
    errors[0, 0], errors[1, 1], errors[:, 2] = np.nan, 0, np.nan
    assert log_slope(SAMPLES, errors) == pytest.approx((-0.5, 0))
    assert np.isnan(log_slope(SAMPLES[:1], errors[:1])).all()
