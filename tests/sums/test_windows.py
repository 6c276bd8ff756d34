import numpy as np
import pytest

from dask_mra.model.grid import Grid
from dask_mra.sums.summer import sum_blocks
from dask_mra.sums.windows import Folding, Windows


@pytest.mark.parametrize("length", [64, 128])
def test_a_pulse_at_every_place_in_a_window_folds_to_its_moments_as_a_row(length):
    windows, x = Windows(length, 64), np.arange(-12, 12)
    pulse = np.exp(-((x + 3) ** 2) / 8) - 0.5 * np.exp(-((x - 3) ** 2) / 10)
    trace = np.tile(np.pad(pulse, (0, length + 65 - len(pulse))), length)  # the period is prime to the length
    grid = Grid.create(windows.padded, 0.5)
    folding = Folding(windows, grid)
    folded = folding(sum_blocks([windows.cut(trace)], grid))
    rows = sum_blocks([np.tile(np.pad(pulse, 20), (length, 1))], folding.grid)
    assert folded.observations * 64 == len(trace)
    assert folded.spectrum[0] == pytest.approx(rows.spectrum[0])
    assert folded.power == pytest.approx(rows.power, abs=2e-3 * rows.power.max())
    assert folded.bispectrum == pytest.approx(rows.bispectrum, abs=1e-3 * np.abs(rows.bispectrum).max())
