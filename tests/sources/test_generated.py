import numpy as np
import pytest

import dask_mra as mra

BUMP = np.exp(-((np.arange(16) - 8.0) ** 2) / 4)


def model(noise=0.1):
    def draw(rng, count):
        return rng.uniform(0.5, 1.5, (count, 1)) * BUMP + noise * rng.standard_normal((count, 16))

    return draw


def test_a_row_depends_on_the_seed_and_its_number_alone():
    short, long, other = (
        mra.Generated(model(), count, seed=seed) for count, seed in [(300, 1), (900, 1), (300, 2)]
    )
    np.testing.assert_array_equal(short.rows(), long.rows(0, 300))
    np.testing.assert_array_equal(long.rows(250, 600), long.rows()[250:600])
    assert len(np.unique(np.concatenate([long.rows(), other.rows()]), axis=0)) == 1200


def test_a_store_extends_on_a_cluster_to_the_bits_of_one_run(store, client):
    truth = [BUMP, BUMP**2]
    mra.accumulate(mra.Generated(model(), 300, truth=truth), store)
    mra.accumulate(source := mra.Generated(model(), 1000, truth=truth), store, client=client)
    extended, direct = mra.total(store), mra.total(mra.accumulate(source))
    np.testing.assert_array_equal(extended["bispectrum_sum"], direct["bispectrum_sum"])
    np.testing.assert_array_equal(extended["true_signal"], truth)


def test_a_store_refuses_a_draw_that_gives_other_rows(store, snapshot):
    mra.accumulate(mra.Generated(model(), 100), store)
    before = snapshot(store)
    with pytest.raises(mra.InputError, match="draw gives other rows"):
        mra.accumulate(mra.Generated(model(0.1001), 200), store)
    assert snapshot(store) == before
    mra.accumulate(mra.Generated(lambda rng, count: model()(rng, count), 200), store)
    assert mra.total(store)["observations"] == 200


def test_the_truth_may_be_a_function():
    source = mra.Generated(model(), 10, truth=lambda x: np.exp(-(x**2)), spacing=0.5)
    np.testing.assert_allclose(source.truth, BUMP)


@pytest.mark.parametrize(
    ("draw", "truth", "words"),
    [
        (BUMP, None, "give a function"),
        (lambda rng: BUMP, None, r"must take \(rng, count\)"),
        (lambda rng, count: BUMP, None, r"returned the shape \(16,\)"),
        (lambda rng, count: np.ones((count, 16)) * np.nan, None, "not finite"),
        (lambda rng, count: np.random.default_rng().random((count, 16)), None, "all randomness"),
        (model(), BUMP[1:], r"truth has the shape \(15,\)"),
    ],
)
def test_a_bad_model_is_explained(draw, truth, words):
    with pytest.raises(mra.InputError, match=words):
        mra.Generated(draw, 10, truth=truth)
