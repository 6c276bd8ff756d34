import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from dask_mra.estimators.paper.eta import joint_loss
from dask_mra.estimators.paper.smoothing import smooth
from dask_mra.estimators.paper.spectra import Unbiaser


@pytest.mark.parametrize("eta", [0, 1e-4, 0.03, 0.15, 12**-0.5])
def test_exact_moments_unbias_to_the_truth(exact, eta):
    found, wanted = Unbiaser(exact(eta), width=0).spectra(eta), exact(0)
    assert np.linalg.norm(found.packed - wanted.bispectrum) < 1e-4 * np.linalg.norm(wanted.bispectrum)
    assert np.linalg.norm(found.power - wanted.power) < 1e-4 * np.linalg.norm(wanted.power)


def test_smoothing_is_a_gaussian_of_unit_mass(exact):
    plane = Unbiaser(exact(0.1), width=0).plane
    np.testing.assert_allclose(
        smooth(plane, 2.0), gaussian_filter(plane, 2.0, mode="wrap", truncate=8), atol=1e-7
    )


def test_the_joint_loss_rises_past_the_true_eta(exact):
    term = Unbiaser(exact(0.15), width=0).power_term
    assert joint_loss(term, 0.15) < 1e-3 * joint_loss(term, 0.28)
