import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra
from dask_mra.datasets.diagnostics import has_signal

pytestmark = pytest.mark.filterwarnings("error", "ignore::dask_mra.ResultWarning")
FRAME = {"points": (16, 20), "spacing": 0.5, "noise_std": 0.1, "eta": 0.1}


def panels(figure):
    return {ax.get_title(): ax for ax in figure.axes}


def pictures(ax):
    return np.array([image.get_array().filled(np.nan) for image in ax.images])


def texts(figure):
    return [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]


@pytest.fixture(scope="module")
def simulated():
    return mra.SimulatedImages("ridge", 96, **FRAME)


@pytest.fixture(scope="module")
def paper(simulated):
    return mra.recover(mra.accumulate(simulated), "aps", eta=0.1)


@pytest.fixture(scope="module")
def recorded(simulated):
    stack = simulated.rows() + 7
    stack[40] += np.random.default_rng(0).normal(0, 30, stack.shape[1:])
    axes = {name: (name, values, {"units": "nm"}) for name, values in simulated.grid.positions.items()}
    source = mra.Images(xr.DataArray(stack, axes, ("observation", "y", "x")))
    return source, mra.recover(source)


def test_the_report_aligns_the_images_and_shows_the_bad_one(recorded):
    source, result = recorded
    figure = mra.plot.report(result, source)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    shown = panels(figure)
    for title, name in {"Recovered object": "signal", "Its standard error": "signal_std"}.items():
        np.testing.assert_array_equal(pictures(shown[title])[0], result[name])
    ax = shown["Plain mean of the images"]
    assert (ax.get_xlabel(), ax.get_aspect()) == ("x (nm)", 1)
    assert list(ax.images[0].get_extent()) == [-5.25, 4.75, 3.75, -4.25]
    before, after = (
        np.linalg.norm(np.nan_to_num(pictures(shown[title])).mean(axis=0) - result["signal"])
        for title in ("Images as recorded, less their medians", "The same images, aligned")
    )
    assert after < before / 2
    assert texts(shown["Set aside: 1 of 96"]).count("40") == 1


def test_a_report_without_a_signal_draws_no_object(simulated):
    source = mra.Images(np.random.default_rng(0).normal(size=(64, 12, 12)))
    result = mra.recover(mra.accumulate(source), "fit")
    assert not has_signal(result)
    figure = mra.plot.report(result, source)
    assert "No signal stands out from the noise" in texts(figure)
    assert "Recovered object" not in panels(figure)


def test_the_power_is_averaged_over_circles_in_a_frame_that_is_not_square(paper):
    cone = np.hypot(paper["omega_y"], paper["omega_x"])
    shown = panels(mra.plot.report(paper.assign(measured_power=cone)))
    omega, power = shown["Power of the images, by radius"].lines[0].get_data()
    np.testing.assert_allclose(power, omega)
    assert omega[-1] == pytest.approx(np.pi / 0.5, rel=0.02)
    assert "Its standard error" not in shown


def test_the_truth_is_moved_onto_the_object(paper):
    shown = panels(mra.plot.signal(paper.assign(signal=paper["signal"].roll(y=3, x=-4))))
    drawn, truth = (
        np.linalg.norm(pictures(shown[title]))
        for title in ("Recovered less true", "The truth, in the same pose")
    )
    assert drawn / truth == pytest.approx(paper["signal_error"].item(), rel=1e-6)
    low, high = shown["Recovered less true"].images[0].get_clim()
    assert low == -high


def test_objects_share_the_callers_axes(paper):
    ax, moved = Figure().subplots(), paper.assign(signal=paper["true_signal"].roll(x=5))
    assert mra.plot.signal(paper, moved, ax=ax) is ax.figure
    truth, _, second = pictures(ax)
    np.testing.assert_allclose(second, truth, atol=1e-6)
    with pytest.raises(mra.InputError, match="different grids"):
        mra.plot.signal(paper, paper.isel(y=slice(8)))


def test_observations_are_the_first_images(simulated):
    np.testing.assert_array_equal(pictures(mra.plot.observations(simulated, 5).axes[0]), simulated.rows()[:5])


def test_the_bispectrum_of_images_is_refused(paper):
    with pytest.raises(mra.InputError, match="four dimensions"):
        mra.plot.bispectra(paper)


def test_a_sweep_has_a_panel_for_each_object_and_shape(tmp_path):
    config = {"images": True, "signals": ["ridge", "spiral"], "points": 16, "noise_std": 0.1, "eta": 0.1}
    sweep = mra.sweep(config | {"samples": [32, 64], "methods": ["aps"], "repeats": 1}, tmp_path)
    assert len(mra.plot.errors(sweep).axes) == 2
    assert [len(ax.images) for ax in mra.plot.recoveries(sweep).axes] == [2, 2]
    shapes = {
        "true_signal": xr.concat([sweep["true_signal"]] * 2, "component"),
        "recovered_signal": xr.concat(
            [sweep["recovered_signal"] * each for each in (1, np.nan)], "component"
        ),
    }
    assert [len(ax.images) for ax in mra.plot.recoveries(sweep.assign(shapes)).axes] == [2, 0, 2, 0]
