"""The front door on what instruments add: fixed patterns, gaps, neighbours, loud rows and low counts."""

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.datasets.diagnostics import diagnostic_attrs
from dask_mra.estimators.shared.diagnostics import Doubt

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning", "error::RuntimeWarning")

X = np.arange(64) - 32
Y2, X2 = np.indices((20, 20)) - 10


def pulse(x):
    return np.exp(-((x + 1) ** 2) / 8) - 0.5 * np.exp(-((x - 4) ** 2) / 12)


def blobs(y, x):
    return np.exp(-((y + 1) ** 2 + (x + 1) ** 2) / 4) + 0.7 * np.exp(-((y - 2) ** 2 + (x - 1.5) ** 2) / 3)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rows(rng, noise=0.1, count=200, reach=8, shape=pulse):
    shifts = rng.uniform(-reach, reach, (count, 1))
    return shape(X - shifts) + noise * rng.standard_normal((count, len(X)))


def images(rng, reach=2.5, count=120):
    y, x = rng.uniform(-reach, reach, (2, count, 1, 1))
    return blobs(Y2 - y, X2 - x) + 0.15 * rng.standard_normal((count, *X2.shape))


def recovered(data, **options):
    source = (mra.Images if data.ndim == 3 else mra.Observations)(data, **options)
    return source, mra.recover(source, eta=0)


def error(result):
    return mra.relative_error(result.signal, pulse(X) if result.signal.ndim == 1 else blobs(Y2, X2))


def doubts(data, **options):
    with pytest.warns(mra.ResultWarning):
        result = recovered(data, **options)[1]
    return dict(zip(result.warning_codes.split(), result.warnings.splitlines(), strict=True))


def test_an_artefact_is_returned_as_background_and_left_out_of_the_table(rng):
    artefact = 3 * np.exp(-((X + 22) ** 2) / 3)
    source, result = recovered(rows(rng) + artefact)
    assert error(result) < 0.05 and np.abs(result.background - artefact).max() < 0.05
    table = mra.align(source, result).compute()
    assert table.height.median() == pytest.approx(1, abs=0.05) and table.residual.median() < 1.3
    assert np.nanmax(table.aligned) < 1.5
    assert error(mra.refine(source, result)) < 0.05
    assert "Fixed pattern, left out" in [ax.get_title() for ax in mra.plot.report(result).axes]


def test_where_nothing_moves_the_mean_is_the_signal(rng):
    result = recovered(rows(rng, reach=0) * rng.lognormal(0, 0.3, (200, 1)))[1]
    assert error(result) < 0.08 and not result.background.any()


def test_smooth_aligned_rows_without_noise_are_a_signal(rng):
    smooth = np.exp(-((X / rng.uniform(10, 14, (60, 1))) ** 2)) + 1e-4 * rng.standard_normal((60, 64))
    assert mra.recover(mra.Observations(smooth)).signal.max() == pytest.approx(1, abs=0.1)


def test_vignetting_is_told_from_the_object(rng):
    vignette = np.exp(-(Y2**2 + X2**2) / 150)
    result = recovered(images(rng, 3.5) + vignette)[1]
    assert error(result) < 0.15 and np.std(result.background - vignette) < 0.15 * vignette.std()


def test_most_of_each_row_may_be_missing(rng):
    values = np.where(rng.random((300, 64)) < 0.75, np.nan, rows(rng, 0.05, 300))
    source, result = recovered(values)
    assert error(result) < min(0.04, 3 * result.estimated_error)
    assert result.masked == pytest.approx(0.75, abs=0.01) and "75% of the points" in source.describe()
    assert result.noise_std == pytest.approx(0.05, rel=0.15)
    assert np.isnan(mra.align(source, result).aligned).mean() > 0.7
    with pytest.warns(mra.ResultWarning) as warned:
        mra.recover(mra.accumulate(source), "aps")
    assert any("75% of the points were not measured" in str(each.message) for each in warned)


def test_pixels_may_be_missing(rng):
    values = images(rng)
    values[np.abs(X2 - rng.uniform(-8, 8, (len(values), 1, 1))) < 1.5] = np.nan
    assert error(result := recovered(values)[1]) < min(0.1, 2.5 * result.estimated_error)


def test_loud_rows_count_for_less(rng):
    levels = 0.3 * rng.lognormal(0, 1, (200, 1))
    values = rows(rng, 0) + levels * rng.standard_normal((200, 64))
    equal_weights = np.sqrt(np.mean(levels**2) / 200 * 12) / np.linalg.norm(pulse(X))  # 12 unknowns
    assert error(recovered(values)[1]) < 0.7 * equal_weights


def test_bounds_keep_a_taller_neighbour_out(rng):
    values = rows(rng, reach=3) + np.roll(rows(rng, 0, reach=3), 24, axis=1) * 2
    source, result = recovered(values, max_shift="3ms", pulse_length="20ms", sampling_rate=1000)
    assert error(result) < 0.05
    assert np.ptp(mra.align(source, result).x_shift.values) < 0.009


def test_bounds_that_are_too_narrow_are_named(rng):
    assert "poses_at_edge" in doubts(rows(rng, reach=12), max_shift=4)
    assert "object_at_edge" in doubts(images(rng), diameter=5)


def test_a_noisy_stretch_is_named_with_its_place(rng):
    values = rows(rng) + 0.3 * rng.standard_normal((200, 64)) * (np.abs(X - 24) < 2)
    assert "at x = 12" in doubts(values, spacing=0.5)["variance_misfit"]


def test_a_step_is_named(rng):
    assert "uneven_ends" in doubts(rows(rng, 0.05, 60, shape=lambda x: np.tanh(x / 3)))


@pytest.mark.parametrize("share", [0, 0.3], ids=["whole", "with gaps"])
def test_a_few_photons_a_row_give_their_rate(rng, share):
    def rate(x):
        return 0.6 * np.exp(-(x**2) / 18)

    counts = rng.poisson(0.01 + rows(rng, 0, 600, shape=rate)) * 2.5
    result = recovered(np.where(rng.random(counts.shape) < share, np.nan, counts))[1]
    assert mra.relative_error(result.signal, 2.5 * rate(X)) < 0.12
    assert result.baseline == pytest.approx(0.025, rel=0.4)


def test_even_counts_are_no_signal(rng):
    assert "no_signal" in doubts(rng.poisson(0.1, (300, 64)))


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((40, 64), {"max_shift": -1}, "max_shift"),
        ((40, 64), {"max_shift": 3, "cyclic": True}, "no middle"),
        ((40, 20, 20), {"diameter": 30, "spacing": 10}, "under 4 pixels"),
    ],
)
def test_impossible_bounds_are_refused(rng, shape, options, cause):
    with pytest.raises(mra.InputError, match=cause):
        recovered(rng.standard_normal(shape), **options)


def test_a_noise_level_that_was_given_too_low_is_named(rng):
    source = mra.Observations(rows(rng) + np.sin(1.5 * X + rng.uniform(0, 7, (200, 1))) / 4)
    with pytest.warns(mra.ResultWarning, match=r"more power .* at ω = 1\.[45]"):
        mra.recover(source, eta=0, noise_std=0.1)


def test_no_warning_advises_what_was_given(rng):
    result = mra.recover(mra.Observations(rows(rng, count=40)), eta=0, shapes="auto")
    doubts = [Doubt.VARIED_EVENTS(variety=0.6), Doubt.MISFIT(mismatch=0.1, misfit=9)]
    assert diagnostic_attrs(doubts)["warnings"].count("--shapes auto") == 2
    text = diagnostic_attrs(doubts, result)["warnings"]
    assert "--shapes" not in text and "--envelope" in text and "[" not in text


def test_a_row_of_one_point_does_no_harm(rng):
    values = rows(rng, count=60)
    values[5, 1:] = np.nan
    assert error(recovered(values)[1]) < 0.1


@pytest.mark.slow
def test_several_shapes_may_share_a_pattern(rng):
    values = np.vstack([rows(rng), rows(rng, shape=lambda x: np.exp(-(x**2) / 30) * np.sin(x))])
    result = mra.recover(mra.Observations(values + 3 * np.exp(-((X + 22) ** 2) / 3)), shapes=2)
    assert result.background.max() == pytest.approx(3, rel=0.05) and result.signal.max() < 1.1
