import numpy as np
import pytest

from dask_mra import InputError
from dask_mra.model.grid import Grid


@pytest.mark.parametrize("points", [8, 9, 12, 15, 41])
@pytest.mark.parametrize("cyclic", [False, True])
def test_packed_pairs_give_the_whole_plane(points, cyclic):
    signal = np.random.default_rng(points).standard_normal(points)
    full, pairs = np.fft.fft(signal), Grid.create(points, cyclic=cyclic).pairs
    k = np.arange(-(points // 2), points // 2 + 1)
    a, b = k[:, None], k
    wanted = full[a] * full[b] * full[(a + b) % points].conj() * (cyclic | (abs(a + b) <= points // 2))
    np.testing.assert_allclose(pairs.lookup(pairs.products(np.fft.rfft(signal)), a, b), wanted, atol=1e-9)


def test_the_papers_grid_has_its_pairs_and_noise():
    grid = Grid.create(512, 1 / 16)
    assert len(grid.pairs) == 16_641
    assert grid.x[256] == 0
    assert grid.noise_std(1.0, None) == pytest.approx(2**-0.5)


def test_a_band_limit_keeps_the_pairs_below_it():
    grid = Grid.create(512, 1 / 16).limited(10.0)
    assert grid.step * (grid.pairs.a + grid.pairs.b).max() <= 10.0 < grid.step * (grid.band + 1)


def test_too_many_pairs_point_to_a_band_limit_that_works():
    with pytest.raises(InputError, match="--band-limit") as refusal:
        Grid.create(2**14).limited(None)
    advice = float(str(refusal.value).split("at most ")[1].split()[0])
    assert Grid.create(2**14).limited(advice).band > 4000
