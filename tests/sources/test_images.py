import numpy as np
import pytest
from scipy import ndimage

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of
from dask_mra.datasets.observations import lazy_observations


def blob(y, x):
    return np.exp(-((y - 1) ** 2 + (x - 4) ** 2) / 6)


def screened(images, **options):
    blocks = list(mra.Images(images, **options).blocks(0, len(images))())
    return [
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("values", "outlier", "lengths")
    ]


def band_of(source):
    return grid_of(mra.accumulate(source, chunk_size=source.samples)).band


@pytest.mark.parametrize("matrix", [False, True])
def test_a_copy_is_scaled_and_turned_from_x_towards_y_and_then_moved(matrix):
    y, x = np.mgrid[-16:16, -20:21]
    source = mra.SimulatedImages(
        blob(y, x) if matrix else blob, 20, rotations=True, noise_std=0, points=(32, 41)
    )
    images, (shifts, scales, angles) = source.rows(), source.warps(0, 20)
    masses = images.sum(axis=(1, 2))
    centres = np.sum(images * (x + 1j * y), axis=(1, 2)) / masses
    np.testing.assert_allclose(centres, (4 + 1j) * scales * np.exp(1j * angles) + shifts @ [1j, 1], atol=0.01)
    np.testing.assert_allclose(masses, 6 * np.pi * scales**2, rtol=0.003)
    np.testing.assert_allclose(source.truth, blob(y, x), atol=1e-6)


@pytest.mark.parametrize("name", ["spiral", "clover", "ridge"])
def test_a_named_object_is_drawn_as_its_formula_is(name):
    options = {"samples": 9, "rotations": True, "points": (40, 33), "spacing": 0.25}
    named = mra.SimulatedImages(name, **options)
    plain = mra.SimulatedImages(lambda y, x: named._pictures[0](y, x), **options)
    np.testing.assert_allclose(named.rows(), plain.rows(), atol=1e-5)
    assert np.abs(named.truth).max() == pytest.approx(1, abs=0.1)


def test_an_image_depends_on_its_number_alone():
    source = mra.SimulatedImages(["clover", "ridge"], 600, proportions=[1, 3], points=15, seed=3)
    images = source.rows()
    np.testing.assert_array_equal(source.rows(250, 300), images[250:300])
    clean = mra.SimulatedImages(
        ["clover", "ridge"], 600, proportions=[1, 3], points=15, seed=3, noise_std=0
    ).rows()
    assert np.std(images - clean) == pytest.approx(0.7, rel=0.01)
    np.testing.assert_array_equal(clean.min(axis=(1, 2)) < 0, source.components(0, 600) == 0)
    assert np.std(source.warps(0, 600)[1]) == pytest.approx(0.2, rel=0.1)
    assert not source.warps(0, 600)[2].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": "f2"}, "choose from spiral"),
        ({"signal": np.ones(32)}, "matrix of finite"),
        ({"signal": lambda x: x}, r"\(y, x\)"),
        ({"signal": np.ones((32, 32))}, "lose .* of their energy"),
        ({"points": (32, 600)}, "8 to 512"),
        ({"points": (8, 8, 8)}, "rows, columns"),
    ],
)
def test_what_cannot_be_simulated(options, message):
    with pytest.raises(mra.InputError, match=message):
        mra.SimulatedImages(**options)


def test_the_screen_mends_hot_pixels_and_sets_dust_and_blanks_aside():
    good = mra.SimulatedImages(samples=300, points=16).rows() + 100
    bad, hot = good.copy(), ([3, 4, 5, 6], [0, 7, 15, 9], [0, 15, 6, 9])
    bad[hot] += [300, -300, 40, 40]
    bad[10, 4:10, 4:10] += 30
    bad[11], bad[12, 3, 3] = 100, np.nan
    values, outlier, lengths = screened(bad, skip_invalid=True)
    assert np.flatnonzero(outlier).tolist() == [10, 11]
    assert lengths.tolist() == [256] * 12 + [0] + [256] * 287
    assert np.abs(values[hot] - 100).max() < 2
    assert np.count_nonzero((values != good)[lengths * ~outlier > 0]) == 4
    values, outlier, _ = screened(bad[:12], keep_all=True)
    assert np.array_equal(values, bad[:12]) and not outlier.any()
    bad[12, 3, 3] = np.inf
    with pytest.raises(mra.InputError, match=r"infinite .* in image 12"):
        screened(bad)


def test_a_pixel_that_is_hot_in_every_image_is_mended():
    good = mra.SimulatedImages(samples=100, points=16).rows()
    bad = good.copy()
    bad[:, 2, 11] += 50
    values, outlier, _ = screened(bad)
    assert np.abs(values - good).max() < 4 and np.count_nonzero(values != good) == 100 and not outlier.any()


@pytest.mark.parametrize("photons", [0.05, 1, 30])
def test_photon_counts_pass_the_screen_untouched(photons):
    rng, rates = np.random.default_rng(0), mra.SimulatedImages(samples=500, noise_std=0).rows() + 0.02
    counts = rng.poisson(photons * rates * rng.lognormal(0, 0.3, (500, 1, 1))).astype(np.uint16)
    values, outlier, _ = screened(counts)
    assert np.array_equal(values, counts) and not outlier.any()


@pytest.mark.parametrize("width", [2.5, 4.0])
def test_the_band_holds_the_signal_and_little_more(width):
    source = mra.SimulatedImages(
        lambda y, x: np.exp(-(y**2 + x**2) / (2 * width**2)), 300, points=40, noise_std=0.3
    )
    band = band_of(mra.Images(1e6 + 1e-3 * source.rows()))
    beyond = np.exp(-((band * source.grid.step * width) ** 2))  # the share of a Gaussian's energy
    assert 1e-13 < beyond < 1e-3


@pytest.mark.parametrize("blur", [0, 0.7])
def test_in_doubt_the_band_is_the_default(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((200, 40, 40)), (0, blur, blur))
    assert band_of(mra.Images(noise)) == 18


def test_a_band_past_the_limit_is_refused():
    with pytest.raises(mra.InputError, match=r"at most 32; .* at most 1\.571"):
        mra.accumulate(mra.SimulatedImages(points=128), band_limit=3.0)


def test_generated_images():
    def draw(rng, count):
        return rng.standard_normal((count, 12, 9))

    source = mra.Generated(draw, 300, truth=blob, rotations=True)
    observations = lazy_observations(source)
    assert observations.dims == ("observation", "y", "x") and source.settings["rotations"]
    np.testing.assert_array_equal(observations, source.rows())
    totals, same = mra.total(mra.accumulate(source)), mra.total(mra.accumulate(mra.Images(source.rows())))
    np.testing.assert_array_equal(totals.bispectrum_sum, same.bispectrum_sum)
    np.testing.assert_array_equal(totals.true_signal, blob(observations.y, observations.x))
    with pytest.raises(mra.InputError, match="leave rotations out"):
        mra.Generated(lambda rng, count: rng.random((count, 9)), 9, rotations=True)
    with pytest.raises(mra.InputError, match="leave cyclic out"):
        mra.Generated(draw, 9, cyclic=True)
