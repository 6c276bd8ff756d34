import numpy as np
import pytest
from scipy.signal import lfilter

from dask_mra.model.noise.hum import hum_lines, unlocked, without_hum
from dask_mra.model.noise.spectrum import burg, density_of

X = np.arange(2**15)


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(len(X))


def test_a_line_has_its_frequency_and_variance_and_noise_has_none():
    [(omega, variance)] = hum_lines((noise() + 0.8 * np.sin(0.3 * X)).reshape(16, -1))
    assert omega == pytest.approx(0.3, abs=1e-4)
    assert variance == pytest.approx(0.8**2 / 2, rel=0.1)
    assert hum_lines(noise().reshape(16, -1)) == ()


def test_hum_that_drifts_goes_and_pulses_and_gaps_stay():
    clean = 0.02 * noise() + np.convolve(X % 1777 == 500, 20 * np.hanning(12), "same")
    clean[9000:9500] = np.nan
    hum = (1 + 0.2 * np.sin(X / 9000)) * np.sin(0.3 * X + 0.5 * np.sin(X / 7000)) + 0.3 * np.cos(0.9 * X)
    left = without_hum(clean + hum, ((0.3, 0.5), (0.9, 0.045)), 1024) - clean
    np.testing.assert_array_equal(np.isnan(left), np.isnan(clean))
    assert np.nanstd(left) < 0.02  # the noise


def test_only_a_line_that_the_power_follows_is_locked():
    rows = (noise() * (1 + 0.3 * np.sin(0.3 * X))).reshape(16, -1)
    assert unlocked(((0.3, 1.0), (0.5, 1.0)), rows) == ((0.5, 1.0),)


def test_a_slow_wander_is_seen_in_the_coefficients_together():
    wander = lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], noise(1))
    rows, weights = (noise() + 0.1 * wander).reshape(16, -1), np.ones((16, 2048))
    at_zero = 1 + 0.1**2 * 1.98 / 0.02
    assert density_of(*burg(rows, weights))[0] < 1.25
    assert density_of(*burg(rows, weights, wander=True))[0] == pytest.approx(at_zero, rel=0.25)
    assert burg(noise().reshape(16, -1), weights, wander=True)[0] == (1.0,)
