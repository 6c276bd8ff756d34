import numpy as np
import pytest
from scipy.signal import freqz, lfilter

import dask_mra as mra
from dask_mra.estimators.moments.means import mean_moments
from dask_mra.estimators.moments.noise import centre_for_noise, estimate_noise, noise_spectrum
from dask_mra.sums.summer import sum_blocks


def moments_at(sigma):
    source = mra.Simulation("twin", 2**17, sigma=sigma, points=128, spacing=1 / 16, eta=0.1)
    return mean_moments(sum_blocks(source.part(0, source.samples)(), source.grid), source.grid, 1.0)


def test_centring_leaves_the_noiseless_moments():
    clean, noisy = moments_at(0), moments_at(0.7)
    assert estimate_noise(noisy) == pytest.approx(0.49, rel=5e-3)
    centred = centre_for_noise(noisy, 0.49)
    assert abs(noisy.bispectrum - clean.bispectrum).max() > 1
    assert abs(centred.bispectrum - clean.bispectrum).max() < 0.08
    assert abs(centred.power - clean.power).max() < 0.02


def test_records_give_a_smooth_spectrum_within_its_stated_error():
    records = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((500, 600)))[:, 88:] + 100
    found, error = noise_spectrum(np.mean(abs(np.fft.rfft(records)) ** 2, axis=0), 500)
    wanted = 512 * abs(freqz([1], [1, -0.5], np.linspace(0, np.pi, 257))[1]) ** 2
    assert np.sqrt(np.mean((found / wanted - 1) ** 2)) < 2 * error < 0.02
