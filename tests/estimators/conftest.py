import numpy as np
import pytest

from dask_mra.estimators.moments.means import Moments
from dask_mra.model.grid import Pairs
from dask_mra.model.laws import family_law


@pytest.fixture(scope="session")
def exact():
    """Makes the exact, noiseless moments of an asymmetric pulse under uniform dilations."""

    def moments(eta, points=160):
        x = np.arange(points) - points // 2
        scales, weights = family_law("uniform", eta).nodes(96)
        u = x[:, None] / scales
        spectra = np.fft.rfft(np.exp(-(u**2) / 40) * np.cos(0.4 * u + 1) / 4, axis=0)
        pairs, power = Pairs(points // 2), abs(spectra) ** 2 @ weights
        return Moments(
            points,
            pairs,
            10**6,
            spectra[0].real @ weights,
            power,
            pairs.products(spectra) @ weights,
            0 * power,
        )

    return moments
