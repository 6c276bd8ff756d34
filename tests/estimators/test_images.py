"""Each estimator on small images, which are drawn here from the model's formula."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import map_coordinates

import dask_mra as mra
from dask_mra import paper
from dask_mra.images.model.registration import symmetrised

pytestmark = pytest.mark.filterwarnings("error")

SHAPE, SPACING, NOISE_STD, ETA = (19, 22), 0.5, 0.15, 0.15
Y, X = np.indices(SHAPE) - np.array(SHAPE)[:, None, None] // 2
BLOBS = [(2.2 + 0j, 1.0), (-1.5 + 2j, -0.8), (-0.5 - 2.2j, 0.6)]  # x + iy, and height


def thing(place):
    return sum(height * np.exp(-(abs(place - centre) ** 2) / 3) for centre, height in BLOBS)


TRUTH = thing(X + 1j * Y)


def unposed(dy, dx, scale, angle):
    """R⁻¹(x − t)/s at each pixel of each image, as x + iy."""
    dy, dx, scale, angle = (np.reshape(each, (-1, 1, 1)) for each in (dy, dx, scale, angle))
    return (X - dx + 1j * (Y - dy)) * np.exp(-1j * angle) / scale


def drawn(count, rotations=False):
    """A source, and its images without their noise."""
    rng = np.random.default_rng(0)
    scales = 1 + np.sqrt(3) * ETA * rng.uniform(-1, 1, count)
    clean = thing(
        unposed(*rng.uniform(-2, 2, (2, count)), scales, rotations * rng.uniform(0, 2 * np.pi, count))
    )
    noisy = clean + rng.normal(0, NOISE_STD, clean.shape)
    return mra.Images(noisy, spacing=SPACING, rotations=rotations), clean


def distance(one, other):
    return np.linalg.norm(one - other) / np.linalg.norm(other)


@pytest.fixture(scope="module", params=[False, True], ids=["upright", "turned"])
def likelihood(request):
    source, clean = drawn(192, request.param)
    return source, clean, mra.recover(source, "likelihood")


@pytest.mark.parametrize("method", ["aps", "fm"])
def test_exact_spectra_invert_to_the_object(method):
    assert mra.relative_error(paper.invert(paper.spectra_of(TRUTH), method), TRUTH) < 0.02


def test_the_papers_stages_make_its_method_and_undo_the_scales():
    source = mra.SimulatedImages("ridge", 2048, points=(27, 30), spacing=SPACING, noise_std=0.05, eta=0.25)
    sums, truth = mra.accumulate(source), source.truth
    centred = paper.centre(sums)
    smoothed, eta = paper.smooth(centred), paper.learn_eta(centred)
    found = paper.invert(paper.unbias(smoothed, eta))
    assert eta == pytest.approx(0.25, abs=0.03)
    np.testing.assert_allclose(found, mra.recover(sums, "aps")["signal"], atol=1e-5)
    assert mra.relative_error(found, truth) < 0.5 * mra.relative_error(paper.invert(smoothed), truth)


def test_the_fit_learns_the_object_the_scales_and_the_noise():
    result = mra.recover(drawn(4096)[0], "fit")
    error = mra.relative_error(result["signal"], TRUTH)
    assert error < 0.05 and 0.5 < result["estimated_error"] / error < 2
    assert result["eta"] == pytest.approx(ETA, abs=0.01)
    assert result["noise_std"] == pytest.approx(NOISE_STD, rel=0.02)


def test_the_likelihood_comes_near_to_knowing_every_pose(likelihood):
    source, _, result = likelihood
    error = mra.relative_error(result["signal"], TRUTH, rotations=source.rotations)
    known_poses = NOISE_STD * np.sqrt(TRUTH.size / source.samples) / np.linalg.norm(TRUTH)
    assert error < known_poses
    assert 0.5 < np.linalg.norm(result["signal_std"]) / np.linalg.norm(TRUTH) / error < 2
    assert result["eta"] == pytest.approx(ETA, abs=0.02)


def test_the_table_poses_the_object_as_each_image_shows_it(likelihood):
    source, clean, result = likelihood
    table, signal = mra.align(source, result).compute(), result["signal"].values
    place = unposed(
        table["y_shift"].values / SPACING,
        table["x_shift"].values / SPACING,
        table["scale"].values,
        table["angle"].values,
    )
    copies = map_coordinates(signal, [place.imag + SHAPE[0] // 2, place.real + SHAPE[1] // 2])
    assert distance(table["height"].values[:, None, None] * copies, clean) < 0.2
    assert distance(table["aligned"].mean("observation").fillna(0).values, signal) < 0.15
    assert table["angle"].values.any() == source.rotations


@pytest.mark.parametrize(("method", "rotations"), [("fit", False), ("likelihood", False), ("auto", True)])
def test_noise_alone_gives_no_signal(method, rotations):
    source = mra.Images(np.random.default_rng(0).normal(size=(128, 16, 16)), rotations=rotations)
    with pytest.warns(mra.ResultWarning):
        result = mra.recover(source, method)
    assert "no_signal" in result.attrs["warning_codes"] and not result["signal"].any()


def test_turned_images_too_faint_for_their_angles_are_warned_of():
    source = mra.SimulatedImages("spiral", 96, points=16, rotations=True, noise_std=1.0, eta=0.1)
    with pytest.warns(mra.ResultWarning):
        assert "unknown_angles" in mra.recover(source).attrs["warning_codes"]


def test_a_cluster_gives_the_same_object_and_poses(client):
    source, _ = drawn(64, rotations=True)
    here, there = (mra.recover(source, "likelihood", client=each) for each in (None, client))
    np.testing.assert_allclose(there.signal, here.signal, atol=1e-6)
    poses = mra.align(source, here)
    xr.testing.assert_allclose(poses.compute(scheduler=client), poses.compute())


@pytest.mark.slow
def test_a_symmetry_is_assumed_only_where_it_is_given_and_a_wrong_one_is_warned_of():
    images = mra.SimulatedImages("clover", 128, points=24, rotations=True, noise_std=0.3, eta=0.1).rows()
    with pytest.warns(mra.ResultWarning, match="uncertain"):  # its error is a tenth
        free = mra.recover(mra.Images(images, rotations=True))
    held = mra.recover(mra.Images(images, rotations=True, symmetry=3))
    asymmetry = [
        distance(symmetrised(each["signal"].values, 3), each["signal"].values) for each in (free, held)
    ]
    assert asymmetry[1] < 0.01 < 0.02 < asymmetry[0]
    with pytest.warns(mra.ResultWarning):
        wrong = mra.recover(mra.Images(images, rotations=True, symmetry=2))
    assert "wrong_symmetry" in wrong.attrs["warning_codes"]


def test_a_symmetry_changes_no_sum(store, snapshot):
    mra.accumulate(mra.SimulatedImages("clover", 64), store)
    before = snapshot(store / "bispectrum_sum")
    sums = mra.accumulate(mra.SimulatedImages("clover", 64, symmetry=3), store)
    assert snapshot(store / "bispectrum_sum") == before and '"symmetry": 3' in sums.attrs["settings"]


@pytest.mark.slow
def test_the_fit_learns_a_law_with_two_humps():
    rng = np.random.default_rng(0)
    scales = rng.choice([0.8, 1.2], 4096) + rng.normal(0, 0.03, 4096)
    clean = thing(unposed(*rng.uniform(-1, 1, (2, 4096)), scales, 0 * scales))
    result = mra.recover(mra.Images(clean + rng.normal(0, 0.05, clean.shape)), "fit", law="learn")
    low, middle, high = result["scale_density"].sel(scale=[0.8, 1, 1.2], method="nearest")
    assert result.attrs["law"] == "learned" and middle < 0.3 * min(low, high)
    assert mra.relative_error(result["signal"], TRUTH) < 0.03
