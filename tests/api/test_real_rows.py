"""The front door on each kind of fault that instruments and experiments add."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning", "error::RuntimeWarning")

COUNT, POINTS = 700, 96
X = np.arange(POINTS) - POINTS // 2


def pulse(x):
    return np.exp(-(x**2) / 8) - 0.5 * np.exp(-((x - 6) ** 2) / 30)


def other(x):
    return np.exp(-(x**2) / 50) * np.sin(0.8 * x)


def copies(rng, shape=pulse, count=COUNT, reach=15, centre=0):
    scales = rng.uniform(0.8, 1.2, (count, 1))
    return shape((X - centre - rng.uniform(-reach, reach, (count, 1))) * scales.mean() / scales)


def white(rng, std=0.15, count=COUNT):
    return rng.normal(0, std, (count, POINTS))


def recover(rows, shapes=None, **options):
    source = mra.Observations(rows, **options)
    return source, mra.recover(source, shapes=shapes)


def ragged(rng):
    rows = copies(rng, reach=30) + white(rng)
    return [row[:length] for row, length in zip(rows, rng.integers(64, POINTS + 1, COUNT), strict=True)]


FAULTS = {
    "filter": lambda rng: (
        copies(rng) + lfilter(*butter(3, 0.3), white(rng, 0.25, 2 * COUNT).reshape(COUNT, -1))[:, POINTS:]
    ),
    "hum": lambda rng: copies(rng) + white(rng) + 0.5 * np.sin(0.45 * X + rng.uniform(0, 7, (COUNT, 1))),
    "drift": lambda rng: (
        copies(rng) + white(rng) + rng.normal(0, 0.02, (COUNT, 1)) * X + rng.normal(1e3, 9, (COUNT, 1))
    ),
    "heavy tails": lambda rng: copies(rng) + 0.09 * rng.standard_t(3, (COUNT, POINTS)),
    "photon counts": lambda rng: rng.poisson(20 * (copies(rng) + 0.55)) / 20,
    "cut by the ends": lambda rng: copies(rng, reach=48) + white(rng),
    "unequal lengths": ragged,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_signal_and_its_error_are_right_without_a_warning(fault):
    result = recover(FAULTS[fault](np.random.default_rng(0)))[1]
    error = mra.relative_error(result.signal, pulse(X))
    assert result.method == "likelihood"
    assert error < min(0.05, 2.5 * result.estimated_error)


@pytest.fixture(scope="module")
def untidy():
    """Empty rows, heights that vary tenfold, artefacts, and a stray shape, all early in the window."""
    rng = np.random.default_rng(1)
    kind = rng.choice(["pulse", "empty", "artefact", "stray"], COUNT, p=[0.7, 0.24, 0.02, 0.04])
    heights = np.exp(rng.uniform(0, np.log(10), COUNT))
    heights /= heights[kind == "pulse"].mean()
    rows = white(rng, 0.04) + (kind == "pulse")[:, None] * heights[:, None] * copies(rng, reach=5, centre=-20)
    rows += (kind == "stray")[:, None] * copies(rng, other) + (kind == "artefact")[:, None] * white(rng, 3)
    return kind, heights, *recover(rows)


def test_the_figures_of_untidy_rows_are_right(untidy):
    kind, heights, _, result = untidy
    assert mra.relative_error(result.signal, pulse(X)) < 0.03
    assert result.occupancy == pytest.approx(
        np.mean(kind[np.isin(kind, ["pulse", "empty"])] == "pulse"), abs=0.01
    )
    assert result.height_spread == pytest.approx(heights[kind == "pulse"].std(), abs=0.04)
    assert result.outliers == pytest.approx(np.isin(kind, ["artefact", "stray"]).sum(), abs=2)
    assert result.outliers + result.samples == COUNT
    assert result.signal.idxmax() + result.mean_shift == pytest.approx(-20, abs=1)
    assert result.shift_spread == pytest.approx(5 / 3**0.5, rel=0.1)


def test_the_table_tells_each_row(untidy):
    kind, heights, source, result = untidy
    table, holds = mra.align(source, result).compute(), kind == "pulse"
    assert np.sum(table.outlier != np.isin(kind, ["artefact", "stray"])) <= 2
    assert (table.probability[holds] > 0.5).all() and (table.probability[kind == "empty"] < 0.5).mean() > 0.98
    assert np.median(abs(table.height - heights)[holds]) < 0.03
    assert table.residual[holds].median() == pytest.approx(1, abs=0.1)
    assert table.residual[kind == "artefact"].min() > 100
    assert np.isfinite(table[["x_shift", "scale", "height"]].to_dataarray()).all()
    mean = table.aligned[holds].mean("observation")[30:80]
    assert np.linalg.norm(mean - result.signal[30:80]) < 0.04 * np.linalg.norm(result.signal)


def test_keep_all_sets_nothing_aside():
    rng = np.random.default_rng(0)
    rows = copies(rng) + white(rng)
    rows[3] += white(rng, 1, 1)[0]
    assert [recover(rows, keep_all=keep)[1].outliers for keep in (False, True)] == [1, 0]


def test_a_pulse_that_fills_its_row_and_ends_at_another_level():
    def step(x):
        return 3 * np.exp(-(x**2) / 120) - np.tanh(x / 12)

    rng = np.random.default_rng(0)
    result = recover(copies(rng, step, 200, reach=4, centre=-10) + white(rng, 0.02, 200) - 60)[1]
    x = (X + float(result.mean_shift) + 48.5) % POINTS - 48.5
    assert np.std(result.signal - step(x + 10)) < 0.03 * np.std(step(X))


def test_eight_rows_suffice():
    rng = np.random.default_rng(0)
    heights = np.geomspace(0.2, 2, 8)[:, None]
    result = recover(heights * pulse(X - rng.uniform(-3, 3, (8, 1))) + white(rng, 0.002, 8))[1]
    assert mra.relative_error(result.signal, heights.mean() * pulse(X)) < 0.02
    assert result.eta < 0.01


def test_rare_tall_pulses_are_not_lost_as_wild_rows():
    rng = np.random.default_rng(0)
    holds = rng.random((COUNT, 1)) < 0.08
    result = recover(holds * pulse(X - rng.uniform(-15, 15, (COUNT, 1))) + white(rng, 0.02))[1]
    assert mra.relative_error(result.signal, pulse(X)) < 0.03
    assert result.occupancy == pytest.approx(holds.mean(), abs=0.005)


def test_clipping_and_coloured_noise_alone_are_named():
    rng = np.random.default_rng(0)
    with pytest.warns(mra.ResultWarning, match="clipped"):
        recover(np.minimum(copies(rng) + white(rng, 0.05), 0.6))
    with pytest.warns(mra.ResultWarning, match="no signal"):
        recover(lfilter([1], [1, -1.5, 0.8], white(rng).ravel()).reshape(COUNT, POINTS))


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    second = rng.random((COUNT, 1)) < 0.3
    return second[:, 0], np.where(second, copies(rng, other), copies(rng)) + white(rng)


@pytest.mark.parametrize("shapes", [2, "auto"])
def test_shapes_are_separated(mixed, shapes):
    second, rows = mixed
    source, result = recover(rows, shapes)
    assert result.signal.dims == ("component", "x")
    assert max(map(mra.relative_error, result.signal, (pulse(X), other(X)))) < 0.05
    np.testing.assert_allclose(result.proportion, [1 - second.mean(), second.mean()], atol=0.01)
    assert np.mean(mra.align(source, result).component.values == second) > 0.99


@pytest.mark.slow
def test_a_second_shape_is_suggested_and_a_third_not_invented(mixed):
    with pytest.warns(mra.ResultWarning, match="shapes="):
        commonest = recover(mixed[1])[1]
    assert mra.relative_error(commonest.signal, pulse(X)) < 0.05
    with pytest.warns(mra.ResultWarning, match="only 2 of the 3 shapes"):
        assert recover(mixed[1], 3)[1].sizes["component"] == 2


def test_cyclic_vectors_are_separated():
    vectors = np.random.default_rng(0).standard_normal((2, 21))
    result = mra.recover(
        mra.Simulation(vectors, 4096, noise_std=0.7, cyclic=True, proportions=[2, 1]), shapes=2
    )
    assert result.signal_error.max() < 0.04
    np.testing.assert_allclose(result.proportion, [2 / 3, 1 / 3], atol=0.02)


@pytest.mark.slow
def test_of_many_rows_the_likelihood_takes_some_and_the_better_stage_is_kept(monkeypatch):
    source = mra.Simulation("twin", 2**16, sigma=0.3, points=64, spacing=1 / 8, eta=0.1)
    monkeypatch.setattr("dask_mra.recovery.passes.AFFORDABLE_VALUES", 64 * 2**15)
    assert mra.recover(source).samples == 2**15
    monkeypatch.setattr("dask_mra.recovery.passes.AFFORDABLE_VALUES", 64 * 2**8)
    result = mra.recover(source)
    assert (result.method, result.samples) == ("moments", 2**16)


def test_a_common_wide_shape_does_not_pass_for_slow_noise():
    rng = np.random.default_rng(0)
    wide, scales = rng.random((COUNT, 1)) < 0.25, rng.normal(1, 0.05, (COUNT, 1))
    narrow = np.exp(-((X / scales) ** 2) / 18)
    slurred = 0.7 * np.exp(-((X / scales) ** 2) / 120) + 0.4 * np.exp(-((X / scales - 16) ** 2) / 60)
    with pytest.warns(mra.ResultWarning, match=r"about 2\d% of the pulses have another shape"):
        recover(np.where(wide, slurred, narrow) + white(rng, 0.1))
