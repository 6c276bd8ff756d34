import numpy as np
import pytest

from dask_mra.model.intervals import Intervals, count_intervals
from dask_mra.model.significance import Gain
from dask_mra.traces.drift import remove_steps


def fitted(gaps):
    times = np.cumsum(gaps).astype(int)
    return Intervals.fitted(count_intervals(times, times[-1] + 1, 50), len(times) / times[-1], 50)


def test_random_times_need_no_intervals_and_bursts_are_no_rhythm():
    rng = np.random.default_rng(0)
    assert fitted(rng.exponential(80, 2000)) is None
    assert fitted(rng.normal(60, 3, 100)).is_rhythm
    assert not fitted(np.where(rng.random(500) < 0.1, 2000, rng.normal(60, 3, 500))).is_rhythm


def test_the_weights_are_those_of_a_density():
    intervals = fitted(np.random.default_rng(0).gamma(4, 40, 2000))
    phi = intervals.log_weights()
    lags = np.arange(20 * len(phi))
    assert np.exp(phi.take(lags, mode="clip") - intervals.late_rate * lags).sum() == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize("unknowns", [1, 10, 300])
def test_fitting_noise_is_seldom_significant(unknowns):
    gains = np.random.default_rng(0).chisquare(unknowns, 10**5) / 2
    assert np.mean(gains > Gain.with_unknowns(0, unknowns).threshold) < np.exp(-8)


def test_steps_are_removed_but_pulses_and_slopes_stay():
    x = np.arange(8000)
    kept = np.random.default_rng(0).normal(0, 0.1, 8000) + 5 * (x % 700 < 30) + x / 5000
    values = kept + 3 * (x >= 2500) - 7 * (x >= 6100)
    remove_steps(values, 40)
    np.testing.assert_allclose(values, kept, atol=0.15)


def test_a_dense_burst_is_no_step():
    x = np.arange(8000)
    kept = np.random.default_rng(0).normal(0, 0.1, 8000) + 5 * (x % 30 < 20) * (np.abs(x - 4000) < 400)
    remove_steps(values := kept.copy(), 40)
    np.testing.assert_array_equal(values, kept)


def test_nothing_is_counted_across_a_gap():
    times, gap = np.array([10, 60, 2000, 2070]), np.array([100, 1900])
    apart = count_intervals(times[:2], 100, 50) + count_intervals(times[2:] - 1900, 1100, 50)
    assert count_intervals(times, 3000, 50, gap).tolist() == apart.tolist()
    assert apart[:-1].sum() == 2
