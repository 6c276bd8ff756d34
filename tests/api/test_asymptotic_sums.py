import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.model.laws import family_law

BOTH = ["bispectrum", "covariance"]
SMALL = {"points": 64, "spacing": 1 / 4}
SOURCES = {
    "mixture": lambda count: mra.Simulation(["twin", "f4"], count, law="triangular", eta=0.2, **SMALL),
    "cyclic": lambda count: mra.Simulation(np.arange(12.0) % 5, count, noise_std=1, cyclic=True),
    "images": lambda count: mra.SimulatedImages("ridge", count, points=12, noise_std=0.2),
    "turned": lambda count: mra.SimulatedImages("spiral", count, points=12, noise_std=0.2, rotations=True),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_expectation_is_that_of_real_sums(name):
    statistics = BOTH[: 1 + (name in ("mixture", "cyclic"))]
    expected = mra.total(mra.asymptotic_sums(SOURCES[name](2**40), statistics=statistics))
    real = mra.accumulate(SOURCES[name](2**16), statistics=statistics, chunk_size=2**10)
    for key in set(real.data_vars) - {"observations", "outliers"}:
        means = real[key].values / 2**10
        apart = np.abs(means.mean(axis=0) - expected[key].values / 2**40) / (means.std(axis=0) / 8)
        assert apart.max() < 5, key


def test_chunks_vary_as_real_ones_of_their_size_would():
    real, drawn = (
        each.bispectrum_sum.std("chunk_id") / np.sqrt(each.observations[0])
        for each in (
            mra.accumulate(SOURCES["mixture"](2**14), chunk_size=2**8),
            mra.asymptotic_sums(SOURCES["mixture"](2**36)),
        )
    )
    assert float((drawn / real).median()) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("family", ["uniform", "triangular", "lognormal"])
def test_a_law_s_gaussian_rule_has_its_moments(family):
    law = family_law(family, 0.2)
    scales, weights = law.gauss_nodes(8)
    for power in (0, 1, 2, 15):
        exact = np.diff(law.cdf) @ (np.diff(law.scales ** (power + 1)) / np.diff(law.scales)) / (power + 1)
        assert weights @ scales**power == pytest.approx(exact, rel=1e-9)


def test_drawn_sums_are_marked_and_never_added_to_real_ones(tmp_path):
    sums = mra.asymptotic_sums(SOURCES["cyclic"](2**30))
    mra.save(sums, tmp_path / "drawn.zarr")
    result = mra.recover(xr.open_zarr(tmp_path / "drawn.zarr"))
    assert sums.attrs["asymptotic"] and mra.total(sums).attrs["asymptotic"] and result.attrs["asymptotic"]
    assert result["asymptotic"] and result["samples"] == 2**30
    assert "drawn, not summed" in [
        text.get_text() for ax in mra.plot.report(result).axes for text in ax.texts
    ]
    other = mra.Simulation(np.arange(12.0) % 5, 64, noise_std=1, cyclic=True, seed=1)
    with pytest.raises(mra.InputError, match="drawn and others are real"):
        mra.total(sums, mra.accumulate(other))


def test_what_has_no_known_expectation_is_refused(small):
    def fourth(block):
        return (block**4).sum(axis=0)

    with pytest.raises(mra.InputError, match="expected sums of a Observations are unknown"):
        mra.asymptotic_sums(mra.Observations(small().rows()))
    with pytest.raises(mra.InputError, match="statistic fourth is unknown"):
        mra.asymptotic_sums(small(), statistics=[fourth])
    with pytest.raises(mra.InputError, match=r"up to 2\^44"):
        mra.asymptotic_sums(small(2**45))


@pytest.mark.parametrize(("law", "limit"), [("uniform", 2e-5), ("lognormal", 2e-3)])
def test_the_fit_has_no_floor_and_knows_its_error(law, limit):
    result = mra.recover(mra.asymptotic_sums(mra.Simulation("f1", 2**38, eta=0.15, law=law, points=256)))
    assert result.signal_error < min(limit, 2.5 * result.estimated_error)
    assert 0.5 < result.misfit < 3


def test_the_error_bar_allows_for_a_kink_that_is_aliased():
    result = mra.recover(mra.asymptotic_sums(mra.Simulation("f4", 2**36, eta=0.2, points=128)))
    assert 0.3 < result.signal_error / result.estimated_error < 2


def test_the_paper_s_eta_keeps_improving():
    sums = mra.asymptotic_sums(mra.Simulation("f1", 2**40, eta=0.2, points=128, sigma=0.1))
    assert abs(mra.recover(sums, "aps").eta - 0.2) < 4e-4
