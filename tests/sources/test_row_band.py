import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import dask_mra as mra
from dask_mra.rows.band import band_limit_of

X = np.arange(-64, 64)
WIDE = np.exp(-((X / 8) ** 2))


def rows(pulse, noise=lambda white: 0.2 * white[0]):
    rng = np.random.default_rng(0)
    copies = pulse[(np.arange(128) - rng.integers(-16, 16, (8192, 1))) % 128]
    return mra.Observations(copies + noise(rng.standard_normal((2, 8192, 128))))


def hum(white):
    return 0.2 * white[0] + np.sin(np.pi * X / 16 + 100 * white[1, :, :1])


@pytest.mark.parametrize("signal", ["f1", "chirp", "twin"])
def test_the_band_is_cut_and_holds_the_signal(signal):
    source = mra.Simulation(signal, 1, sigma=0.2, eta=0.1)
    power = (np.abs(np.fft.rfft(mra.Simulation(signal, 64, sigma=0, eta=0.1).rows())) ** 2).mean(axis=0)
    limit = band_limit_of(source)
    assert limit < 0.6 * source.grid.omega[-1]
    assert power[source.grid.omega > limit].sum() < 1e-4 * power.sum()


def test_a_faint_ripple_widens_the_band():
    assert band_limit_of(rows(WIDE)) == pytest.approx(np.pi / 2)
    assert band_limit_of(rows(WIDE * (1 + 0.08 * np.cos(1.4 * X)))) > 1.7


DOUBTS = {
    "no pulse": lambda: rows(0 * WIDE),
    "a faint pulse": lambda: rows(0.1 * WIDE),
    "a narrow pulse": lambda: rows(np.exp(-(X**2) / 2.0)),
    "a spike, whose spectrum is as flat as noise": lambda: rows(WIDE + 0.3 * (X == 3)),
    "coloured noise": lambda: rows(WIDE, lambda white: lfilter([0.2], [1, -0.3], white[0])),
    "a faint, narrow pulse under hum": lambda: rows(0.15 * np.exp(-(X**2) / 3.0), hum),
    "few rows": lambda: mra.Observations(mra.Simulation("twin", 20, sigma=0.01).rows()),
    "cyclic rows": lambda: mra.Simulation(WIDE, noise_std=0.2, cyclic=True),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_in_doubt_the_band_stays_whole(doubt):
    assert band_limit_of(DOUBTS[doubt]()) is None


@pytest.mark.parametrize(("sigma", "cut"), [(0.2, True), (5, False)])
def test_a_store_keeps_its_band_when_it_is_extended(store, monkeypatch, sigma, cut):
    short, long = (mra.Simulation("twin", n, sigma=sigma, eta=0.1, points=256) for n in (40, 300))
    wanted = mra.accumulate(long, band_limit="auto")
    assert (wanted.omega2.max() < wanted.omega.max()) == cut
    mra.accumulate(short, store, band_limit="auto")
    monkeypatch.setattr("dask_mra.rows.kind.band_limit_of", lambda source: 12.0)
    xr.testing.assert_identical(mra.accumulate(long, store, band_limit="auto").compute(), wanted)


def test_other_words_are_refused(small):
    with pytest.raises(mra.InputError, match='or "auto"'):
        mra.accumulate(small(), band_limit="all")
