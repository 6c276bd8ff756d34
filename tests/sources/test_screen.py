import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import settings_of
from dask_mra.datasets.diagnostics import source_diagnostics
from dask_mra.sources.recorded.blocks import joined

pytestmark = pytest.mark.filterwarnings("error")

COUNT, X = 6000, np.arange(64)  # more rows than the pilot takes
RNG = np.random.default_rng(0)
NOISE, CHANCE = RNG.standard_normal((COUNT, 64)), RNG.uniform(size=(COUNT, 1))
PLACES, SCALES = RNG.uniform(20, 44, (COUNT, 1)), RNG.uniform(0.6, 1.4, (COUNT, 1))
TENFOLD = 10 ** RNG.uniform(size=(COUNT, 1))
BAD = CHANCE[:, 0] < 0.1


def bells(width=3.0):
    return np.exp(-(((X - PLACES) / (width * SCALES)) ** 2) / 2)


ROWS = bells() + 0.3 * NOISE


def screened(rows, **options):
    source = mra.Observations(rows, **options)
    return joined(list(source.blocks(0, source.samples)()))


CLEAN = {
    "noise": ROWS,
    "heights": bells() * TENFOLD + 0.02 * NOISE,
    "lognormal heights": bells() * np.exp(0.6 * NOISE[::-1, :1]) + 0.3 * NOISE,
    "mostly empty": bells() * (CHANCE < 0.25) + 0.02 * NOISE,
    "sharp": bells(0.7) * TENFOLD * (CHANCE < 0.5) + 0.02 * NOISE,
    "noiseless with a few empty": bells(1.5) * (CHANCE > 0.05),
    "one point wide": (np.rint(PLACES) == X) * TENFOLD + 0.02 * NOISE,
    "cyclic box": mra.Simulation("box", COUNT, cyclic=True, points=41, noise_std=0.05).rows(),
    "cyclic vector": mra.Simulation(NOISE[0], COUNT, cyclic=True, noise_std=0).rows(),
    "few photons": RNG.poisson(0.2 * bells() + 0.01),
    "many photons": RNG.poisson(60 * bells()),
    "coarse quantum": np.rint(4 * bells() + 0.3 * NOISE),
    "scaled to the peak": ROWS / ROWS.max(axis=1, keepdims=True),
    "flat top": np.minimum(bells(), 0.5),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_rows_pass_untouched_and_unsuspected(name):
    block = screened(CLEAN[name])
    assert np.mean(block.outlier | (block.values != CLEAN[name]).any(axis=1)) < 0.002
    assert not source_diagnostics(mra.Observations(CLEAN[name]).settings)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e100])
@pytest.mark.parametrize(
    "spoilt",
    [
        ROWS + 4 * TENFOLD**2 * bells(5)[::-1],
        ROWS + 3 * NOISE[::-1],
        np.where((X > 5) & (X < 15), 0.1, ROWS),
        np.zeros(64),
    ],
    ids=["artefact", "burst", "dropout", "flat"],
)
def test_a_tenth_of_the_rows_may_be_wild(spoilt, unit):
    rows = np.where(BAD[:, None], spoilt, ROWS) * unit
    np.testing.assert_array_equal(screened(rows).outlier, BAD)


@pytest.mark.parametrize("height", [8, 3e38])
def test_lone_glitches_are_mended_in_a_copy(height):
    rows = ROWS.astype(np.float32)
    hit = BAD[:, None] & (np.arange(COUNT)[:, None] % 64 == X)
    rows[hit] = height
    block = screened(rows)
    assert (rows[hit] == np.float32(height)).all() and not block.outlier.any()
    np.testing.assert_array_equal(block.values != rows, hit)
    assert np.abs(block.values - ROWS).max() < 2


def test_heavy_tails_are_tamed():
    noise = np.random.default_rng(1).standard_t(3, (COUNT, 64))
    block = screened(3 * bells() + noise)
    left = (block.values - 3 * bells())[~block.outlier]
    assert block.outlier.mean() < 0.01 and np.mean(left**6) < np.mean(noise**6) / 100


@pytest.mark.parametrize("seed", range(5))
def test_eight_rows_are_enough(seed):
    rng = np.random.default_rng(seed)
    rows = np.exp(-((X - 30) ** 2) / 18) * rng.lognormal(0, seed / 5, (8, 1)) + rng.normal(0, 0.003, (8, 64))
    assert not screened(rows).outlier.any()
    rows[2] += 30 * rows.max() * rng.standard_normal(64)
    assert np.flatnonzero(screened(rows).outlier).tolist() == [2]


def test_the_sums_are_those_of_the_rows_kept_however_they_are_made(store, client):
    rows = ROWS[:1000].copy()
    rows[100:150] *= 30  # a whole chunk
    rows[7] *= 30
    source = mra.Observations(rows)
    sums = mra.accumulate(source, store, chunk_size=50, client=client).compute()
    (store / "outliers" / "c.0").unlink()
    xr.testing.assert_identical(sums, mra.accumulate(mra.Observations(rows), store))
    xr.testing.assert_identical(sums, mra.accumulate(source, chunk_size=50))
    kept = np.delete(rows, [7, *range(100, 150)], axis=0)
    np.testing.assert_array_equal(np.concatenate(list(source.part(0, 1000)())), kept)
    wanted = mra.total(mra.accumulate(mra.Observations(kept, keep_all=True))).assign(outliers=51)
    xr.testing.assert_allclose(mra.total(store), wanted, rtol=1e-4, atol=0.1)
    assert mra.total(mra.accumulate(mra.Observations(rows, keep_all=True))).observations == 1000


def test_padded_rows_are_moved_up_and_mirrored():
    rows = ROWS[:20, :10].copy()
    rows[1, 7:] = rows[2, :2] = rows[3, :3] = rows[3, 6:] = np.nan
    block = screened(rows)
    assert (block.lengths[:4].tolist(), block.leads[:4].tolist()) == ([10, 7, 8, 3], [0, 0, 2, 3])
    for row, filled in zip(rows, block.values, strict=True):
        recorded = row[np.isfinite(row)]
        np.testing.assert_array_equal(filled, np.pad(recorded, (0, 10 - len(recorded)), "reflect"))
    assert np.flatnonzero(screened(rows, skip_invalid=True).lengths == 0).tolist() == [1, 2, 3]


def test_much_padding_is_a_doubt_about_the_sums():
    little, much = (mra.Observations(np.where(end > X, ROWS[:50], np.nan)).settings for end in (60, 48))
    assert not source_diagnostics(little)
    assert str(source_diagnostics(much)[0]).startswith("25% of the points are padding")


@pytest.mark.parametrize(
    ("where", "value", "cause"), [(slice(None), np.nan, "no measured point"), (-1, np.inf, "infinite")]
)
def test_other_missing_values_are_refused(where, value, cause):
    rows = ROWS[:50].copy()
    rows[31, where] = value
    with pytest.raises(mra.InputError, match=f"{cause}.* in row 31 "):
        mra.accumulate(mra.Observations(rows))


@pytest.mark.parametrize("sign", [1, -1])
def test_clipping_is_known_from_the_totals_alone(sign):
    rows = np.rint(40 * bells() * TENFOLD + NOISE)[:1000]
    clipped = mra.accumulate(mra.Observations(sign * np.minimum(rows, 200)))
    (found,) = source_diagnostics(settings_of(mra.total(mra.accumulate(mra.Observations(rows)), clipped)))
    assert found.figures == {"level": sign * 200, "share": np.mean(rows.max(axis=1) >= 200)}
    assert "clipped" in str(found)


def test_wild_rows_do_not_turn_the_input_round():
    rows = ROWS[:200].copy()
    rows[50:70] += 30 * NOISE[0]
    assert screened(rows).outlier.sum() == 20
    with pytest.warns(mra.ResultWarning, match="wrong way round"):
        mra.Observations(ROWS[:200].T)
