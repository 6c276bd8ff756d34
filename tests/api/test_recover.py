import re
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import dask_mra as mra
from dask_mra.model.scores import signal_bispectrum

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning", "error::RuntimeWarning")

GRID = {"points": 256, "spacing": 1 / 16}
PAPER_METHODS = ["aps", "fm", "aps-no-unbias", "fm-no-unbias"]


def simulation(signal="chirp", samples=2**15, **settings):
    return mra.Simulation(signal, samples, **GRID | {"sigma": 0.3} | settings)


@cache
def sums_of(*arguments, **settings):
    return mra.accumulate(simulation(*arguments, **settings))


def recovered(rows, spacing=1 / 16, **options):
    return mra.recover(mra.accumulate(mra.Observations(rows, spacing=spacing)), **options)


@pytest.mark.parametrize("signal", ["chirp", "twin"])
@pytest.mark.parametrize("eta", [0, 0.12, 0.289])
def test_the_fit_learns_everything_and_knows_its_error(signal, eta):
    result = mra.recover(sums_of(signal, eta=eta))
    assert result.signal_error < 0.02
    assert abs(result.eta - eta) < 0.015
    assert result.sigma == pytest.approx(0.3, rel=0.005)
    assert 1 / 3 < result.estimated_error / result.signal_error < 3
    assert 0.3 < result.misfit < 3
    assert result.converged
    assert result.law == "uniform"


def test_the_fit_needs_no_noise():
    assert mra.recover(sums_of("twin", sigma=0, eta=0.2)).signal_error < 0.01


@pytest.mark.parametrize("eta", [0, 0.1, 0.2, 0.289])
def test_the_papers_method_learns_eta(eta):
    assert abs(mra.recover(sums_of("chirp", eta=eta), "aps").eta - eta) < 0.04


def test_unbiasing_beats_the_baselines():
    sums = sums_of("chirp", sigma=0.1)
    aps, fm, aps_plain, fm_plain = (
        mra.recover(sums, method, eta=0.289, sigma=0.1) for method in PAPER_METHODS
    )
    assert max(aps.signal_error, fm.signal_error) < 0.1
    assert min(aps_plain.signal_error, fm_plain.signal_error) > 0.2
    assert aps.bispectrum_error < aps_plain.bispectrum_error / 3


def test_a_result_is_labelled_and_consistent():
    result = mra.recover(sums_of("chirp", eta=0.12))
    signal, k = result.signal.values / 16, np.rint(result.omega1 / (2 * np.pi / 16)).astype(int).values
    assert all("long_name" in variable.attrs for variable in result.variables.values())
    assert np.average(result.x, weights=signal**2) == pytest.approx(0, abs=1e-3)
    np.testing.assert_allclose(result.omega, np.fft.fftshift(2 * np.pi * np.fft.fftfreq(256, 1 / 16)))
    np.testing.assert_allclose(
        result.power_spectrum, abs(np.fft.fftshift(np.fft.fft(signal))) ** 2, atol=1e-12
    )
    np.testing.assert_allclose(result.bispectrum, signal_bispectrum(signal, k), atol=1e-12)
    np.testing.assert_allclose(result.fitted_power, result.measured_power, rtol=0.05)
    assert result.scale_density.integrate("scale") == pytest.approx(1)
    assert result.signal_error == pytest.approx(mra.relative_error(result.signal, result.true_signal))


def test_totals_give_the_same_signal_with_error_bars_and_the_truth_is_not_read():
    sums = sums_of("chirp", eta=0.12)
    result, blind = mra.recover(sums), mra.recover(mra.total(sums.drop_vars("true_signal")))
    np.testing.assert_allclose(blind.signal, result.signal, atol=1e-6)
    assert np.isfinite([blind.estimated_error, blind.misfit, *blind.signal_std]).all()
    assert "signal_error" not in blind


@pytest.mark.parametrize("method", ["fit", "aps"])
def test_units_change_the_result_only_by_themselves(method):
    rows = simulation("twin", 2**12).rows().astype(float)
    plain = recovered(rows, method=method)
    for height, spacing in [(1e-15, 1 / 16), (1e15, 1e-6), (-1, 1e3)]:
        scaled = recovered(rows * height, spacing, method=method)
        np.testing.assert_allclose(scaled.signal / height, plain.signal, atol=1e-4)
        np.testing.assert_allclose(scaled.x / spacing, plain.x * 16)
        assert scaled.eta == pytest.approx(float(plain.eta), abs=1e-4)
        assert scaled.noise_std / abs(height) == pytest.approx(float(plain.noise_std), rel=1e-4)


def test_auto_leaves_the_uniform_law_for_two_humps():
    law = stats.rv_histogram(([1, 3, 1, 0.1, 1, 3, 1], np.linspace(0.65, 1.35, 8)), density=False)()
    result = mra.recover(mra.accumulate(simulation(law=law)))
    assert result.law == "learned"
    assert result.signal_error < 0.02
    assert result.eta == pytest.approx(law.std(), rel=0.03)
    assert result.scale_density.interp(scale=1) < result.scale_density.interp(scale=0.8) / 3


def test_a_given_law_need_not_have_mean_one():
    law = stats.uniform(0.9, 0.5)
    assert mra.recover(mra.accumulate(simulation(law=law)), law=law).signal_error < 0.02


def test_height_that_falls_with_width_is_learned():
    source = simulation("twin", sigma=0, eta=0.2)
    rows = source.rows() / source.warps(0, source.samples)[1][:, None]
    result = recovered(rows + 0.2 * np.random.default_rng(0).standard_normal(rows.shape), law="learn")
    assert result.height_exponent == pytest.approx(-1, abs=0.1)
    assert mra.relative_error(result.signal, source.truth) < 0.03


@pytest.mark.parametrize("signal", ["chirp", "twin"])
def test_counts_with_baselines_and_varying_heights(signal):
    source, rng = simulation(signal, sigma=0), np.random.default_rng(0)
    heights, baselines = rng.normal(1, 0.3, (source.samples, 1)), rng.normal(20_000, 50, (source.samples, 1))
    noise = rng.normal(0, 6, (source.samples, 256))
    result = recovered(np.rint(20 * heights * source.rows() + baselines + noise).astype(np.int16))
    assert mra.relative_error(result.signal, 20 * source.truth) < 0.04
    assert result.height_spread == pytest.approx(0.3, abs=0.04)
    assert result.baseline == pytest.approx(baselines.mean(), abs=0.05)


def test_a_slight_baseline_is_found_too():
    source = simulation("twin")
    result = recovered(source.rows() + 0.03)
    assert result.baseline == pytest.approx(0.03, abs=0.003)
    assert mra.relative_error(result.signal, source.truth) < 0.03


def test_coloured_noise_needs_records_and_says_so():
    source = simulation("twin", sigma=0)
    noise = lfilter([0.25], [1, -0.5], np.random.default_rng(0).standard_normal((source.samples + 999, 300)))
    sums = mra.accumulate(mra.Observations(source.rows() + noise[999:, 44:]))
    assert mra.relative_error(mra.recover(sums, noise=noise[:999, 44:]).signal, source.truth) < 0.04
    assert not mra.recover(sums, "aps", eta=0.289, noise=noise[:50, 44:]).warnings
    with pytest.warns(mra.ResultWarning, match="--noise FILE"):
        mra.recover(sums, "aps", eta=0.289)
    with pytest.raises(mra.InputError, match="same units"):
        mra.recover(sums, noise=10 * noise[:999, 44:])
    with pytest.raises(mra.InputError, match="same length"):
        mra.recover(sums, noise=noise[:999])


@pytest.mark.parametrize("method", ["fit", "aps"])
def test_a_long_window(method):
    source = mra.Simulation("chirp", 2**12, noise_std=0.1, points=1500, spacing=1 / 16)
    result = mra.recover(mra.accumulate(source), method)
    assert result.signal_error < {"fit": 0.03, "aps": 0.2}[method]
    assert result.bispectrum_error < {"fit": 0.06, "aps": 0.3}[method]


@pytest.mark.parametrize(
    ("method", "most"), [("fit", 0.03), ("aps", 0.04), ("fm", 0.1), ("aps-no-unbias", 0.04)]
)
@pytest.mark.parametrize("points", [20, 21])
def test_cyclic_vectors_come_back_on_their_own_grid(method, most, points):
    vector = np.random.default_rng(1).standard_normal(points)
    result = mra.recover(mra.accumulate(mra.Simulation(vector, 2**16, noise_std=0.5, cyclic=True)), method)
    assert min(
        np.linalg.norm(np.roll(result.signal, i) - vector) for i in range(points)
    ) < most * np.linalg.norm(vector)


def doubts_of(sums, **options):
    with pytest.warns(mra.ResultWarning) as caught:
        result = mra.recover(sums, **options)
    assert [str(each.message) for each in caught] == result.warnings.splitlines()
    return result.warnings


@pytest.mark.parametrize("method", ["fit", "aps"])
@pytest.mark.parametrize("count", [2, 100, 5000])
def test_pure_noise_is_called_noise(method, count):
    sums = mra.accumulate(mra.Simulation(lambda x: 0 * x, count, points=64))
    assert "no signal" in doubts_of(sums, method=method)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("told", "better"),
    [({"eta": 0.1}, "uniform"), ({"eta": 0}, "uniform"), ({"law": "lognormal"}, "learned")],
)
def test_a_wrong_eta_or_law_is_called_wrong(told, better):
    said = re.search(
        r"prefer a (\w+) law with eta = ([\d.]+)", doubts_of(sums_of("chirp", eta=0.289), **told)
    )
    assert said[1] == better and float(said[2]) == pytest.approx(0.289, abs=0.005)


@pytest.mark.slow
def test_mixed_shapes_are_called_mixed():
    rows = np.vstack([simulation("twin", 2**12).rows(), -simulation("twin", 2**11, eta=0.1).rows() * 0.9])
    rows[::3] += simulation("f2", len(rows[::3]), sigma=0).rows()
    sums = mra.accumulate(mra.Observations(np.random.default_rng(0).permutation(rows)))
    assert 'separate them with shapes="auto"' in doubts_of(sums)


def test_too_low_a_band_limit_is_called_out():
    assert "band limit" in doubts_of(mra.accumulate(simulation(samples=2**12), band_limit=8), method="aps")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "em"}, "choose from fit"),
        ({"method": "likelihood"}, "needs the observations"),
        ({"method": "aps", "law": "lognormal"}, "only the uniform law"),
        ({"method": "fm", "law": stats.uniform(0.8, 0.4)}, "only the uniform law"),
        ({"eta": 0.5}, "0 to 0.2887"),
        ({"sigma": 1, "noise_std": 1}, "only one"),
        ({"noise_std": -1}, "at least 0"),
        ({"noise": np.ones((9, 256)), "sigma": 1}, "leave sigma"),
    ],
)
def test_nonsense_is_refused(options, message):
    with pytest.raises(mra.InputError, match=message):
        mra.recover(sums_of("chirp", eta=0.12), **options)


@pytest.mark.parametrize("shapes", [0, -1, 1.5, True, "two"])
def test_shapes_must_be_a_count_or_auto(shapes):
    with pytest.raises(mra.InputError, match='at least 1, or "auto"'):
        mra.recover(simulation(), shapes=shapes)


def test_auto_is_the_fit_from_sums_and_the_likelihood_from_a_source():
    source = mra.Simulation("twin", 512, sigma=0.2, eta=0.15, points=64, spacing=1 / 8)
    fit, best = mra.recover(sums=mra.accumulate(source)), mra.recover(source)
    assert (fit.attrs["method"], best.attrs["method"]) == ("fit", "likelihood")
    assert best.signal_error < 0.05
    xr.testing.assert_identical(mra.recover(source, "fit"), fit)


def test_a_stored_result_reads_back_whole(tmp_path):
    result = mra.recover(sums_of("chirp", eta=0.12), "fm")
    mra.save(result, tmp_path / "result.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "result.zarr").compute(), result)


@pytest.mark.slow
def test_another_law_is_no_reason_to_widen_the_window():
    source = mra.Simulation("twin", 2**18, sigma=0.5, eta=0.25, law="lognormal")
    assert mra.recover(mra.accumulate(source)).signal_error < 0.008
