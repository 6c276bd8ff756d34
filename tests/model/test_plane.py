"""The group of the plane, its lattice and its scores, against Gaussians whose copies are known exactly."""

import numpy as np
import pytest

from dask_mra.images.model.disc import Disc
from dask_mra.images.model.frequencies import frequencies_of
from dask_mra.images.model.group import Plane, centre_of_object, object_band, object_reach
from dask_mra.images.model.registration import image_distance, image_error, registered, symmetrised
from dask_mra.images.model.slices import Slices
from dask_mra.model.laws import make_law

SHAPE = (31, 36)
Y, X = np.indices(SHAPE) - np.array(SHAPE)[:, None, None] // 2
BLOBS = [(3 + 0j, 1.0), (-2 + 2.5j, -0.7), (-1 - 3j, 0.5)]  # x + iy, and height; unlike its mirror image


def copy(dy=0.0, dx=0.0, scale=1.0, angle=0.0):
    place = (X - dx + 1j * (Y - dy)) * np.exp(-1j * angle) / scale
    return sum(height * np.exp(-(abs(place - centre) ** 2) / 6) for centre, height in BLOBS)


def distance(one, other):
    return np.linalg.norm(one - other) / np.linalg.norm(other)


def test_the_error_forgives_a_shift_and_only_where_asked_an_angle():
    assert image_error(copy(2.3, -4.6), copy()) < 1e-3
    assert image_error(1.25 * copy(2.3, -4.6), copy()) == pytest.approx(0.25, abs=1e-3)
    turned = copy(1.5, -2.2, angle=2.0)
    assert image_error(turned, copy()) > 0.5 and image_error(turned, copy(), rotations=True) < 1e-3
    assert distance(registered(turned, copy(), rotations=True), turned) < 1e-3
    assert image_error(copy()[::-1], copy(), rotations=True) > 0.2


def test_the_distance_forgives_a_height_and_a_bounded_stretch():
    other = 3 * copy(1, 0.5, scale=1.3, angle=-1)
    assert image_distance(other, copy(), True, widest=1.5) < 0.01
    assert image_distance(other, copy(), True, widest=1.1) > 0.1


def test_symmetrising_averages_turned_copies():
    wanted = np.mean([copy(angle=2 * np.pi * j / 3) for j in range(3)], axis=0)
    assert distance(symmetrised(copy(), 3), wanted) < 1e-3


def test_moving_brings_an_origin_to_the_centre():
    assert distance(Plane(False).moved(copy(), (1.5, -2.25), 1.2), copy(-1.5, 2.25, 1.2)) < 1e-3


def test_centre_reach_and_band_of_a_gaussian():
    centre, radius = centre_of_object(np.exp(-((Y - 2) ** 2 + (X + 3.5) ** 2) / 18))
    np.testing.assert_allclose([*centre, radius], [2, -3.5, 3], atol=1e-3)
    # Of a Gaussian of width w, the share exp(−r²/w²) of the energy lies beyond r, and exp(−ω²w²) beyond ω.
    bump = np.exp(-(Y**2 + X**2) / 18)
    assert object_reach(bump, np.exp(-4)) == pytest.approx(6, abs=0.3)
    assert object_band(bump, np.exp(-4)) == pytest.approx(2 / 3, abs=0.06)


@pytest.mark.parametrize(("rotations", "tolerance"), [(False, 1e-3), (True, 0.15)])  # rings are a bin wide
def test_the_mean_power_is_that_of_the_copies(rotations, tolerance):
    law, angles = make_law("uniform", 0.15), 2 * np.pi * np.arange(12 if rotations else 1) / 12
    scales = law.quantile((np.arange(40) + 0.5) / 40)
    copies = [copy(scale=scale, angle=angle) / scale for scale in scales for angle in angles]
    wanted = np.mean(abs(np.fft.rfft2(copies)) ** 2, axis=0)
    assert distance(Plane(rotations).mean_power(copy(), law, exponent=-1), wanted) < tolerance


@pytest.mark.parametrize("spacing", [1.0, 1.4])
def test_a_disc_carries_an_object_within_its_reach_and_band(spacing):
    disc = Disc(SHAPE, spacing, 12)
    assert len(disc) == pytest.approx(np.pi * (12 / spacing) ** 2, rel=0.04)
    assert distance(disc.render(disc.sample(copy())), copy()) < 2e-3


def test_a_covering_disc_is_as_coarse_as_the_band_or_the_budget_asks():
    assert Disc.covering(SHAPE, 12, omega=2, most=1000).band == pytest.approx(2)
    assert len(Disc.covering(SHAPE, 12, omega=3, most=150)) == pytest.approx(150, rel=0.1)


def test_the_gauges_are_the_derivatives_by_the_pose():
    disc, step = Disc(SHAPE, 1.0, 12), 1e-5
    moved = [copy(dy=-step), copy(dx=-step), copy(angle=step), (1 + step) * copy()]
    moved.append((1 + step) ** 0.5 * copy(scale=1 + step))
    gauges = disc.gauges(disc.sample(copy()), rotations=True, exponent=0.5)
    for gauge, image in zip(gauges.T, moved, strict=True):
        assert distance(gauge, disc.sample(image - copy()) / step) < 1e-3


def test_asymmetry_is_what_a_turn_changes():
    disc = Disc(SHAPE, 1.0, 12)
    wanted = disc.sample(copy(angle=-2 * np.pi / 5) - copy())
    assert distance(disc.asymmetry(5) @ disc.sample(copy()), wanted) < 1e-3


@pytest.fixture(scope="module")
def posed():
    """Slices whose heights follow the scale, three poses, and the count of frequencies that they read."""
    slices = Slices(Disc(SHAPE, 1.2, 12), exponent=1.0)
    scales, angles = np.array([0.8, 1.0, 1.25]), np.array([0.7, 0.0, -2.4])
    return slices, scales, angles, slices.maps(scales, angles), frequencies_of(SHAPE).count(2.0)


def test_slices_are_the_spectra_of_scaled_and_turned_copies(posed):
    slices, scales, angles, maps, count = posed
    found = slices.read(slices.table(slices.disc.sample(copy())), maps, count)
    images = np.array([s * copy(scale=s, angle=a) for s, a in zip(scales, angles, strict=True)])
    assert distance(found[:, 0] + 1j * found[:, 1], frequencies_of(SHAPE).spectra(images)[:, :count]) < 0.01


def test_the_adjoint_of_the_slices_is_their_transpose_by_group(posed):
    (slices, _, _, maps, count), rng = posed, np.random.default_rng(0)
    values, spectra = rng.normal(size=len(slices.disc)), rng.normal(size=(3, 2, count)).astype(np.float32)
    products = np.sum(slices.read(slices.table(values), maps, count) * spectra, axis=(1, 2))
    found = slices.adjoint(spectra, maps, np.array([0, 2, 3])) @ values
    np.testing.assert_allclose(found, [products[:2].sum(), products[2]], rtol=1e-3)


def test_the_curvature_bounds_the_weighted_energy_closely(posed):
    slices, _, _, maps, count = posed
    values, weights, amounts = slices.disc.sample(copy()), np.linspace(1, 3, count), np.array([1, 2, 0.5])
    energy = amounts @ np.sum(slices.read(slices.table(values), maps, count) ** 2, axis=1) @ weights
    assert (
        energy <= values @ slices.curvature(slices.exposure(weights, maps, amounts)) @ values < 1.03 * energy
    )
