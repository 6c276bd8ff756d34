import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from dask_mra.estimators.moments.baseline import has_baseline, without_baseline
from dask_mra.estimators.moments.means import Moments
from dask_mra.estimators.moments.narrowing import Extent, find_extent, narrow, occupied_band
from dask_mra.estimators.moments.support import bispectral_support
from dask_mra.model.grid import Pairs


def with_offset(moments, offset):
    """The moments of the same observations with `offset` added to every ŷ_0."""
    power, bispectrum, line = moments.power.copy(), moments.bispectrum.copy(), len(moments.power)
    bispectrum[:line] += offset * power
    power[0] += 2 * offset * moments.mean + offset**2
    return replace(moments, mean=moments.mean + offset, power=power, bispectrum=bispectrum)


@pytest.mark.parametrize("offset", [0, 500])
def test_narrowing_gives_the_moments_of_a_shorter_window(exact, offset):
    found, wanted = narrow(with_offset(exact(0.2, 600), offset), Extent(140, np.pi, 70)), exact(0.2, 140)
    assert np.linalg.norm(found.bispectrum - wanted.bispectrum) < 1e-4 * np.linalg.norm(wanted.bispectrum)
    assert np.linalg.norm(found.power - wanted.power) < 1e-4 * np.linalg.norm(wanted.power)


def test_the_extent_does_not_grow_with_the_window(exact):
    short, long = (
        find_extent(moments, occupied_band(moments)) for moments in (exact(0.2, 400), exact(0.2, 1200))
    )
    assert short.points < 150
    assert (long.points, long.band) == pytest.approx((short.points, short.band), rel=0.1)


def test_a_baseline_is_seen_and_removed(exact):
    clean = exact(0.2, 400)
    raised = with_offset(clean, 30)
    assert has_baseline(raised)
    assert not has_baseline(clean)
    np.testing.assert_allclose(without_baseline(raised).bispectrum, clean.bispectrum, atol=1e-4)
    assert without_baseline(raised).power[0] == pytest.approx(clean.power[0], abs=1e-4)


def test_the_support_of_a_wide_pulse_in_long_rows_takes_little_memory():
    points, x = 4096, np.arange(-2048, 2048)
    spectrum = np.fft.rfft(np.exp(-((x / 150) ** 2)) + np.exp(-(((x - 500) / 250) ** 2)) / 2) / 400
    pairs, noise = Pairs(points // 2), np.full(len(spectrum), 1e-3)
    moments = Moments(
        points, pairs, 500, spectrum[0].real, abs(spectrum) ** 2, pairs.products(spectrum), noise
    )
    tracemalloc.start()
    power, lag, _ = bispectral_support(moments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 800 < lag < 2048
    assert 8 < np.flatnonzero(power)[-1] < 40
    assert peak < 6 * moments.bispectrum.nbytes
