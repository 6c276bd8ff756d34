"""The compiled loops against their plain definitions."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from dask_mra.estimators.likelihood.quadrature.rows.patches import Patches
from dask_mra.estimators.likelihood.quadrature.rows.scan import GROUP, TILE, scan
from dask_mra.model.noise.filters import correlate, standardise
from dask_mra.sums.lanes import LANES


def normal(rng, *shape):
    return rng.standard_normal(shape, np.float32)


@pytest.mark.parametrize("seed", range(6))
def test_the_scan_finds_the_best_copy_at_every_place(seed):
    rng = np.random.default_rng(seed)
    count, places = GROUP * rng.integers(1, 4), TILE * rng.integers(1, 4)
    width, first = rng.integers(3, 40), rng.integers(5)
    copies, terms = normal(rng, count, width), normal(rng, count, 3, places)
    copies[:GROUP, : width // 3] = copies[:GROUP, -1:] = 0  # taps that the scan skips
    rows = normal(rng, 5, first + places + width - 1)
    c = np.einsum("jpk,qk->jqp", sliding_window_view(rows[:, first:], width, axis=1), copies)
    expected = (terms[:, 0] + terms[:, 1] * c + terms[:, 2] * c**2).max(axis=1)
    np.testing.assert_allclose(scan(rows, first, copies, terms), expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("count", "width"), [(1, 1), (7, 13), (12, 24), (700, 31)])
def test_products_with_patches_equal_those_with_the_gathered_ones(count, width):
    rng = np.random.default_rng(count)
    flat, begins = normal(rng, 300), rng.integers(290 - width, size=count)
    patches, gathered = Patches(flat, begins, width), sliding_window_view(flat, width)[begins]
    copies, weights = normal(rng, width, 2 * LANES), normal(rng, count, 2 * LANES)
    np.testing.assert_allclose(patches.times(copies), gathered @ copies, atol=1e-4)
    edges = np.array([0, 0, count // 2, count])
    expected = [gathered[a:b].T @ weights[a:b] for a, b in pairwise(edges)]
    np.testing.assert_allclose(patches.sums(weights, edges), expected, atol=1e-3)


@pytest.mark.parametrize("taps", [1, 4, 7])
def test_the_filter_equals_numpy_s_correlation(taps):
    rng = np.random.default_rng(taps)
    rows, weights = normal(rng, 3, 50), normal(rng, taps)
    expected = [np.correlate(row, weights) for row in rows]
    np.testing.assert_allclose(correlate(rows, weights), expected, atol=1e-5)


def test_a_huge_baseline_costs_the_rows_no_digits():
    rows = np.random.default_rng(0).standard_normal((4, 33))
    expected = 2 * (rows - rows.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(standardise(rows + 1e9, 2.0, True), expected, atol=1e-5)
