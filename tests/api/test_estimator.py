import json
from functools import partial

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")


@pytest.fixture(scope="module")
def source():
    return mra.Simulation("twin", 600, sigma=0.1, eta=0.15, points=64, spacing=0.25, seed=5)


@pytest.fixture(scope="module")
def sums(source):
    return mra.accumulate(source)


def staged(sums, *, eta, sigma, gain):
    spectra = mra.paper.smooth(mra.paper.centre(sums, sigma))
    return gain * mra.paper.invert(mra.paper.unbias(spectra, eta), "fm")


def test_a_function_gives_a_result_like_ours(source, sums):
    ours, mine = (mra.recover(sums, each, eta=0.1, sigma=0.1) for each in ("fm", partial(staged, gain=1)))
    assert mine.attrs["method"] == "staged" and set(mine.data_vars) == set(ours.data_vars)
    xr.testing.assert_allclose(
        mine[["signal", "signal_error", "eta"]], ours[["signal", "signal_error", "eta"]]
    )
    assert mra.align(source, mine)["scale"][:50].notnull().all()


def test_it_gets_the_keywords_that_it_names_and_never_the_truth(sums):
    seen = {}

    def spy(totals, *, eta, law, sigma=3):
        seen.update(totals=totals.copy(deep=True), told=(eta, law, sigma))
        totals["power_sum"] *= 0
        return np.cos(totals["x"])

    result = mra.recover(sums, spy)
    assert seen["told"] == (None, None, None) and "chunk_id" not in seen["totals"].dims
    assert "true_signal" not in seen["totals"].variables and "true_eta" not in seen["totals"].attrs
    assert not {"signal", "eta", "sigma", "law", "seed"} & set(json.loads(seen["totals"].attrs["settings"]))
    assert result["eta"] == mra.recover(sums, "fm")["eta"] and result["measured_power"].all()
    mra.recover(sums, partial(spy, eta=0.3), eta=0.1, law="triangular", noise_std=0.5)
    assert seen["told"] == (0.3, "triangular", 1.0)


def test_one_that_reads_the_source_gets_lazy_rows(source, sums, client):
    def mean(rows):
        assert rows.dims == ("observation", "x") and rows.chunks
        return xr.Dataset({"signal": rows.mean("observation"), "eta": 0.0})

    theirs = mra.Estimator(mean, name="average", reads="source")
    result = mra.recover(source, theirs, client=client)
    np.testing.assert_allclose(result["signal"], source.rows().mean(axis=0), atol=1e-6)
    assert (result.attrs["method"], result["eta"]) == ("average", 0)
    with pytest.raises(mra.InputError, match="average needs the observations"):
        mra.recover(sums, theirs)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda sums: np.ones(63), r"shape \(63,\); return \(64,\)"),
        (lambda sums: None, "returned a NoneType without a signal"),
        (lambda sums: sums, "returned a Dataset without a signal"),
        (lambda sums: np.full(64, np.nan), "not finite"),
        (lambda sums: np.full(64, 1j), "complex"),
        (lambda: 0, "must take the data"),
        (staged, "staged needs a value for gain; bind it"),
        (mra.Estimator(staged, name="fit"), "one of our methods"),
        ("no_such_file.py:f", "there is no file"),
        ("no_such_module:f", "cannot import no_such_module"),
        ("numpy:no_such_function", "has no function"),
    ],
)
def test_a_bad_estimator_is_explained(sums, method, words):
    with pytest.raises(mra.InputError, match=words):
        mra.recover(sums, method)
