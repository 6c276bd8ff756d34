import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dask_mra as mra
from dask_mra.model.grid import Grid
from dask_mra.sums.summer import sum_blocks


@pytest.mark.filterwarnings("ignore:.*wrong way round")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    points=st.integers(8, 300),
    count=st.integers(40, 700),
    chunk_size=st.integers(20, 400),
    baseline=st.sampled_from([0, 32768.0]),
    unit=st.sampled_from([1e-15, 1.0, 1e15]),
    dtype=st.sampled_from([np.float32, np.float64]),
    cyclic=st.booleans(),
)
@example(points=1025, count=300, chunk_size=257, baseline=32768.0, unit=1.0, dtype=np.float64, cyclic=False)
@example(points=16, count=41, chunk_size=21, baseline=0, unit=1e-15, dtype=np.float32, cyclic=True)
@example(points=512, count=300, chunk_size=277, baseline=32768.0, unit=1e15, dtype=np.float64, cyclic=False)
def test_sums_equal_the_definition(points, count, chunk_size, baseline, unit, dtype, cyclic):
    rng, dx = np.random.default_rng(points), 0.3
    rows = ((rng.exponential(size=(count, points)) + baseline) * unit).astype(dtype)
    totals = mra.total(
        mra.accumulate(
            mra.Observations(rows, spacing=dx, cyclic=cyclic, keep_all=True), chunk_size=chunk_size
        )
    )

    step, x = 2 * np.pi / (points * dx), (np.arange(points) - points // 2) * dx
    spectra = dx * np.fft.fft(rows.astype(float)) * np.exp(-1j * step * np.arange(points) * x[0])
    power, half = np.mean(abs(spectra) ** 2, axis=0), points // 2 + 1
    one, two = (np.rint(totals[name].values / step).astype(int) for name in ("omega1", "omega2"))
    bispectrum = sum(row[one] * row[two].conj() * row[two - one] for row in spectra) / count
    size = np.sqrt(power[one] * power[two] * power[two - one])
    assert totals.observations == count
    assert np.max(abs(totals.bispectrum_sum.values / count - bispectrum) / size) < 1e-5
    np.testing.assert_allclose(totals.power_sum / count, power[:half], rtol=1e-5)
    assert (
        np.max(abs(totals.spectrum_sum.values / count - spectra.mean(0)[:half]) / power[:half] ** 0.5) < 1e-5
    )


def test_sums_agree_with_pybispectra(monkeypatch):
    with monkeypatch.context() as patch:  # compiling its loops takes far longer than running them in Python
        patch.setattr(numba.config, "DISABLE_JIT", True)
        from pybispectra import Bispectrum

    rows, grid = np.random.default_rng(0).exponential(size=(50, 64)), Grid.create(64)
    theirs = Bispectrum(np.fft.rfft(rows)[:, None], np.arange(33.0), 64, verbose=False)
    theirs.compute(indices=((0,), (0,), (0,)), f1s=(0, 16), f2s=(0, 32))
    wanted = theirs.results.get_results()[0][grid.pairs.a, grid.pairs.b]
    np.testing.assert_allclose(sum_blocks([rows], grid).bispectrum / 50, wanted, rtol=1e-4, atol=1e-3)


def test_a_band_limit_drops_pairs_and_keeps_the_power():
    rows, grid = np.random.default_rng(0).standard_normal((99, 64)), Grid.create(64)
    narrow = grid.limited(1.1)
    whole, part = sum_blocks([rows], grid), sum_blocks([rows], narrow)
    wanted = grid.pairs.lookup(whole.bispectrum, narrow.pairs.a, narrow.pairs.b)
    assert len(part.bispectrum) < len(whole.bispectrum) / 4
    np.testing.assert_allclose(part.bispectrum, wanted, rtol=1e-5)
    np.testing.assert_array_equal(part.power, whole.power)


def test_cubes_past_float64_are_refused():
    with pytest.raises(mra.InputError, match="rescale"):
        sum_blocks([1e120 * np.random.default_rng(0).standard_normal((9, 16))], Grid.create(16))
