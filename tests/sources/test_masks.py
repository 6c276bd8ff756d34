import numpy as np
import pytest

import dask_mra as mra
from dask_mra.sources.recorded.blocks import joined

RNG = np.random.default_rng(0)
X = np.arange(48)
BELLS = np.exp(-((X - RNG.uniform(16, 32, (300, 1))) ** 2) / 18)
ROWS = BELLS + 0.2 * RNG.standard_normal(BELLS.shape)
BLANKS = (np.abs(X - RNG.uniform(0, 48, (300, 1))) < 4) & (np.abs(X - 24) < 20) & (RNG.random((300, 1)) < 0.2)
BLANKS &= BLANKS.sum(axis=1, keepdims=True) > 5


def unmeasured(values, **options):
    source = (mra.Images if values.ndim == 3 else mra.Observations)(values, **options)
    return joined(list(source.blocks(0, source.samples)())).all_weights == 0


@pytest.mark.parametrize("level", [0, 50])
def test_stretches_of_zeros_amid_noise_were_not_measured(level):
    values = np.where(BLANKS, 0, ROWS + level)
    np.testing.assert_array_equal(unmeasured(values), BLANKS)
    assert not unmeasured(values, keep_all=True).any()


def test_points_that_never_vary_were_not_measured():
    dead = np.isin(X, [3, 20, 21])
    assert (unmeasured(np.where(dead, 7, ROWS)) == dead).all()
    rim = np.hypot(*np.indices((16, 16)) - 7.5) > 7
    assert (unmeasured(RNG.normal(1, 0.2, (50, 16, 16)) * ~rim) == rim).all()


@pytest.mark.parametrize(
    "values",
    [
        RNG.poisson(3 * BELLS),
        RNG.poisson(200 * BELLS),
        BELLS * (BELLS > 0.01),
        np.maximum(ROWS, 0),
        np.rint(ROWS),
    ],
    ids=["few counts", "many counts", "no noise", "rectified", "coarse"],
)
def test_zeros_that_were_measured_stay(values):
    assert not unmeasured(values).any()


def test_a_store_that_found_no_mask_keeps_its_rule():
    source = mra.Observations(np.where(X == 3, 0.125, ROWS))
    former = {key: value for key, value in source.settings.items() if not key.startswith("masked_")}
    resumed = source.resuming(former)
    assert resumed.settings == former
    assert (np.concatenate(list(resumed.part(0, 300)()))[:, 3] == 0.125).all()
