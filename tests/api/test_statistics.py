"""Our statistics and users' own: summed, stored, extended, gained later, and read by estimators."""

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra

GRID = {"points": 64, "spacing": 1 / 8, "sigma": 0.5, "eta": 0.1}


def source(samples=1000, **settings):
    return mra.Simulation("twin", samples, **GRID | settings)


def fourth(block):
    return (block.astype(float) ** 4).sum(axis=0)


def labelled(block):
    lags = xr.DataArray(
        [np.sum(block[:, lag:] * block[:, : 64 - lag], dtype=float) for lag in range(3)], {"lag": [0, 1, 2]}
    )
    signs = xr.DataArray([np.sum(block < 0), np.sum(block > 0)], {"sign": ["negative", "positive"]})
    return {"lags": lags, "signs": signs, "turn": np.exp(1j * block.astype(float)).sum()}


def named(name, function):
    function.__name__ = name
    return function


def counting(log):
    """`fourth`, which notes the rows that it sees."""

    def fourth(block):
        with log.open("a") as file:
            file.write(f"{len(block)}\n")
        return (block.astype(float) ** 4).sum(axis=0)

    return fourth


def seen(log):
    count = int(np.loadtxt(log, ndmin=1).sum())
    log.write_text("0\n")
    return count


def files_of(store):
    return {path: path.read_bytes() for path in store.rglob("c.*")}


def root(sums):
    return (sums["fourth"].values / float(sums["observations"])) ** 0.25


@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.parametrize(("points", "band_limit"), [(32, None), (31, None), (48, 2.0)])
def test_the_covariance_is_its_definition(points, band_limit, offset):
    rows = np.random.default_rng(0).standard_normal((700, points)).cumsum(axis=1) + offset
    observations = mra.Observations(rows, spacing=0.5, keep_all=True)
    totals = mra.total(mra.accumulate(observations, statistics=["covariance"], band_limit=band_limit))
    first, second = (
        0.5 * rows @ np.exp(-1j * np.outer(observations.grid.x, totals[name]))
        for name in ("omega_a", "omega_b")
    )
    size = np.sqrt(np.sum(np.abs(first) ** 2, axis=0) * np.sum(np.abs(second) ** 2, axis=0))
    assert (
        np.abs((totals["second_moment_sum"].values - np.sum(first * second.conj(), axis=0)) / size).max()
        < 1e-5
    )
    assert "bispectrum_sum" not in totals and totals["omega_a"].max() <= (band_limit or 2 * np.pi)


def test_a_covariance_that_is_too_large_is_refused_with_a_band_that_does():
    wide = source(2, points=4096)
    with pytest.raises(mra.InputError, match=r"at most 12\.56 radians"):
        mra.accumulate(wide, statistics=["covariance"])
    assert mra.accumulate(wide, statistics=["covariance"], band_limit=12.56).sizes["entry"] > 10**6


def test_further_statistics_leave_the_default_sums_as_they_are():
    plain, more = (
        mra.total(mra.accumulate(source(), statistics=each))
        for each in ("bispectrum", [fourth, "covariance", "bispectrum"])
    )
    xr.testing.assert_equal(plain["bispectrum_sum"], more["bispectrum_sum"])
    np.testing.assert_allclose(more["fourth"], fourth(source().rows()), rtol=1e-12)
    assert more["fourth"].dims == ("x",)
    least = mra.total(mra.accumulate(source(), statistics=[]))
    assert set(least) == {"spectrum_sum", "power_sum", "outliers", "observations"}
    xr.testing.assert_equal(least["power_sum"], plain["power_sum"])


def test_labels_are_stored_and_xarray_reads_them(tmp_path):
    mra.accumulate(source(), tmp_path / "s", statistics=[labelled, "covariance"])
    expected, totals = labelled(source().rows()), mra.total(tmp_path / "s")
    opened = xr.open_zarr(tmp_path / "s")
    for sums in (totals, opened.sum("chunk_id"), mra.total(opened)):
        assert sums["labelled_signs"].sel(sign="positive") == expected["signs"][1]
        np.testing.assert_allclose(sums["labelled_lags"].sel(lag=2), expected["lags"][2])
        np.testing.assert_allclose(sums["labelled_turn"], expected["turn"])
        assert "omega_a" in sums["second_moment_sum"].coords


def test_images_and_screened_rows_reach_a_function_as_they_reach_the_bispectrum():
    images = mra.SimulatedImages("ridge", 40, points=16)
    totals = mra.total(mra.accumulate(images, statistics=[fourth]))
    np.testing.assert_allclose(totals["fourth"].transpose("y", "x"), fourth(images.rows()))
    rows = source().rows()
    rows[7] *= 1e3
    totals = mra.total(
        mra.accumulate(mra.Observations(rows), statistics=[named("count", lambda block: len(block))])
    )
    assert totals["count"] == totals["observations"] == 999


def test_a_store_gains_statistics_and_extends_to_the_bits_of_a_fresh_run(tmp_path, client):
    store, log = tmp_path / "s", tmp_path / "log"
    function = counting(log)
    mra.accumulate(source(1000), store, client=client)
    before = {path: path.stat().st_mtime_ns for path in store.glob("bispectrum_sum/c.*")}
    mra.accumulate(source(1000), store, statistics=[function, "covariance"], client=client)
    assert before == {path: path.stat().st_mtime_ns for path in before} and seen(log) < 1050
    mra.accumulate(source(3000), store, statistics=[function], client=client)
    assert 2000 <= seen(log) < 2150
    fresh = mra.accumulate(source(3000), statistics=["bispectrum", "covariance", function])
    xr.testing.assert_identical(mra.total(store), mra.total(fresh))


def test_an_edited_or_missing_function_is_refused_and_the_store_stays(tmp_path):
    store, edited = tmp_path / "s", named("fourth", lambda block: (block**2).sum(axis=0))
    mra.accumulate(source(), store, statistics=["bispectrum", fourth])
    before = files_of(store)
    with pytest.raises(mra.InputError, match="another version of the statistic fourth"):
        mra.accumulate(source(), store, statistics=[edited])
    with pytest.raises(mra.InputError, match="holds the statistic fourth"):
        mra.accumulate(source(2000), store)
    assert "fourth" in mra.accumulate(source(), store) and files_of(store) == before
    with pytest.raises(mra.InputError, match="different versions of the statistic fourth"):
        mra.total(store, mra.accumulate(source(seed=1), statistics=["bispectrum", edited]))
    with pytest.raises(mra.InputError, match="made by another version"):
        mra.recover(store, mra.Estimator(root, statistics=[edited]))
    with pytest.warns(mra.ResultWarning, match="only some of the sums hold fourth"):
        assert "fourth" not in mra.total(store, mra.accumulate(source(seed=1)))


def fails_late(block):
    if len(block) == 40:  # the last chunk
        raise ValueError("too few")
    return block.sum(axis=0) * 0.0


@pytest.mark.parametrize("begun", [False, True])
def test_a_function_that_fails_midway_can_be_mended_or_left_out(tmp_path, begun):
    store = tmp_path / "s"
    if begun:
        mra.accumulate(source(), store)
    with pytest.raises(
        mra.InputError, match=r"fails_late raised ValueError: too few; in test_statistics\.py, line"
    ):
        mra.accumulate(source(), store, statistics=["bispectrum", fails_late])
    xr.testing.assert_identical(
        mra.total(mra.accumulate(source(), store)), mra.total(mra.accumulate(source()))
    )
    mended = named("fails_late", lambda block: fourth(block))
    totals = mra.total(mra.accumulate(source(1500), store, statistics=[mended]))
    np.testing.assert_allclose(totals["fails_late"], fourth(source(1500).rows()))


@pytest.mark.parametrize(
    ("statistics", "words"),
    [
        (["trispectrum"], "unknown statistic"),
        ([lambda block: block], "changed its shape"),
        ([lambda block: np.zeros(10**7)], "returns 80 MB"),
        ([lambda block: "sum"], "no array of numbers"),
        ([lambda block: block.sum() * np.inf], "not finite"),
        ([lambda block, power: block.sum()], "needs a value for power"),
        ([lambda block: block.sum(), lambda block: len(block)], "two statistics are named lambda"),
        ([named("observations", lambda block: len(block))], "stands for something else"),
        ([lambda block: xr.DataArray(block.sum(axis=0)[:3], dims="omega")], "uses the name omega"),
    ],
)
def test_an_unfit_statistic_is_refused_before_anything_is_written(tmp_path, statistics, words):
    with pytest.raises(mra.InputError, match=words):
        mra.accumulate(source(), tmp_path / "s", statistics=statistics)
    assert not (tmp_path / "s").exists()


def test_a_mean_in_place_of_a_sum_is_warned_of():
    with pytest.warns(mra.ResultWarning, match="not the sum of its halves"):
        mra.accumulate(source(), statistics=[lambda block: (block**2).mean(axis=0)])


def test_an_estimator_gets_its_statistics_and_claims_nothing_unmeasured():
    estimator = mra.Estimator(root, statistics=[fourth])
    result = mra.recover(source(), estimator)
    np.testing.assert_allclose(result["signal"], (fourth(source().rows()) / 1000) ** 0.25)
    assert (
        result["eta"].isnull() and result["mean_bispectrum"].isnull().all() and not result.attrs["warnings"]
    )
    assert mra.plot.report(result, source())
    with pytest.raises(mra.InputError, match="reads the statistic fourth, and these sums lack it"):
        mra.recover(mra.accumulate(source()), estimator)
    with pytest.raises(mra.InputError, match="fit reads the statistic bispectrum"):
        mra.recover(mra.accumulate(source(), statistics=[]), "fit")


@pytest.mark.slow
def test_a_sweep_sums_each_statistic_once_and_an_edited_one_again(tmp_path):
    log, config = tmp_path / "log", GRID | {"signals": ["twin"], "sigma": [0.5], "samples": [1000, 3000]}
    methods = [mra.Estimator(root, name, statistics=[counting(log)]) for name in "ab"]
    first = mra.sweep(config | {"methods": methods}, tmp_path / "out")
    assert 3000 <= seen(log) < 3300 and first["signal_error"].notnull().all()
    assert not list((tmp_path / "out").glob("cache/sums/*/*.npz"))  # no bispectrum
    edited = mra.Estimator(root, "c", statistics=[named("fourth", lambda block: (block**2.0).sum(axis=0))])
    second = mra.sweep(config | {"methods": ["aps", edited]}, tmp_path / "out")
    alone = mra.recover(source(3000), edited)["signal_error"]
    assert second["signal_error"].sel(estimator="c", samples=3000).item() == pytest.approx(float(alone))
    assert second["signal_error"].notnull().all() and second["seconds"].min() > 0
