from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import dask_mra as mra
from dask_mra.estimators.likelihood.quadrature.passes import PassExpectation
from dask_mra.estimators.likelihood.quadrature.rows.discretisation import Discretisation
from dask_mra.estimators.likelihood.quadrature.rows.statistics import expect
from dask_mra.estimators.likelihood.quadrature.rows.templates import template_bank
from dask_mra.model.blocks import Block
from dask_mra.model.fitted import Component, Model
from dask_mra.model.groups import GROUPS
from dask_mra.model.laws import family_law
from dask_mra.model.noise.autoregressive import AutoregressiveNoise


def pulse(x):
    return np.exp(-(x**2) / 18) * np.cos(0.6 * x + 1)


def posed(noise_std, noise=None, **settings):
    source = mra.Simulation(pulse, 64, noise_std=noise_std, eta=0.2, points=96, spacing=1)
    shape = Component(source.truth, source.law, np.full(96, 1 / 96), **settings)
    noise = noise or AutoregressiveNoise(noise_std**2).with_offset(False)
    grids = Discretisation(Model(GROUPS["affine"], 1.0, 96, (shape,), noise), (96,), 64)
    return source.rows(), grids, grids.shapes[0].signal


def passed(rows, grids, signal, pruned=True):
    """With another signal on the same grids, and no place ruled out unless `pruned`."""
    grid = grids.shapes[0]
    vars(grid).update(signal=signal, copies=grid.warp(signal))
    bank = template_bank(grids)
    window = replace(bank.windows[0], templates=(replace(bank.windows[0].templates[0], margin=np.inf),))
    return expect(
        bank if pruned else replace(bank, windows=(window,)),
        [rows if isinstance(rows, Block) else Block.whole(rows)],
    )


@pytest.mark.parametrize("noise_std", [0.4, 0.1])
@pytest.mark.parametrize(("spread", "occupancy"), [(0.0, 1.0), (0.2, 0.7)])
def test_the_likelihood_equals_the_plain_integral(noise_std, spread, occupancy):
    rows, grids, signal = posed(noise_std, height_spread=spread, proportion=occupancy)
    scales, weights = grids.model.components[0].law.nodes(60)
    x = np.arange(96) - np.arange(0, 96, 1 / 8)[:, None]
    copies = pulse(x / scales[:, None, None]) / noise_std
    heights, chances = np.polynomial.hermite_e.hermegauss(150) if spread else (np.zeros(1), np.ones(1))
    correlation, energy = copies @ rows[:8].T / noise_std, np.sum(copies**2, axis=2, keepdims=True)
    by_height = [
        logsumexp(h * correlation - h**2 * energy / 2, b=weights[:, None, None] / len(x), axis=(0, 1))
        for h in 1 + spread * heights
    ]
    ratio = logsumexp(by_height, b=chances[:, None] / chances.sum(), axis=0)
    wanted = np.log(occupancy * np.exp(ratio) + 1 - occupancy).sum()
    assert passed(rows[:8], grids, signal).log_likelihood == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize("settings", [{}, {"height_spread": 0.5, "height_exponent": -0.5, "proportion": 0.8}])
def test_the_score_is_the_gradient_of_the_likelihood(settings, coloured):
    rows, grids, signal = posed(0.4, coloured if settings else None, **settings)
    rows = np.roll(rows, 42, axis=1)  # the ends cut many pulses
    move = 2e-2 * (signal + np.random.default_rng(0).standard_normal(len(signal)) / 4)
    above, below, here = (passed(rows, grids, 0.8 * signal + side * move, False) for side in (1, -1, 0))
    gradient = PassExpectation.of(grids.model, grids.shapes, here).shapes[0].gradient
    assert (above.log_likelihood - below.log_likelihood) / 2 == pytest.approx(gradient @ move, rel=5e-3)
    assert here.counts.sum() == pytest.approx(64)
    assert here.shapes[0].moments[0].sum() == pytest.approx(here.counts[0]) == here.shapes[0].shift_mass.sum()


def test_dropping_patches_loses_nothing():
    rows, grids, signal = posed(0.2)
    quick, full = passed(rows, grids, signal), passed(rows, grids, signal, pruned=False)
    assert quick.log_likelihood == pytest.approx(full.log_likelihood, abs=0.01)
    scores = quick.shapes[0].score, full.shapes[0].score
    assert np.linalg.norm(scores[0] - scores[1]) < 1e-3 * np.linalg.norm(scores[1])


def uneven(kind, noise=None, **settings):
    """Rows with gaps and weights, or counts with gaps; and grids at the rows' own spacing."""
    rng, x = np.random.default_rng(0), np.arange(96) - 48
    rate = 0.1 + np.abs(pulse(x - rng.uniform(-45, 45, (24, 1))))
    weights = (rng.random(rate.shape) < 0.6).astype(np.float32)
    signal, law = np.exp(-(x**2) / 30), family_law("uniform", 0.0)
    shape = Component(signal, law, np.full(96, 1 / 96), **settings)
    model = Model(GROUPS["affine"], 1.0, 96, (shape,), noise or AutoregressiveNoise(0.2).with_offset(False))
    if kind == "counts":
        values, model = (
            rng.poisson(rate) * 1.0,
            replace(model, photon=1.0, noise=replace(model.noise, baseline=0.1)),
        )
    else:
        values, weights = rate + 0.4 * rng.standard_normal(rate.shape), weights * rng.uniform(0.3, 2, (24, 1))
    grids = Discretisation(model, (96,), 24, weights=weights)
    vars(grids).update(points=96)
    return replace(Block.whole(values), weights=weights.astype(np.float32)), grids


@pytest.mark.parametrize("kind", ["weights", "counts"])
def test_rows_with_gaps_have_the_plain_likelihood_of_their_points(kind):
    block, grids = uneven(kind)
    copies = np.exp(-((np.arange(96) - np.arange(-0.5, 95.5, 1 / 8)[:, None]) ** 2) / 30)
    seen, weights = block.values * block.weights, block.weights
    if kind == "counts":
        ratios = seen @ np.log1p(copies / 0.1).T - weights @ copies.T
    else:
        ratios = (seen @ copies.T - weights @ copies.T**2 / 2) / 0.2
    wanted = logsumexp(ratios, b=1 / len(copies), axis=1).sum()
    assert expect(template_bank(grids), [block]).log_likelihood == pytest.approx(wanted, rel=5e-3)


@pytest.mark.parametrize("kind", ["weights", "counts"])
def test_their_score_is_the_gradient_of_that_likelihood(kind, coloured):
    block, grids = uneven(kind, coloured, height_spread=0.4) if kind == "weights" else uneven(kind)
    signal = 0.5 * grids.shapes[0].signal
    move = 2e-2 * signal * (1 + np.random.default_rng(0).standard_normal(len(signal)) / 4)
    above, below, here = (passed(block, grids, signal + side * move, False) for side in (1, -1, 0))
    gradient = PassExpectation.of(grids.model, grids.shapes, here).shapes[0].gradient
    assert (above.log_likelihood - below.log_likelihood) / 2 == pytest.approx(gradient @ move, rel=1e-2)
