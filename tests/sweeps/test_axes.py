"""Lists as dimensions, and the sweeps that the releases stored."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")
# Each release made its folder in fixtures/sweeps from this; only the pictures were removed.
RELEASED = {"signals": ["twin"], "sigma": [0.2, 40], "samples": [40, 64], "methods": ["aps"]}
RELEASED |= {"points": 32, "spacing": 0.5, "eta": 0.2}
QUICK = RELEASED | {"sigma": [0.2], "samples": [200], "methods": ["fm-no-unbias"]}


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_released_sweep_opens_resumes_and_extends(release, tmp_path, snapshot, no_figures):
    out = Path(shutil.copytree(Path(__file__).parents[1] / "fixtures" / "sweeps" / release, tmp_path / "out"))
    old, sums = xr.open_zarr(out / "sweep.zarr").load(), snapshot(out / "cache" / "sums")
    (ax,) = mra.plot.errors(old.sel(sigma=40)).axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["found no signal"]
    (out / "signal_error.pdf").write_text("the user's own")
    (out / "sweep.csv").write_text(edited := (out / "sweep.csv").read_text() + "a note\n")
    config = RELEASED | {"parameters": ["learned"]}
    again = mra.sweep(config, out)
    assert [path.read_text() for path in out.glob("earlier-*/sweep.csv")] == [edited]
    now = snapshot(out / "cache" / "sums")
    assert {name: each for name, each in now.items() if not name.endswith("/about.json")} == sums
    assert again["seconds"].isnull().all()
    xr.testing.assert_allclose(again["signal_error"].variable, old["signal_error"].variable)
    longer = config | {"sigma": [0.2], "samples": [128], "eta": [0.2, 0.1], "methods": ["fm-no-unbias"]}
    extended, fresh = mra.sweep(longer, out), mra.sweep(longer, tmp_path / "fresh")
    xr.testing.assert_allclose(extended["signal_error"], fresh["signal_error"])
    assert sums.items() < snapshot(out / "cache" / "sums").items()
    assert (out / "signal_error.pdf").read_text() == "the user's own"


def test_each_list_is_a_dimension_with_the_results_of_its_single_values(tmp_path, no_figures):
    lists = {"eta": [0.1, 0.2], "law": ["triangular"], "spacing": [0.5, 0.25], "band_limit": [3, np.inf]}
    errors = mra.sweep(QUICK | lists | {"points": [64]}, tmp_path / "all")
    assert errors["signal_error"].dims[2:7] == ("true_eta", "true_law", "points", "spacing", "band_limit")
    one = {"eta": 0.1, "law": "triangular", "points": 64, "spacing": 0.5, "band_limit": 3}
    alone = mra.sweep(QUICK | one, tmp_path / "one").squeeze()
    cell = errors.sel(true_eta=0.1, spacing=0.5, band_limit=3).squeeze()
    assert cell["signal_error"] == alone["signal_error"] and (alone.true_eta, alone.true_law) == (
        0.1,
        "triangular",
    )
    assert len(np.unique(errors["signal_error"])) == 8 and errors.sizes["x"] == 128
    for name in ("recovered_signal", "true_signal"):
        np.testing.assert_allclose(cell[name].sel(x=alone["x"]), alone[name], atol=1e-12)


def test_a_cyclic_sweep_takes_vectors(tmp_path, no_figures):
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    config = {"sigma": [0.1], "samples": [300], "methods": ["fm"], "cyclic": True}
    errors = mra.sweep(config | {"signals": [first, second.tolist()]}, tmp_path)
    np.testing.assert_array_equal(errors["true_signal"].sel(signal=["vector0", "vector1"]), [first, second])
    assert (errors["signal_error"] < 0.05).all()


def test_samples_needed_interpolates_geometric_means_on_log_axes():
    curves = [[1, 0.1, 0.01], [0.01, 0.1, 0.001], [1, 0.5, 0.2], [1, np.nan, 0.01], [1, 0.5, np.nan]]
    errors = xr.DataArray(curves, dims=("sigma", "samples"), coords={"samples": [1, 100, 10**4]})
    repeats = xr.Dataset({"signal_error": errors * xr.DataArray([0.25, 4], dims="repeat")})
    for each in (repeats, errors, repeats.isel(samples=[2, 0, 1]).chunk()):
        np.testing.assert_allclose(mra.samples_needed(each, 0.05), [400, 1, np.nan, 400, np.nan])
    with pytest.raises(mra.InputError, match="has no signal_error along samples"):
        mra.samples_needed(repeats.isel(samples=0), 0.05)
