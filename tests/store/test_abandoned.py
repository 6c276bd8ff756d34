"""A first run that ends on bad input leaves its place free, and no other store does."""

import numpy as np
import pytest

import dask_mra as mra

ROWS = np.random.default_rng(0).standard_normal((64, 16))
BAD = np.where(np.arange(ROWS.size).reshape(ROWS.shape) == 1000, np.inf, ROWS)


@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_the_mended_input_replaces_the_store_and_is_then_kept(store, scheme):
    place, mended = f"{scheme}{store}", mra.Observations(2 * ROWS[:40])
    with pytest.raises(mra.InputError, match="row 62"):
        mra.accumulate(mra.Observations(BAD), place, chunk_size=8)
    sums = mra.accumulate(mended, place, chunk_size=8)
    np.testing.assert_array_equal(sums.power_sum, mra.accumulate(mended, chunk_size=8).power_sum)
    with pytest.raises(mra.InputError, match="different run"):
        mra.accumulate(mra.Observations(ROWS), place)


def test_a_later_run_that_fails_does_not_give_the_store_up(store):
    with pytest.warns(mra.ResultWarning, match="skipped 1"):
        mra.accumulate(mra.Observations(BAD, skip_invalid=True), store, chunk_size=8)
    for rows in (BAD, ROWS):
        with pytest.raises(mra.InputError, match="different run"):
            mra.accumulate(mra.Observations(rows), store)
