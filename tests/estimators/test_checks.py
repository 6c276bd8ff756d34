import numpy as np
import pytest

from dask_mra.model.noise.surrogate import surrogates
from dask_mra.traces.checks import check_plain_mean, check_unexplained, has_bursts, loses_carrier

NOISE = np.random.default_rng(0).standard_normal(2**15)


def bursts(carrier):
    x = np.arange(2**15)
    envelope = np.exp(-0.5 * ((x % 2048 - 1024) / 100) ** 2)
    return envelope * np.cos(carrier * x) + np.random.default_rng(0).normal(0, 0.05, len(x))


def is_bursting(values, pulse):
    return has_bursts(values, surrogates(values[None], np.random.default_rng(1), 0.0)[0], pulse)


def test_bursts_stand_out_from_noise_even_if_they_fill_most_of_it():
    assert is_bursting(bursts(1.0), 512)
    assert is_bursting(NOISE * np.where(np.arange(len(NOISE)) % 512 < 360, 1, 0.05), 512)


@pytest.mark.parametrize("pulse", [32, 100, 512])
def test_outliers_smooth_noise_and_a_loud_stretch_are_no_bursts(pulse):
    assert not is_bursting(np.random.default_rng(0).standard_t(2, 2**15), pulse)
    assert not is_bursting(np.convolve(NOISE, np.hanning(15), "same"), pulse)
    assert not loses_carrier((NOISE * np.where(np.arange(len(NOISE)) < 20_000, 1, 7)).reshape(-1, 4), 300)


def test_single_counts_are_no_bursts():
    counts = np.random.default_rng(0).poisson(0.05, 2**15) * 1.0
    assert not has_bursts(counts, NOISE, 64, rounding=1 / 12)
    assert has_bursts(counts, NOISE, 64)


@pytest.mark.parametrize(("carrier", "lost"), [(0.8, True), (0.05, False), (0.0, False)])
def test_averaging_loses_only_a_fast_carrier(carrier, lost):
    assert loses_carrier(bursts(carrier).reshape(-1, 8), 128) == lost


def test_an_unexplained_stretch_is_placed_and_a_slight_one_is_not_told():
    by_part = np.array([0, 5, 0, 0, 90, 100, 0, 0])
    (doubt,) = check_unexplained(by_part, 1000, 50, 10, lambda share: f"{share:g}")
    assert "19.5% of the recording" in str(doubt) and "from 0.5 to 0.75" in str(doubt)
    assert not list(check_unexplained(by_part // 20, 1000, 50, 10, str))


def test_the_plain_mean_must_differ_by_more_than_chance_and_by_enough():
    assert "1.50 times" in str(*check_plain_mean(50, 100, 1))
    assert not list(check_plain_mean(50, 100, 400)) and not list(check_plain_mean(5, 100, 0))
