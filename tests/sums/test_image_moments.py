import itertools
import pickle

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of
from dask_mra.images.model.grid import ImageGrid
from dask_mra.images.sums.layout import ImageLayout
from dask_mra.sums.summer import sum_blocks


@pytest.mark.parametrize(
    ("shape", "baseline", "unit", "dtype"),
    [
        ((16, 16), 0, 1.0, np.float32),
        ((9, 14), 32768.0, 1e15, np.float64),
        ((15, 8), 0, 1e-15, np.float32),
        ((24, 11), 32768.0, 1.0, np.float64),
        ((20, 49), 0, 1.0, np.float32),
        ((8, 17), 0, 1.0, np.float32),
    ],
)
def test_sums_equal_the_definition(shape, baseline, unit, dtype):
    count, dx = 301, 0.3
    images = ((np.random.default_rng(0).exponential(size=(count, *shape)) + baseline) * unit).astype(dtype)
    source = mra.Images(images, spacing=dx, keep_all=True)
    totals = mra.total(mra.accumulate(source, chunk_size=270, band_limit=7.5 * source.grid.step))
    y, x = ((np.arange(side) - side // 2) * dx for side in shape)

    def transform(omega_y, omega_x):
        waves = np.exp(
            -1j * (np.multiply.outer(omega_y, y)[..., None] + np.multiply.outer(omega_x, x)[..., None, :])
        )
        return dx**2 * np.tensordot(images.astype(float), waves, ((1, 2), (-2, -1)))

    spectra = transform(*np.meshgrid(totals.omega_y, totals.omega_x, indexing="ij"))
    power = np.mean(abs(spectra) ** 2, axis=0)
    np.testing.assert_allclose(totals.power_sum / count, power, rtol=1e-5)
    assert np.max(abs(totals.spectrum_sum.values / count - spectra.mean(0)) / power**0.5) < 1e-5
    first, second = (np.array([totals[f"omega{side}_{axis}"] for axis in "yx"]) for side in (1, 2))
    sides = np.array([transform(*first), transform(*second).conj(), transform(*(second - first))])
    size = np.sqrt(np.mean(abs(sides) ** 2, axis=1)).prod(axis=0)
    assert np.max(abs(totals.bispectrum_sum.values / count - sides.prod(axis=0).mean(axis=0)) / size) < 1e-5
    products = grid_of(totals).pairs.products(np.moveaxis(spectra, 0, -1)).mean(axis=1)
    assert np.max(abs(totals.bispectrum_sum.values / count - products) / size) < 1e-5


@pytest.mark.parametrize("shape", [(8, 8), (9, 12), (16, 8)])
def test_each_class_of_triangles_is_there_once(shape):
    grid = ImageGrid.create(shape)
    disc = {
        (ky, kx)
        for ky, kx in itertools.product(*(range(-((side - 1) // 2), (side + 1) // 2) for side in shape))
        if 2 * np.pi * np.hypot(ky / shape[0], kx / shape[1]) <= grid.band * grid.step + 1e-9
    }

    def canonical(*sides):
        return min(tuple(sorted((sign * ky, sign * kx) for ky, kx in sides)) for sign in (1, -1))

    thirds = ((u, v, (-u[0] - v[0], -u[1] - v[1])) for u in disc for v in disc)
    wanted = {canonical(*sides) for sides in thirds if sides[2] in disc}
    pairs, k = grid.pairs, grid.pairs.frequencies
    assert set(map(tuple, k.tolist())) == disc
    assert sorted(map(canonical, k[pairs.a].tolist(), k[pairs.b].tolist(), (-k[pairs.c]).tolist())) == sorted(
        wanted
    )
    assert len(pickle.dumps(pairs)) < 200


def test_large_images_go_in_small_blocks():
    source = mra.SimulatedImages(samples=20, points=(512, 256))
    assert [len(block) for block in source.part(0, 20)()] == [16, 4]
    images = source.rows()
    sums = sum_blocks([images], source.grid.limited(4 * source.grid.step), ImageLayout)
    power = np.fft.fftshift(np.sum(abs(np.fft.rfft2(images)) ** 2, axis=0), axes=0)
    np.testing.assert_allclose(sums.power, power, rtol=1e-3)
