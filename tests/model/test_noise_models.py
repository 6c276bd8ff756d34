import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from dask_mra.model.heights import height_normals
from dask_mra.model.noise.autoregressive import trend_basis
from dask_mra.model.noise.counts import Counts
from dask_mra.model.noise.spectrum import burg, density_of
from dask_mra.model.noise.surrogate import surrogate_rows


def dense(length, points):
    """The covariance of `coloured`, with a huge variance for the free offset."""
    offset, slope = trend_basis(points)[:2, :length]
    return (
        toeplitz(0.1 / 0.64 * 0.6 ** np.arange(length))
        + 1e7 * np.outer(offset, offset)
        + 0.3 * np.outer(slope, slope)
    )


@pytest.mark.parametrize("length", [40, 33])
def test_the_precision_is_the_inverse_of_the_covariance(coloured, length):
    precision, covariance = coloured.precision(40, 1.0, length), dense(length, 40)
    np.testing.assert_allclose(
        precision.apply(np.eye(length, dtype="f4")), np.linalg.inv(covariance), atol=2e-4
    )
    assert precision.log_determinant + np.log(1e7) == pytest.approx(
        np.linalg.slogdet(covariance)[1], abs=1e-3
    )


def test_a_patch_is_weighed_as_the_row_that_holds_it_even_where_the_ends_cut_it(coloured):
    rng, inverse = np.random.default_rng(0), np.pad(np.linalg.inv(dense(33, 40)), (6, 13))
    copies, exposure = rng.standard_normal((3, 12)), rng.random((40, 3))
    blocks = np.array([inverse[place : place + 12, place : place + 12] for place in range(40)])
    patches = coloured.precision(40, 1.0, 33).on_patches(12)
    close = {"rtol": 1e-3, "atol": 1e-2}
    np.testing.assert_allclose(
        patches.energy(copies), np.einsum("ci,pij,cj->pc", copies, blocks, copies), **close
    )
    np.testing.assert_allclose(
        patches.weighted(copies, exposure), np.einsum("pc,pij,cj->ci", exposure, blocks, copies), **close
    )
    np.testing.assert_allclose(
        patches.matrix(exposure[:, 0]), np.einsum("p,pij->ij", exposure[:, 0], blocks), **close
    )


def test_burgs_method_finds_the_colour_where_the_weights_are_high(coloured):
    rng = np.random.default_rng(0)
    white, weights = rng.standard_normal((400, 150)), np.ones((400, 100))
    assert burg(white[:, 50:], weights)[0] == (1.0,)
    rows = lfilter([0.1**0.5], [1, -0.6], white)[:, 50:]
    rows[:, 40:60], weights[:, 40:60] = 30 * white[:, :20], 0
    np.testing.assert_allclose(density_of(*burg(rows, weights)), coloured.density, rtol=0.06)


@pytest.mark.parametrize("spread", [0, 0.1, 0.4, 1.5])
def test_heights_have_mean_one_and_their_spread(spread):
    weights, means, variances = height_normals(spread)
    assert weights @ means == pytest.approx(1)
    assert np.sqrt(weights @ (variances + (means - 1) ** 2)) == pytest.approx(spread, rel=0.03)
    assert np.all(means >= 2.49 * np.sqrt(variances))


@pytest.mark.parametrize(("gain", "background"), [(2.0, 0.5), (-0.1, 300.0)])
def test_the_mean_root_of_counts_is_undone(gain, background):
    counts, rates = Counts(5.0, gain, background), background * np.array([1, 0.5, 3, 9])
    drawn = np.random.default_rng(0).poisson(rates, (200_000, 4))
    roots = counts.root(5 + gain * (drawn - background)).mean(axis=0)
    np.testing.assert_allclose(
        counts.undone(roots - roots[0]), gain * (rates - background), rtol=0.02, atol=1e-9
    )


def test_a_surrogate_keeps_the_values_and_the_colour_but_not_the_order():
    rng = np.random.default_rng(0)
    rows = np.exp(lfilter([0.3], [1, -0.8], rng.standard_normal((50, 256))))
    lengths = np.where(np.arange(50) % 2, 256, 200)
    shuffled = surrogate_rows(rows, np.arange(256) < lengths[:, None], rng)
    np.testing.assert_array_equal(np.sort(shuffled), np.sort(rows))
    np.testing.assert_array_equal(shuffled[::2, 200:], rows[::2, 200:])
    own, kept = (np.corrcoef(each[:, 1:].ravel(), each[:, :-1].ravel())[0, 1] for each in (rows, shuffled))
    assert kept == pytest.approx(own, abs=0.05)
    assert abs(np.corrcoef(rows[:, :200].ravel(), shuffled[:, :200].ravel())[0, 1]) < 0.15
