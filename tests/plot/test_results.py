import io
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("error", "ignore::dask_mra.ResultWarning")
GRID = {"points": 128, "spacing": 0.125}


def recovered(source, method="aps", **options):
    return mra.recover(mra.accumulate(source), method, **options)


def drawn(figure):
    """Every text in the figure, once it has been rendered."""
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return "\n".join(each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text")))


@pytest.fixture(scope="module")
def source():
    return mra.Simulation("twin", 2048, sigma=0.2, eta=0.15, **GRID)


@pytest.fixture(scope="module")
def fit(source):
    return recovered(source, "fit")


def test_the_report_of_a_stored_result_shows_its_figures(fit, tmp_path):
    mra.save(fit.assign_attrs(warnings="first doubt\ncosts $5 or $6"), tmp_path / "result.zarr")
    text = drawn(mra.plot.report(xr.open_zarr(tmp_path / "result.zarr")))
    for words in (
        "95 % band",
        "2,048",
        f"{fit['eta'].item():.3g}",
        "Warning: first doubt",
        "Mean bispectrum",
    ):
        assert words in text


def test_the_signal_is_moved_onto_the_truth_and_zoomed(fit):
    moved = fit.assign(signal=fit["signal"].roll(x=40), signal_std=fit["signal_std"].roll(x=40))
    (ax,) = mra.plot.signal(moved).axes
    estimate, truth = (line.get_ydata() for line in ax.lines)
    assert np.linalg.norm(estimate - truth) / np.linalg.norm(truth) == pytest.approx(
        fit["signal_error"].item(), rel=0.05
    )
    x = ax.lines[1].get_xdata()
    np.testing.assert_allclose(np.interp(fit["x"], x, truth), fit["true_signal"], atol=1e-9)
    assert -3 < ax.get_xlim()[0] < -0.8 and 1 < ax.get_xlim()[1] < 3
    assert len(ax.collections) == 1


def test_methods_share_the_callers_axes_in_their_own_colours(source, fit):
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert mra.plot.signal(fit, recovered(source), ax=ax) is figure
    assert [line.get_label().split(",")[0] for line in ax.lines] == ["fit", "aps", "truth"]
    assert len({line.get_color() for line in ax.lines}) == 3
    assert len(ax.collections) == 1  # aps has no error bars


def test_the_true_bispectrum_is_on_the_scale_of_the_recovered_one(fit):
    true, mean, found = (ax.images[0].get_array() for ax in mra.plot.bispectra(fit).axes)
    assert np.linalg.norm(found - true) < 0.1 * np.linalg.norm(true) < np.linalg.norm(mean - true)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_extreme_units_are_labelled_and_fill_the_view(source, unit):
    x = xr.DataArray(np.arange(128) * 1e-9, dims="t", attrs={"units": "s"})
    data = xr.DataArray(source.rows().astype(float) * unit, {"t": x}, ("row", "t"), attrs={"units": "V"})
    figure = mra.plot.report(recovered(mra.Observations(data)))
    assert all(words in drawn(figure) for words in ("x (s)", "signal (V)", "ω (rad/s)"))
    assert unit < figure.axes[0].get_ylim()[1] < 3 * unit


@pytest.mark.parametrize(
    ("source", "method", "words"),
    [
        (lambda: mra.Simulation("twin", 256, sigma=0, eta=0, **GRID), "fm-no-unbias", "no dilation"),
        (lambda: mra.Simulation("box", 999, sigma=0.2, points=21, cyclic=True), "fit", "no dilation"),
        (lambda: mra.Simulation("f1", 256, sigma=0.1, points=1536), "aps", "truth"),
        (lambda: mra.Observations(np.random.default_rng(0).normal(size=(500, 32))), "fit", "no signal"),
    ],
    ids=["noiseless", "cyclic", "long", "pure noise"],
)
def test_unusual_results_have_a_report(source, method, words):
    result = recovered(rows := source(), method)
    assert words in drawn(mra.plot.report(result, rows if rows.grid.points < 1000 else None))


def test_observations_are_stacked_to_one_scale(source):
    (ax,) = mra.plot.observations(source, 3).axes
    curves = np.array([line.get_ydata() for line in ax.lines])
    np.testing.assert_allclose(np.diff(curves), np.diff(source.rows(0, 3)), atol=1e-6)
    assert (curves[:-1].min(axis=1) >= curves[1:].max(axis=1)).all()


def test_wrong_arguments_are_explained(source, fit):
    for call, words in [
        (lambda: mra.plot.report(mra.accumulate(source)), "give the Dataset that recover returns"),
        (lambda: mra.plot.report(fit, source.rows(0, 2)), r"Observations\(data\)"),
        (lambda: mra.plot.report(fit, mra.Simulation("twin", 8)), "give the source from which"),
        (lambda: mra.plot.errors(fit), "give what sweep returns"),
        (lambda: mra.plot.observations(source.rows(0, 2)), r"Observations\(data\)"),
        (lambda: mra.plot.signal(fit, ax=Figure()), "give one matplotlib Axes"),
        (lambda: mra.plot.signal(fit, fit.isel(x=slice(64))), "different grids"),
    ]:
        with pytest.raises(mra.InputError, match=words):
            call()


@pytest.mark.slow
def test_a_figure_shows_in_a_notebook_without_pyplot_or_changed_settings():
    code = (
        "import sys, matplotlib, dask_mra as mra\n"
        "before = matplotlib.rcParams.copy()\n"
        "png = mra.plot.observations(mra.Simulation())._repr_png_()\n"
        "print(png[1:4], 'matplotlib.pyplot' in sys.modules, dict.__eq__(before, matplotlib.rcParams))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "b'PNG'",
        "False",
        "True",
    ]
