import pickle

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra


@pytest.mark.parametrize("signal", ["f1", "f2", "f3", "f4", "chirp", "twin"])
def test_named_signals_have_unit_energy(signal):
    source = mra.Simulation(signal, 4)
    assert np.sum(source.truth**2) / 16 == pytest.approx(1)
    assert not source.truth[abs(source.grid.x) > 8].any()


@pytest.mark.parametrize("points", [64, 65])
def test_a_row_depends_on_its_number_alone(points):
    settings = {"points": points, "spacing": 0.25}
    whole = mra.Simulation("chirp", 700, **settings).rows()
    longer = pickle.loads(pickle.dumps(mra.Simulation("chirp", 10**9, **settings)))
    np.testing.assert_array_equal(
        np.vstack([longer.rows(0, 3), longer.rows(3, 301), longer.rows(301, 700)]), whole
    )
    assert not np.allclose(mra.Simulation("chirp", 700, seed=1, **settings).rows(), whole)


@pytest.mark.parametrize("named", [False, True])
def test_rows_are_shifted_stretched_copies(named):
    def formula(x):
        return 3 * np.exp(-5 * x**2) * np.cos(8 * x)

    source = mra.Simulation("f1" if named else formula, 2000, sigma=0, eta=0.2)
    shifts, scales = source.warps(0, 2000)
    wanted = formula((source.grid.x - shifts[:, None]) / scales[:, None]) * (
        source.truth[256] / 3 if named else 1
    )
    np.testing.assert_allclose(source.rows(), wanted, atol=2e-5)
    assert (scales.mean(), scales.std(), abs(shifts).max()) == pytest.approx((1, 0.2, 4), abs=0.015)


def test_sigma_is_the_noise_in_the_spectrum():
    rows = mra.Simulation("f1", 500, sigma=0.7, points=256, spacing=0.05).rows()
    assert np.mean(abs(np.fft.rfft(rows)[:, 100:] * 0.05) ** 2) == pytest.approx(0.49, rel=0.03)


def test_cyclic_rows_are_rolls_of_the_vector():
    vector = np.random.default_rng(0).standard_normal(11)
    source = mra.Simulation(vector, 200, noise_std=0, cyclic=True)
    shifts = source.warps(0, 200)[0].astype(int)
    np.testing.assert_array_equal(source.rows(), [np.roll(vector, shift) for shift in shifts])
    assert set(shifts) == set(range(11))


def test_different_functions_have_different_settings():
    one, two = (mra.Simulation(lambda x, w=w: np.exp(-w * x**2), 4).settings for w in (1, 2))
    assert one != two


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"samples": 0}, "at least 1"),
        ({"samples": 2.5}, "whole number"),
        ({"sigma": -1}, "at least 0"),
        ({"sigma": np.nan}, "finite"),
        ({"sigma": 1, "noise_std": 1}, "only one"),
        ({"eta": 0.3}, "0 to 0.2887"),
        ({"signal": "f5"}, "choose from f1"),
        ({"signal": np.cos}, "outside the window"),
        ({"signal": lambda x: np.exp(-((x - 14) ** 2))}, "outside the window"),
        ({"signal": lambda x: 1.0}, "for each x"),
        ({"signal": lambda x: 1.0 if x > 0 else 0.0}, "vectorised"),
        ({"signal": np.ones(20)}, "cyclic=True"),
        ({"cyclic": True, "eta": 0.1}, "not dilated"),
        ({"spacing": 0}, "above 0"),
        ({"seed": -1}, "at least 0"),
        ({"proportions": [0.5, 0.5]}, "2 values for 1 signal;"),
        ({"signal": ["f1", "f2"], "proportions": [1, 0]}, "above 0"),
        ({"signal": ["f1", "f2"], "proportions": ["a", "b"]}, "proportions"),
        ({"signal": ["f1", np.cos]}, "outside the window"),
        ({"signal": [np.ones(9), np.ones(8)], "cyclic": True}, "one length"),
    ],
)
def test_nonsense_is_refused(settings, message):
    with pytest.raises(mra.InputError, match=message):
        mra.Simulation(**settings)


@pytest.mark.parametrize(
    ("signals", "options"),
    [
        (["f1", "twin"], {"points": 128, "spacing": 0.125}),
        (["chirp", lambda x: np.exp(-(x**2))], {"points": 128, "spacing": 0.125}),
        (np.random.default_rng(0).normal(size=(2, 11)).tolist(), {"cyclic": True}),
    ],
)
def test_each_row_of_a_mixture_is_that_of_one_signal_alone(signals, options):
    mixed = mra.Simulation(signals, 2000, proportions=[1, 3], seed=4, **options)
    alone = [mra.Simulation(signal, 2000, seed=4, **options) for signal in signals[::-1]]
    which = mixed.components(0, 2000)
    assert mixed.proportions.tolist() == mixed.settings["proportions"] == [0.75, 0.25]
    assert np.mean(which) == pytest.approx(0.25, abs=0.03)
    np.testing.assert_array_equal(mixed.truth, [each.truth for each in alone])
    wanted = np.where(which[:, None] == 0, alone[0].rows(), alone[1].rows())
    np.testing.assert_allclose(mixed.rows(), wanted, atol=1e-6)
    np.testing.assert_array_equal(mixed.rows(701, 703), mixed.rows()[701:703])


def test_a_list_of_numbers_or_of_one_signal_is_no_mixture():
    assert mra.Simulation([1, 0, 0, 2, 0, 0, 0, 3], cyclic=True).truth.shape == (8,)
    assert mra.Simulation(["twin"]).settings == mra.Simulation("twin").settings


def test_the_true_signals_of_a_mixture_reach_the_store_and_the_totals(store):
    source = mra.Simulation(["f1", "twin"], 100, points=32, spacing=0.5)
    sums = mra.accumulate(source, store)
    for dataset in (sums, xr.open_zarr(store), mra.total(store), mra.total(sums)):
        assert dataset.true_signal.dims == ("component", "x")
        np.testing.assert_array_equal(dataset.true_signal, source.truth)
    with pytest.raises(mra.InputError, match="proportions is"):
        mra.accumulate(mra.Simulation(["f1", "twin"], 100, proportions=[2, 1], points=32, spacing=0.5), store)


@pytest.mark.filterwarnings("error")
def test_a_matrix_is_a_mixture_and_says_so():
    matrix = np.random.default_rng(0).normal(size=(3, 9))
    with pytest.warns(mra.ResultWarning, match="a mixture of its 3 rows, and not as an image"):
        source = mra.Simulation(matrix, 20, cyclic=True)
    np.testing.assert_array_equal(source.rows(), mra.Simulation(list(matrix), 20, cyclic=True).rows())


def test_a_grid_too_coarse_for_the_narrowest_copies_is_warned_of():
    """The signal itself is well sampled: its band of 12 ± 9 reaches Nyquist only when it is halved."""
    coarse = {"points": 64, "spacing": 1 / 8}
    assert "aliased_share" not in mra.Simulation("f2", eta=0.1, **coarse).settings
    with pytest.warns(mra.ResultWarning, match="11% of the copies' size lies above Nyquist"):
        assert (
            "aliased"
            in mra.recover(mra.accumulate(mra.Simulation("f2", 2**12, **coarse)), "aps").warning_codes
        )
