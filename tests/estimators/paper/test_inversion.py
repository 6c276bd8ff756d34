import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.paper.inversion import frequency_marching, phase_synchronisation
from dask_mra.model.grid import Grid

pytestmark = pytest.mark.parametrize("inversion", [frequency_marching, phase_synchronisation])


def inverted(signal, inversion, cyclic=False):
    pairs, spectrum = Grid.create(len(signal), cyclic=cyclic).pairs, np.fft.rfft(signal)
    return np.fft.irfft(abs(spectrum) * inversion(pairs, pairs.products(spectrum)), len(signal))


@pytest.mark.parametrize("points", [96, 97])
@pytest.mark.parametrize("second", [0.5, -2.0, -0.6])  # the mean is positive, negative and zero
def test_asymmetric_pulses_come_back_as_they_are(inversion, points, second):
    x = np.arange(points) - 40.3
    signal = np.exp(-((x / 3) ** 2)) + second * np.exp(-(((x - 8) / 5) ** 2))
    assert min(mra.relative_error(image, signal) for image in (signal[::-1], -signal, -signal[::-1])) > 0.1
    assert mra.relative_error(inverted(signal, inversion), signal) < 1e-6


@pytest.mark.parametrize("points", [20, 21, 41])
@pytest.mark.parametrize("mean", [-1, 0, 1])
def test_cyclic_vectors_come_back_on_their_own_grid(inversion, points, mean):
    vector = np.random.default_rng(points).standard_normal(points)
    vector += mean - vector.mean()
    assert mra.relative_error(inverted(vector, inversion, cyclic=True), vector, cyclic=True) < 1e-6
