import numpy as np
import pytest
from scipy.signal import lfilter

import dask_mra as mra
from dask_mra.api.relative_error import relative_error
from dask_mra.estimators.fit.heights import full_rows, with_mean
from dask_mra.estimators.shared.diagnostics import Doubt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZE = (2**13, 128)
RAMP = np.linspace(-1, 1, 128)


def white(rng):
    return 0.5 * rng.standard_normal(SIZE)


def low_pass(rng):
    return lfilter([0.2, 0.2], [1, -0.6], rng.standard_normal((SIZE[0], 160)))[:, 32:]


def hum(rng):
    phase = 0.47 * np.arange(128) + rng.uniform(0, 2 * np.pi, (SIZE[0], 1))
    return white(rng) + 0.6 * np.sin(phase) + 0.25 * np.sin(2 * phase + 0.5)


def drift(rng):
    return white(rng) + rng.normal(0, 0.8, (SIZE[0], 1)) * RAMP + rng.normal(0, 0.5, (SIZE[0], 1)) * RAMP**2


def skewed(rng):
    return rng.exponential(0.6, SIZE)


def heavy_tails(rng):
    return 0.35 * rng.standard_t(5, SIZE)


def kinds(estimate):
    return [diagnostic.kind for diagnostic in estimate.diagnostics]


@pytest.mark.parametrize("noise", [white, low_pass, hum, drift, skewed, heavy_tails])
def test_the_signal_its_error_and_the_noise_spectrum_are_found(noise, copies, fit, truth, rng):
    added = noise(rng)
    (found,) = fit(copies() + added)
    error = relative_error(found.signal, truth())
    assert error < 0.05
    assert 1 / 3 < error / (np.linalg.norm(found.signal_std) / np.linalg.norm(found.signal)) < 3
    power = np.mean(abs(np.fft.rfft(added)) ** 2, axis=0)
    assert np.linalg.norm((found.noise - power)[1:]) < 0.15 * np.linalg.norm(power[1:])
    assert not kinds(found)


@pytest.mark.parametrize("noise", [low_pass, hum, drift, skewed])
def test_noise_alone_is_no_signal(noise, fit, rng):
    assert kinds(fit(noise(rng))[0]) == [Doubt.NO_SIGNAL]


def test_photon_counts(copies, fit, truth, rng):
    assert relative_error(fit(rng.poisson(3 * (copies() + 1)) / 3)[0].signal, truth()) < 0.04


def test_pulses_cut_by_the_ends(copies, fit, truth, rng):
    assert relative_error(fit(copies(reach=64) + white(rng))[0].signal, truth()) < 0.06


def test_varying_heights_leave_the_mean_height_right(copies, fit, truth, rng):
    (found,) = fit(copies() * rng.gamma(6.25, 0.16, (SIZE[0], 1)) + white(rng))
    assert relative_error(found.signal, truth()) < 0.04
    assert found.height_spread == pytest.approx(0.4, abs=0.04)


def test_the_mean_tells_empty_rows_from_heights_unless_there_is_a_baseline(copies, fit, truth, rng):
    rows = copies("pair") * (rng.random((SIZE[0], 1)) < 0.4) + white(rng) / 2
    (found,) = fit(rows)
    assert found.occupancy == pytest.approx(0.4, abs=0.05)
    assert relative_error(found.signal, truth("pair")) < 0.08
    assert Doubt.UNKNOWN_HEIGHT in kinds(fit(rows + 10)[0])


def test_heights_follow_from_their_moments():
    variance, occupancy = 0.2, 0.6
    first, second, third = occupancy * np.cumprod([1, 1 + variance, 1 + 2 * variance])
    found = with_mean(third / second**1.5, first / second**0.5, 1e-4)
    assert (found.spread**2, found.occupancy) == pytest.approx((variance, occupancy))
    assert full_rows((1 + 2 * variance) / np.sqrt(1 + variance)).spread ** 2 == pytest.approx(variance)


def test_a_pulse_without_a_bispectrum_keeps_its_spectrum_and_is_not_called_noise(copies, fit, truth, rng):
    (found,) = fit(copies("tone") + white(rng))
    sizes, wanted = abs(np.fft.rfft([found.signal, truth("tone")]))
    assert np.linalg.norm(sizes - wanted) < 0.15 * np.linalg.norm(wanted)
    assert set(kinds(found)) in ({Doubt.NO_PHASES}, {Doubt.UNCERTAIN})


def test_a_quick_fit_is_a_start_under_coloured_noise_too(copies, fit, truth, rng):
    assert relative_error(fit(copies() + low_pass(rng), quick=True)[0].signal, truth()) < 0.1


def test_a_continuous_record_gives_one_pulses_height_and_their_number(copies, fit, truth, rng):
    rows = white(rng)
    np.add.at(
        rows,
        rng.integers(SIZE[0], size=SIZE[0] // 2),
        [np.roll(row, rng.integers(128)) for row in copies()[::2]],
    )
    (found,) = fit(rows, continuous=True)
    assert found.occupancy == pytest.approx(0.5, rel=0.15)
    assert relative_error(found.signal, truth()) < 0.08


@pytest.mark.parametrize(("eta", "sigma", "limit"), [(0.2, 0.5, 0.03), (0.2, 2, 0.07)])
def test_a_pulse_that_fills_half_its_row_is_neither_hum_nor_cut_short(eta, sigma, limit):
    """The first has a ripple that passes for a line, and the second has tails that hide in the noise."""
    result = mra.recover(mra.accumulate(mra.Simulation("f3", 2**17, sigma=sigma, eta=eta, seed=1)))
    assert result["signal_error"] < limit
    assert result["misfit"] < 1.5
    assert not result.attrs["warnings"]
