"""Drawn sums in a sweep, the Cramér–Rao bound, and what a sweep's folder tells."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.sweeps.cramer_rao import CramerRao
from dask_mra.sweeps.progress import sweep_facts

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("error")]


def from_the_mean(sums):
    return np.fft.irfft(sums["spectrum_sum"].values) / float(sums["observations"])


def average(observations):
    return observations.mean("observation")


def test_drawn_cells_are_marked_and_methods_that_need_rows_are_not_run(tiny, tmp_path):
    methods = ["aps", from_the_mean, mra.Estimator(average, reads="source")]
    config = tiny | {"samples": [256, 2**40], "methods": methods, "asymptotic_above": "2^10", "bound": True}
    errors = mra.sweep(config, tmp_path).squeeze()
    assert errors.asymptotic.values.tolist() == [False, True]
    assert errors.signal_error.isnull().values.tolist() == [[False, False], [False, False], [False, True]]
    assert errors.failure.values[2, 1].startswith("not run")
    assert errors.known_alignment_bound.isnull().values.tolist() == [False, True]
    assert errors.cramer_rao_bound[1] < 1e-3 * errors.cramer_rao_bound[0]
    assert pd.read_csv(tmp_path / "sweep.csv").asymptotic.tolist() == [False, True] * 3
    assert pd.read_csv(tmp_path / "slopes.csv").asymptotic.all()
    (ax,) = mra.plot.errors(xr.open_zarr(tmp_path / "sweep.zarr")).axes
    assert "drawn sums" in [text.get_text() for text in ax.texts]


def test_a_drawn_score_never_stands_for_a_real_one(tiny, tmp_path):
    drawn = mra.sweep(tiny | {"asymptotic_above": 0}, tmp_path / "both")
    real, fresh = (mra.sweep(tiny, tmp_path / name) for name in ("both", "fresh"))
    xr.testing.assert_equal(real.signal_error, fresh.signal_error)
    assert (drawn.signal_error != real.signal_error).all()


def test_the_bound_at_low_noise_is_that_of_a_plain_mean():
    vector = np.random.default_rng(0).standard_normal(11)
    bound = CramerRao(mra.Simulation(vector, noise_std=0.05, cyclic=True))
    assert bound.error(400) == pytest.approx(0.05 * np.sqrt(11 / 400) / np.linalg.norm(vector), rel=0.02)


def test_the_cyclic_bound_grows_as_the_cube_of_high_noise():
    vector = np.random.default_rng(0).standard_normal(9)
    low, high = (CramerRao(mra.Simulation(vector, noise_std=s, cyclic=True)).error(2**40) for s in (16, 32))
    assert high / low == pytest.approx(8, rel=0.1)


def test_the_cached_sums_open_and_the_folder_tells_its_state(tiny, tmp_path):
    mra.sweep(tiny | {"band_limit": "auto"}, tmp_path)
    source = mra.Simulation("twin", 1024, sigma=0.2, points=64, spacing=0.25, eta=0.2)
    wanted = mra.total(mra.accumulate(source, band_limit="auto"))
    xr.testing.assert_allclose(mra.total(tmp_path), wanted, rtol=1e-4, atol=1e-3)
    facts = sweep_facts(str(tmp_path))
    assert (facts["state"], facts["recoveries_done"], facts["sums"][0]["observations"]) == (
        "complete",
        2,
        1024,
    )
    mra.sweep(tiny | {"band_limit": "auto", "repeats": 2}, tmp_path)
    with pytest.raises(mra.InputError, match="2 sets of observations"):
        mra.total(tmp_path)
    assert mra.total(facts["sums"][0]["folder"]).observations == 1024
    next(tmp_path.glob("cache/scores/*/*/*.json")).unlink()
    assert sweep_facts(str(tmp_path))["state"] == "unfinished"


@pytest.mark.parametrize(
    ("change", "message"),
    [({"repeats": 10**9}, "beyond the limit"), ({"repeats": 2**16, "samples": [2**40]}, "asymptotic_above")],
)
def test_a_sweep_that_cannot_fit_is_refused_before_its_cells_are_made(tiny, tmp_path, change, message):
    with pytest.raises(mra.InputError, match=message):
        mra.sweep(tiny | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()
