import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from dask_mra.estimators.paper.eta import joint_loss
from dask_mra.estimators.paper.smoothing import smooth
from dask_mra.estimators.paper.stages import Planes, unbias


@pytest.mark.parametrize("eta", [0, 1e-4, 0.03, 0.15, 12**-0.5])
def test_exact_moments_unbias_to_the_truth(exact, eta):
    found, wanted = unbias(Planes.of(exact(eta)), eta), exact(0)
    assert np.linalg.norm(found.packed - wanted.bispectrum) < 1e-4 * np.linalg.norm(wanted.bispectrum)
    assert np.linalg.norm(found.half_power - wanted.power) < 1e-4 * np.linalg.norm(wanted.power)


def test_smoothing_is_a_gaussian_of_unit_mass(exact):
    plane = Planes.of(exact(0.1)).bispectrum
    np.testing.assert_allclose(
        smooth(plane, 2.0), gaussian_filter(plane, 2.0, mode="wrap", truncate=8), atol=1e-7
    )


def test_the_joint_loss_rises_past_the_true_eta(exact):
    term = Planes.of(exact(0.15)).data_terms[0]
    assert joint_loss(term, 0.15) < 1e-3 * joint_loss(term, 0.28)
