"""The method moments. Its rows have 64 points, and noise in which the bispectrum shows little."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import cholesky, toeplitz

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of
from dask_mra.estimators.fit import joint
from dask_mra.estimators.fit.search import Search
from dask_mra.estimators.moments.covariance import Covariance, Diagonals, Leakage, without_pattern
from dask_mra.estimators.moments.model import Term
from dask_mra.estimators.moments.preparation import prepare
from dask_mra.model.grid import Grid
from dask_mra.pipeline import grouped_sums
from dask_mra.sums.contents import Contents
from dask_mra.sums.summer import sum_contents

BOTH, X = ["bispectrum", "covariance"], np.arange(64.0) - 32
PATTERN = 0.6 * np.exp(-((X + 5) ** 2) / 30) * np.sin(0.9 * X)


def pulse(x):
    return np.exp(-(x**2) / 30) * np.cos(0.55 * x + 0.02 * x**2 + 1)


def source(count, noise, height=1.0, pattern=0.0, colour=None):
    rng = np.random.default_rng(0)
    scales = 1 + 0.1 * 3**0.5 * rng.uniform(-1, 1, (2**13, 1))
    bank = height * pulse((X - rng.normal(3, 2, (2**13, 1))) / scales)
    bank = (bank + pattern).astype(np.float32)
    root = np.float32(noise * cholesky(toeplitz(colour)) if colour is not None else noise)

    def draw(rng, size):
        return (
            np.dot(rng.standard_normal((size, 64), np.float32), root) + bank[rng.integers(2**13, size=size)]
        )

    return mra.Generated(draw, count, truth=pulse)


def recovered(rows, method="moments"):
    return mra.recover(mra.accumulate(rows, statistics=BOTH), method)


def sums_of(rows):
    grid = Grid.create(rows.shape[1], 0.5)
    return sum_contents([rows], Contents.of(grid, BOTH)), grid


@pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")
def test_the_covariance_shows_a_pulse_that_the_bispectrum_hardly_does():
    sums = mra.accumulate(source(2**18, 3.5), statistics=BOTH)
    found, plain = (mra.recover(sums, method) for method in ("moments", "fit"))
    assert found.signal_error < min(0.15, 2.5 * found.estimated_error, plain.signal_error / 2)
    assert found.shift_spread == pytest.approx(2, rel=0.2) and not found.background.any()
    centre = X @ pulse(X) ** 2 / (pulse(X) @ pulse(X))
    assert found.mean_shift == pytest.approx(3 + centre, abs=0.5)
    assert plain.method == "fit" and mra.recover(sums).method == "moments"


def test_coloured_noise_alone_is_no_signal():
    with pytest.warns(mra.ResultWarning, match="no signal"):
        recovered(source(2**15, 1, height=0, colour=0.7 ** np.arange(64)))


@pytest.mark.slow
def test_smooth_noise_that_leaks_into_every_moment_is_allowed_for():
    found = recovered(source(2**17, 1, colour=np.exp(-(np.arange(64) ** 2) / 8) + 1e-4 * (X == -32)))
    assert found.signal_error < 0.06


@pytest.mark.slow
def test_a_fixed_pattern_is_told_from_the_pulse():
    found = recovered(source(2**16, 1, pattern=PATTERN))
    assert found.signal_error < 0.08
    assert np.linalg.norm(found.background - (PATTERN - PATTERN.mean())) < 0.15 * np.linalg.norm(PATTERN)


def test_auto_keeps_the_moments_where_rows_are_too_faint_for_the_likelihood(monkeypatch):
    monkeypatch.setattr("dask_mra.recovery.passes.AFFORDABLE_VALUES", 64 * 2**12)
    found = mra.recover(source(2**18, 2))
    assert found.method == "moments" and found.signal_error < 0.08


def test_sums_without_a_covariance_are_refused_with_the_remedy(small):
    with pytest.raises(mra.InputError, match=r"reads the statistic covariance.*--statistic"):
        mra.recover(mra.accumulate(small()), "moments")


@pytest.mark.parametrize("points", [16, 17])
def test_a_pattern_comes_out_of_the_sums_exactly(points):
    rng = np.random.default_rng(0)
    rows, pattern = rng.standard_normal((50, points)), rng.standard_normal(points)
    (both, grid), (plain, _), (alone, _) = map(sums_of, (rows + pattern, rows, pattern[None]))
    for name, values in without_pattern(both, grid, alone.spectrum).arrays.items():
        np.testing.assert_allclose(values, plain.arrays[name], atol=1e-5 * np.abs(both.arrays[name]).max())


@pytest.mark.parametrize("points", [16, 17])
def test_stationary_noise_is_all_leakage(points):
    root = cholesky(toeplitz(0.8 ** np.arange(points) * np.cos(np.arange(points)))) * np.sqrt(points)
    mean = np.random.default_rng(0).standard_normal(points)
    (sums, grid), (alone, _) = sums_of(np.vstack([mean + root, mean - root])), sums_of(mean[None])
    covariance = Covariance(sums, grid, 1.0)
    entries = Diagonals(points, covariance.band, 2 * covariance.band)
    values = covariance.at(entries) * ~entries.is_mean
    assert np.abs(Leakage(entries, np.ones(len(values))).removed(values)).max() < 1e-4 * np.abs(values).max()
    inside = grid.pairs.a > 0
    leaked = (sums.bispectrum / sums.observations - alone.bispectrum)[inside]
    found = covariance.leaked_bispectrum(covariance.leakage_beside(Diagonals(points, 0, 0), np.zeros(0)))[
        inside
    ]
    np.testing.assert_allclose(found, leaked, atol=1e-3 * np.abs(leaked).max())


def test_the_jacobian_is_the_derivative_of_the_prediction():
    totals, groups = grouped_sums(mra.accumulate(source(2**13, 0.5), statistics=BOTH))
    prepared = prepare(sum(groups[1:], groups[0]), grid_of(totals), None, paper=False)
    further = replace(joint._further(prepared, groups), alone=True)
    search = Search(replace(prepared, further=further), "auto", None, lambda count: None)
    model = search._covariance_starts()[0].on(replace(prepared, further=replace(further, alone=False)).target)
    model = model.with_terms(*Term)
    step = 1e-7 * np.random.default_rng(0).standard_normal(len(model.unknowns))
    change = (model.at(model.unknowns + step).prediction - model.at(model.unknowns - step).prediction) / 2
    np.testing.assert_allclose(model.jacobian() @ step, change, atol=1e-4 * np.abs(change).max())
