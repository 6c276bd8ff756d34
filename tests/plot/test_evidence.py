from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.plot.frames import Frame

pytestmark = pytest.mark.filterwarnings("error", "ignore::dask_mra.ResultWarning")
X, PLACE, CAP_FACTOR = np.arange(64) - 32.0, -9, [17, 203]


def peak(u):
    return np.exp(-((u / 2.5) ** 2))


def trough(u):
    return -np.exp(-((u / 4) ** 2)) * np.cos(u / 1.5)


def panel(figure, title):
    (ax,) = (ax for ax in figure.axes if ax.get_title().startswith(title))
    return ax


@pytest.fixture(scope="module")
def source():
    rng = np.random.default_rng(0)
    u = (X - rng.normal(PLACE, 3, (400, 1))) / rng.uniform(0.85, 1.15, (400, 1))
    rows = np.where(np.arange(400)[:, None] % 3, peak(u), trough(u)) + rng.normal(0, 0.1, u.shape)
    rows[CAP_FACTOR] += rng.normal(0, 2, (2, 64))
    rows[5, 30] = np.nan
    return mra.Observations(rows, skip_invalid=True)


@pytest.fixture(scope="module")
def result(source):
    return mra.recover(source, shapes=2)


@pytest.fixture(scope="module")
def report(source, result):
    return mra.plot.report(result, source)


def test_each_shape_and_its_average_lie_where_the_pulses_do(report):
    lines = panel(report, "Recovered shapes").lines
    for line, pulse in zip(lines, [peak, trough] * 2, strict=True):
        x, y = line.get_data()
        near = np.abs(x - PLACE) < 12
        np.testing.assert_allclose(y[near], pulse(x[near] - PLACE), atol=0.15)


def test_alignment_lines_the_rows_up(report):
    def spread(title):
        (image,) = panel(report, title).images
        return np.abs(image.get_array()).argmax(axis=1).std()

    assert spread("The same rows") < 1 and spread("Rows as recorded") > 2.5


def test_rows_set_aside_keep_their_numbers_after_a_skipped_one(report):
    ax = panel(report, "Set aside: 2 of 399")
    assert [int(tick.get_text()) for tick in ax.get_yticklabels()] == CAP_FACTOR


def test_the_noise_spectrum_is_a_density(report):
    frequency, density = panel(report, "Noise spectrum").lines[-1].get_data()
    assert density.mean() * frequency[-1] == pytest.approx(0.1**2, rel=0.15)


def test_the_other_figures_show_every_shape(result):
    assert len(mra.plot.signal(result, result.isel(component=1)).axes[0].lines) == 3
    assert sum(ax.get_title().startswith("Recovered") for ax in mra.plot.bispectra(result).axes) == 2
    assert len(panel(mra.plot.report(result), "Dilation law").lines) == 2


@pytest.mark.parametrize("ramp", [np.linspace(1, 2, 64), np.maximum(X, 0)], ids=["filled", "one end flat"])
def test_a_pulse_that_reaches_its_rows_end_is_rolled_back(result, ramp):
    shape = result.isel(component=0).assign(signal=("x", np.roll(ramp, -11)), mean_shift=11.0)
    x, curve = Frame.of(shape).curve(shape["signal"].values)
    np.testing.assert_allclose(np.interp(X, x, curve), ramp, atol=1e-9)
    assert (x[0], x[-1]) == (X[0], X[-1])


def test_a_result_of_format_1_has_a_report():
    stored = xr.open_zarr(Path(__file__).parents[1] / "fixtures/format-1/result.zarr")
    assert len(panel(mra.plot.report(stored), "Recovered signal").lines) == 2


def test_observations_are_numbered_as_in_their_file(source):
    (ax,) = mra.plot.observations(source, 18).axes
    assert [int(tick.get_text()) for tick in ax.get_yticklabels()] == [*range(5), *range(6, 18)]
