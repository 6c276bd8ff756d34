from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import dask_mra as mra
from dask_mra.estimators.likelihood.discretisation import Discretisation
from dask_mra.estimators.likelihood.parameters import Parameters
from dask_mra.estimators.likelihood.posterior import expect


def pulse(x):
    return np.exp(-(x**2) / 18) * np.cos(0.6 * x + 1)


def posed(noise_std, **settings):
    source = mra.Simulation(pulse, 64, noise_std=noise_std, eta=0.2, points=96, spacing=1)
    parameters = Parameters(
        source.truth, np.full(49, 96 * noise_std**2), source.law, np.full(96, 1 / 96), **settings
    )
    grids = Discretisation(parameters, 64)
    return source.rows(), grids, grids.lattice.sample(source.truth)


@pytest.mark.parametrize("noise_std", [0.4, 0.1])
@pytest.mark.parametrize("variance", [0.0, 0.09])
def test_the_likelihood_equals_the_plain_integral(noise_std, variance):
    rows, grids, signal = posed(noise_std, height_variance=variance)
    scales, weights = grids.parameters.law.nodes(60)
    x = (np.arange(96) - np.arange(0, 96, 1 / 8)[:, None] + 48) % 96 - 48
    copies = pulse(x / scales[:, None, None]) / noise_std
    heights, chances = np.polynomial.hermite_e.hermegauss(150) if variance else (np.zeros(1), np.ones(1))
    correlation, energy = copies @ rows[:8].T / noise_std, np.sum(copies**2, axis=2, keepdims=True)
    by_height = [
        logsumexp(h * correlation - h**2 * energy / 2, b=weights[:, None, None] / len(x), axis=(0, 1))
        for h in 1 + variance**0.5 * heights
    ]
    wanted = logsumexp(by_height, b=chances[:, None] / chances.sum(), axis=0).sum()
    assert expect(grids.bank(signal), [rows[:8]]).log_likelihood == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    "settings", [{}, {"height_variance": 0.09, "height_exponent": -0.5, "baseline": True}]
)
def test_the_score_is_the_gradient_of_the_likelihood(settings):
    rows, grids, signal = posed(0.4, **settings)
    move = 2e-2 * (signal + np.random.default_rng(0).standard_normal(len(signal)) / 4)
    above, here, below = (expect(grids.bank(0.8 * signal + side * move), [rows]) for side in (1, 0, -1))
    assert (above.log_likelihood - below.log_likelihood) / 2 == pytest.approx(here.score @ move, rel=5e-3)
    assert here.mass.sum() == pytest.approx(64) == here.shift_mass.sum()


def test_dropping_patches_loses_nothing():
    rows, grids, signal = posed(0.2)
    bank = grids.bank(signal)
    quick, full = expect(bank, [rows]), expect(replace(bank, margin=np.inf), [rows])
    assert quick.log_likelihood == pytest.approx(full.log_likelihood, abs=0.01)
    assert np.linalg.norm(quick.score - full.score) < 1e-3 * np.linalg.norm(full.score)
