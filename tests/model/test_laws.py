import numpy as np
import pytest
from scipy import stats

from dask_mra import InputError
from dask_mra.model.laws import PAPER_ETA, make_law


@pytest.mark.parametrize("family", ["uniform", "triangular", "lognormal"])
@pytest.mark.parametrize("eta", [0, 0.01, 0.2])
def test_families_have_mean_one_and_their_spread(family, eta):
    law = make_law(family, eta)
    drawn = law.quantile((np.arange(10**5) + 0.5) / 10**5)
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, eta), abs=1e-4)
    scales, weights = law.nodes(64)
    assert (scales @ weights, np.sqrt((scales - 1) ** 2 @ weights)) == pytest.approx((1, eta), abs=1e-3)


def test_a_scipy_distribution_keeps_its_quantiles():
    distribution, levels = stats.gamma(30, scale=1 / 25), np.linspace(0.01, 0.99, 9)
    law = make_law(distribution, None)
    np.testing.assert_allclose(law.quantile(levels), distribution.ppf(levels), atol=1e-3)
    assert law.eta == pytest.approx(distribution.std(), rel=1e-3)


@pytest.mark.parametrize("typed", [0.2887, 0.289, 12**-0.5])
def test_the_rounded_bound_is_the_bound(typed):
    assert make_law("uniform", typed).eta == PAPER_ETA


@pytest.mark.parametrize(
    ("law", "eta", "message"),
    [
        ("uniform", 0.29, "0 to 0.2887"),
        ("uniform", -0.1, "at least 0"),
        ("normal", 0.1, "choose from"),
        (stats.norm(0, 0.1), None, "mean near 1"),
        (stats.norm(1, 0.1), 0.1, "leave eta out"),
        (3, None, "frozen scipy.stats"),
    ],
)
def test_bad_laws_are_refused(law, eta, message):
    with pytest.raises(InputError, match=message):
        make_law(law, eta)
