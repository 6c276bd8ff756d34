"""Poses that the posterior shows to be guesses."""

import numpy as np
import pytest

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module", params=["rows", "images"])
def simulation(request):
    if request.param == "rows":
        return lambda count, noise: mra.Simulation("twin", count, noise_std=noise, points=128, spacing=1 / 8)
    return lambda count, noise: mra.SimulatedImages("ridge", count // 2, noise_std=noise, points=24, eta=0.1)


@pytest.fixture(scope="module")
def result(simulation):
    return mra.recover(simulation(2**9, 0.1), "likelihood")


def test_clear_observations_keep_their_heights(simulation, result):
    assert mra.align(simulation(200, 0.15), result)["height"].mean().compute() == pytest.approx(1, abs=0.04)


def test_faint_observations_get_a_warning_no_heights_and_no_picture_of_aligned_noise(simulation, result):
    source = simulation(600, 1.5)
    with pytest.warns(mra.ResultWarning, match="guesses"):
        table = mra.align(source, result).compute()
    assert table.attrs["warning_codes"] == "guessed_poses"
    assert np.isnan(table["height"]).all() and np.isfinite(table["x_shift"]).all()
    axes = {ax.get_title(): ax for ax in mra.plot.report(result, source).get_axes()}
    for ax in (ax for title, ax in axes.items() if "aligned" in title or title == "Heights"):
        assert not (ax.images or ax.collections) and "noise" in ax.texts[0].get_text()
    assert not any("aligned" in line.get_label() for ax in axes.values() for line in ax.lines)
