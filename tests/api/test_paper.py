import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra import paper
from dask_mra.estimators.paper import estimator

pytestmark = pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")
GRID = {"points": 128, "spacing": 0.1}


@pytest.fixture(scope="module")
def source():
    return mra.Simulation("twin", 4096, sigma=0.1, eta=0.2, **GRID)


@pytest.fixture(scope="module")
def sums(source):
    return mra.accumulate(source)


@pytest.fixture(scope="module")
def spectra(sums):
    return paper.centre(sums)


def composed(sums, inversion):
    spectra = paper.centre(sums)
    return paper.invert(paper.unbias(paper.smooth(spectra), paper.learn_eta(spectra)), inversion)


@pytest.mark.parametrize("kind", ["plain", "baseline", "cyclic", "band limit", "wide"])
def test_the_stages_in_order_are_recover(source, kind, monkeypatch):
    if kind == "baseline":
        source = mra.Observations(source.rows() + 2, spacing=0.1)
    if kind == "cyclic":
        source = mra.Simulation("box", 2000, sigma=1, points=20, spacing=1, cyclic=True)
    if kind == "wide":
        monkeypatch.setattr(estimator, "WIDEST_PLANE", 32)
    sums = mra.accumulate(source, band_limit=20 if kind == "band limit" else None)
    signal, result = composed(sums, "fm"), mra.recover(sums, "fm")
    np.testing.assert_allclose(signal, result["signal"], atol=1e-9)
    assert signal["eta"] == result["eta"] and signal["sigma"] == pytest.approx(float(result["sigma"]))
    np.testing.assert_array_equal(signal["x"], result["x"])


def test_unbiasing_nears_the_true_spectra_on_the_same_frequencies(sums, spectra):
    truth, smoothed = paper.spectra_of(sums["true_signal"]), paper.smooth(spectra, 0.1)
    xr.align(truth, smoothed, join="exact")
    before, after = (
        np.linalg.norm(each["bispectrum"] - truth["bispectrum"])
        for each in (smoothed, paper.unbias(smoothed, 0.2))
    )
    assert after < 0.5 * before
    assert mra.relative_error(paper.invert(truth), sums["true_signal"]) < 1e-3


def test_the_width_is_a_standard_deviation_along_omega(spectra):
    spike = spectra.assign(power_spectrum=1.0 * (spectra["omega"] == 0))
    smoothed = paper.smooth(paper.smooth(spike, 1.2), 1.6)
    assert smoothed["width"] == pytest.approx(2)
    assert float((smoothed["power_spectrum"] * smoothed["omega"] ** 2).sum()) == pytest.approx(4, rel=1e-3)


def test_what_a_user_adds_is_kept_and_a_band_is_a_band_limit(source, spectra):
    limited = paper.centre(mra.accumulate(source, band_limit=10))
    cut = spectra.sel(omega1=slice(-10, 10), omega2=slice(-10, 10)).assign(note=7)
    cut["bispectrum"] = cut["bispectrum"].where(abs(cut["omega2"] - cut["omega1"]) <= 10, 0).T
    found, wanted = (paper.invert(paper.unbias(paper.smooth(each), 0.2)) for each in (cut, limited))
    np.testing.assert_allclose(found, wanted, atol=1e-5)
    assert (found["note"], found["samples"]) == (7, 4096)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda s: paper.smooth(s["bispectrum"]), "has no power_spectrum"),
        (lambda s: paper.smooth(s, -1), "width is -1"),
        (lambda s: paper.smooth(s.isel(omega1=slice(3, None))), "frequencies are not those"),
        (lambda s: paper.invert(s.where(s["omega"] > 0)), "not finite"),
        (lambda s: paper.invert(s, "em"), "choose from aps, fm"),
        (lambda s: paper.unbias(s, None), "learn_eta"),
        (lambda s: paper.unbias(s, 0.5), "takes 0 to 0.2887"),
        (lambda s: paper.unbias(paper.unbias(s, 0.1), 0.1), "unbiased already"),
        (lambda s: paper.learn_eta(paper.smooth(s)), "those of centre"),
        (lambda s: paper.spectra_of(xr.DataArray(np.ones(9), {"x": np.arange(9) ** 2})), "equal steps"),
    ],
)
def test_a_misuse_is_explained(spectra, misuse, words):
    with pytest.raises(mra.InputError, match=words):
        misuse(spectra)


def test_a_baseline_takes_any_law_since_it_uses_none(sums):
    plain, told = (
        mra.recover(sums, "fm-no-unbias", **each) for each in ({}, {"law": "lognormal", "eta": 0.35})
    )
    np.testing.assert_array_equal(plain["signal"], told["signal"])


def test_the_true_eta_and_law_are_attributes(sums):
    for dataset in (sums, mra.total(sums), mra.recover(sums, "fm", eta=0.1)):
        assert (dataset.true_eta, dataset.true_law) == (0.2, "uniform")
