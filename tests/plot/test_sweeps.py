import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra
from dask_mra.datasets.attributes import make_attrs
from dask_mra.model.grid import Grid

pytestmark = pytest.mark.filterwarnings("error")
ONE = {"signal": "f1", "sigma": 0.5, "parameters": "learned"}


@pytest.fixture(scope="module")
def sweep():
    """Made-up errors that fall as M^(−1/2) for fit, and as M^(−1/4) for aps and fm alike."""
    grid = Grid.create(32)
    labels = {"signal": ["f1", "f2", "f3"], "sigma": [0.5, 1], "parameters": ["learned"]}
    labels |= {"method": ["fit", "aps", "fm"], "samples": [256, 1000, 4096], "repeat": [0, 1]}
    ones = xr.DataArray(np.ones([len(each) for each in labels.values()]), labels)
    error = (
        ones * ones["samples"] ** xr.DataArray([-0.5, -0.25, -0.25], dims="method") * 4.0 ** ones["repeat"]
    )
    truth = xr.DataArray(np.exp(-(grid.x**2) / 9), {"x": grid.x})
    variables = {
        "signal_error": error,
        "eta_error": error,
        "known_alignment_bound": error.isel(method=0, parameters=0, drop=True) / 2,
        "true_signal": truth.expand_dims(signal=labels["signal"]),
        "recovered_signal": (1 + error) * truth.roll(x=5),
    }
    return xr.Dataset(variables, attrs=make_attrs("sweep", grid, {}))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_geometric_means_with_bands_and_slopes(sweep):
    ax = Figure().subplots()
    assert mra.plot.errors(sweep.sel(ONE), ax=ax) is ax.figure
    assert legend(ax) == [
        "fit (slope −0.50 ± 0.00)",
        "aps, fm (slope −0.25 ± 0.00)",
        "bound: alignment known (slope −0.50 ± 0.00)",
    ]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 2 / np.sqrt([256, 1000, 4096]))
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((1 / 64, 4 / 16))
    assert ax.get_xscale() == ax.get_yscale() == "log"


def test_eta_has_plain_means_with_bars(sweep):
    (ax,) = mra.plot.errors(sweep.sel(ONE), "eta_error").axes
    mean, _, (bars,) = ax.containers[0]
    assert mean.get_ydata()[0] == pytest.approx(2.5 / 16)
    assert bars.get_segments()[0][:, 1] == pytest.approx([1 / 16, 4 / 16])


def test_each_signal_and_setting_has_a_panel_in_the_same_colours(sweep):
    axes = mra.plot.errors(sweep).axes
    places = {
        ax.get_title(): (ax.get_subplotspec().rowspan[0], ax.get_subplotspec().colspan[0]) for ax in axes
    }
    assert len(set(places.values())) == 6
    assert places["f3, σ = 0.5, learned"] == (2, 0)
    (alone,) = mra.plot.recoveries(sweep.sel(ONE | {"method": "aps"})).axes
    assert {ax.lines[1].get_color() for ax in axes} == {alone.lines[0].get_color()}


@pytest.mark.parametrize(
    "selection", [{"method": "fit"}, {"repeat": 0}, {"samples": 1000}, {"samples": [256], "repeat": [1]}]
)
def test_any_selection_is_drawn(sweep, selection):
    chosen = sweep.sel(ONE | selection).chunk()
    for figure in (
        mra.plot.errors(chosen),
        mra.plot.errors(chosen, "eta_error"),
        mra.plot.recoveries(chosen),
    ):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert legend(figure.axes[0])[0].startswith("fit")


def test_recoveries_show_the_first_repeat_at_the_largest_m(sweep):
    (ax,) = mra.plot.recoveries(sweep.sel(ONE)).axes
    assert ax.get_title() == "f1, σ = 0.5, learned, M = $2^{12}$"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), (1 + 1 / 64) * ax.lines[-1].get_ydata(), atol=1e-9)


def test_failed_recoveries_are_left_out(sweep):
    cell = sweep.sel(ONE).drop_vars("known_alignment_bound")
    some = cell.assign(signal_error=cell["signal_error"].where(cell["method"] != "fit"))
    assert legend(mra.plot.recoveries(some).axes[0])[0].startswith("aps")
    assert legend(mra.plot.errors(some).axes[0]) == ["aps, fm (slope −0.25 ± 0.00)"]
    none = cell.assign(signal_error=cell["signal_error"] * np.nan)
    for draw in (mra.plot.errors, mra.plot.recoveries):
        assert [text.get_text() for text in draw(none).axes[0].texts] == ["no values"]


def test_wrong_arguments_are_explained(sweep):
    with pytest.raises(mra.InputError, match="needs 6 panels and ax is one"):
        mra.plot.errors(sweep, ax=Figure().subplots())
    with pytest.raises(mra.InputError, match="unknown variable 'error'; choose from signal_error"):
        mra.plot.errors(sweep, "error")
    with pytest.raises(mra.InputError, match="no repeat to plot"):
        mra.plot.errors(sweep.mean("repeat"))


def test_each_shape_of_a_mixture_has_a_panel_and_an_error_of_its_own(sweep):
    both = sweep.sel(ONE | {"method": ["fit", "aps"]})
    truth = xr.DataArray([1, -1, np.nan], dims="component") * both["true_signal"]
    excess = xr.DataArray([[0.1, 0.3], [0.2, np.nan], [np.nan] * 2], dims=("component", "method"))
    found = ((1 + excess) * truth).broadcast_like(both["signal_error"])
    first, second = mra.plot.recoveries(both.assign(true_signal=truth, recovered_signal=found)).axes
    assert legend(first) == ["fit, error 0.10", "aps, error 0.30", "truth"]
    assert legend(second) == ["fit, error 0.20", "truth"] and second.get_title().startswith("f1, shape 1")


def test_panels_share_their_ranges_and_one_legend(sweep):
    figure = mra.plot.errors(sweep.assign(signal_error=sweep["signal_error"] * sweep["sigma"] ** 3))
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in figure.axes}) == 1
    assert [ax.get_legend() for ax in figure.axes] == [None] * 6
    (only,) = figure.legends
    assert [text.get_text() for text in only.get_texts()] == ["fit", "aps", "fm", "bound: alignment known"]
    looks = {(line.get_marker(), line.get_linestyle()) for line in figure.axes[0].lines[1:3]}
    assert len(looks) == 2  # aps and fm lie on each other


def test_any_numeric_dimension_or_the_seconds_go_along_x(sweep):
    timed = sweep.assign(signal_error=sweep["signal_error"] * sweep["sigma"] ** 3)
    timed = timed.assign(seconds=xr.ones_like(timed["signal_error"]) * timed["samples"] ** 2.0)
    (ax,) = mra.plot.errors(timed.sel(signal="f1", samples=256), x="sigma", slopes=[3]).axes
    assert (legend(ax)[0], ax.get_title()) == ("fit (slope 3.00 ± 0.00)", "f1, learned, M = $2^{8}$")
    x, y = np.log(ax.lines[-1].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(3)
    (ax,) = mra.plot.errors(timed.sel(ONE), x="seconds").axes
    assert legend(ax)[0] == "fit (slope −0.25 ± 0.00)"
    (ax,) = mra.plot.errors(timed.assign_coords(sigma=[0, 1]).sel(signal="f1", samples=256), x="sigma").axes
    assert (ax.get_xscale(), legend(ax)[0]) == ("linear", "fit")
    with pytest.raises(mra.InputError, match="unknown x 'signal'; choose from sigma, samples, seconds"):
        mra.plot.errors(timed, x="signal")


def test_misses_are_marked_and_give_no_slope(sweep):
    cell = sweep.sel(ONE | {"method": ["fit"]}).drop_vars("known_alignment_bound")
    errors, everywhere = cell["signal_error"], xr.ones_like(cell["signal_error"], bool)
    nothing, failed = (everywhere & (cell["samples"] == count) for count in (256, 1000))
    errors, reasons = errors.where(~nothing, 1).where(~failed), xr.where(failed, "why", "")
    (ax,) = mra.plot.errors(cell.assign(signal_error=errors, no_signal=nothing, failure=reasons)).axes
    assert legend(ax) == ["fit", "found no signal", "failed"]
    assert [set(line.get_xdata()) for line in ax.lines[1:3]] == [{256}, {1000}]
