from dataclasses import replace

import numpy as np
import pytest

from dask_mra.estimators.moments.hum import find_hum
from dask_mra.estimators.moments.means import mean_moments
from dask_mra.model.grid import Grid
from dask_mra.sums.summer import sum_blocks


@pytest.mark.parametrize("cycles", [9.0, 11.37])
def test_a_tone_and_its_harmonic_are_found_with_their_bispectrum(cycles):
    grid, count = Grid.create(128), 2**12
    phase = 2 * np.pi * (cycles * np.arange(128) / 128 + np.arange(count)[:, None] / count)
    tones = np.sin(phase) + 0.4 * np.sin(2 * phase + 1)
    noise = 0.3 * np.random.default_rng(0).standard_normal(tones.shape)
    clean, noisy = (mean_moments(sum_blocks([rows], grid), grid, 1.0) for rows in (tones, tones + noise))
    hum = find_hum(noisy)
    assert hum.frequencies == pytest.approx([cycles, 2 * cycles], abs=0.02)
    assert np.linalg.norm(hum.power - clean.power) < 0.01 * np.linalg.norm(clean.power)
    assert np.linalg.norm(hum.bispectrum - clean.bispectrum) < 0.03 * np.linalg.norm(clean.bispectrum)


@pytest.mark.parametrize("gap", [12, 20, 30])
def test_the_ripples_of_a_double_pulse_are_no_hum(exact, gap):
    moments = exact(0.0)
    ripple = abs(1 + 0.7 * np.exp(1j * moments.omega * gap)) ** 2
    assert find_hum(replace(moments, power=moments.power * ripple + 0.1)) is None
