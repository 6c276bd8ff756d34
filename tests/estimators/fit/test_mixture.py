import warnings

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.api.relative_error import relative_error
from dask_mra.estimators.shared.diagnostics import Doubt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def mixed(copies, rng):
    rows = np.vstack([copies("biphasic", 21_000), copies("pair", 9_000)])
    return rows + 0.4 * rng.standard_normal(rows.shape)


@pytest.mark.slow
def test_the_number_of_shapes_and_their_proportions_are_found(mixed, fit, truth):
    common, rare = fit(mixed, shapes="auto")
    assert relative_error(common.signal, truth("biphasic")) < 0.05
    assert relative_error(rare.signal, truth("pair")) < 0.07
    assert (common.proportion, rare.proportion) == pytest.approx((0.7, 0.3), abs=0.03)
    assert not common.diagnostics


@pytest.mark.slow
def test_without_shapes_the_commonest_comes_with_a_warning(mixed, fit, truth):
    (found,) = fit(mixed)
    assert relative_error(found.signal, truth("biphasic")) < 0.05
    assert [diagnostic.kind for diagnostic in found.diagnostics] == [Doubt.MORE_SHAPES]


def test_a_taller_copy_is_no_second_shape(copies, fit, rng):
    rows = copies() * rng.choice([0.7, 1.3], (2**13, 1))
    (found,) = fit(rows + 0.4 * rng.standard_normal(rows.shape), shapes=2)
    assert [diagnostic.kind for diagnostic in found.diagnostics] == [Doubt.FEWER_SHAPES]


def test_cyclic_vectors_with_different_sums_on_a_large_offset_under_unknown_noise(fit, rng):
    vectors, count = rng.standard_normal((2, 24)) + np.array([[0.3], [-0.2]]), 2**16
    rows = vectors[(np.arange(count) % 3 == 0) * 1][
        np.arange(count)[:, None], (np.arange(24) + rng.integers(24, size=(count, 1))) % 24
    ]
    found = fit(100 + rows + 0.7 * rng.standard_normal(rows.shape), cyclic=True, shapes=2)
    for estimate, vector in zip(found, vectors, strict=True):
        assert relative_error(estimate.signal - 100, vector, cyclic=True) < 0.04
    assert found[0].noise[1] == pytest.approx(24 * 0.49, rel=0.03)


def test_cyclic_sums_that_differ_by_far_more_than_the_noise_are_not_taken_for_noise(fit, rng):
    vectors = rng.standard_normal((2, 16)) + np.array([[1], [-1]])
    rows = np.array([np.roll(vectors[int(i % 3 == 0)], rng.integers(16)) for i in range(4000)])
    found = fit(rows + 0.2 * rng.standard_normal(rows.shape), cyclic=True, shapes=2)
    assert all(relative_error(e.signal, v, cyclic=True) < 0.05 for e, v in zip(found, vectors, strict=True))


@pytest.mark.parametrize("shapes", [2, None])
def test_the_false_tails_of_one_shape_do_not_widen_the_window_of_a_mixture(shapes, caplog):
    sums = mra.accumulate(mra.Simulation(["twin", "f1"], 2**16, sigma=0.5, eta=0.2))
    with caplog.at_level("INFO", "dask_mra"), warnings.catch_warnings(action="ignore"):
        result = mra.recover(sums, shapes=shapes)
    assert "reaches the ends of its window" not in caplog.text
    assert result.signal_error.max() < 0.025
