import numpy as np
import pytest

from dask_mra.estimators.likelihood.noise import Noise


@pytest.fixture(scope="session")
def coloured():
    """AR(1) noise of coefficient 0.6 with a free offset and a random slope."""
    omega = np.linspace(0, np.pi, 4097)
    return Noise(0.1 / np.abs(1 - 0.6 * np.exp(1j * omega)) ** 2, (np.inf, 0.3, 0.0, 0.0))
