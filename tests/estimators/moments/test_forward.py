import numpy as np
import pytest

from dask_mra.estimators.moments.forward import Copies, Shape
from dask_mra.estimators.moments.means import Moments
from dask_mra.estimators.moments.model import MomentModel, Term
from dask_mra.estimators.moments.noise import NoisePower, drifts
from dask_mra.estimators.moments.scale_laws import Family, Fixed, Free
from dask_mra.estimators.moments.target import Target
from dask_mra.model.grid import Pairs
from dask_mra.model.lattice import Lattice
from dask_mra.model.laws import family_law


def target_of(moments, size):
    noise = NoisePower(0.0, np.linspace(1, 2, len(moments.power)), np.inf)
    return Target(
        moments,
        Lattice(size, moments.points),
        noise,
        False,
        drifts=() if not moments.group.localised else tuple(drifts(moments)),
    )


def assert_jacobian_is_the_derivative(model):
    here, jacobian = model.unknowns, model.jacobian()
    for column, move in zip(jacobian.T, 1e-6 * np.eye(len(here)), strict=True):
        slope = (model.at(here + move).prediction - model.at(here - move).prediction) / 2e-6
        assert np.linalg.norm(column - slope) <= 1e-4 * np.linalg.norm(slope)


def test_the_true_signal_predicts_the_exact_moments(exact):
    target = target_of(exact(0.2), 120)
    x = target.lattice.x
    signal = np.exp(-(x**2) / 40) * np.cos(0.4 * x + 1) / 4
    copies = Copies(target, Shape(signal, Fixed(family_law("uniform", 0.2), 32)))
    np.testing.assert_allclose(copies.entries, target.values, atol=1e-8)


@pytest.mark.parametrize(
    ("stretch", "theta"),
    [
        (Family("uniform", 12), [0.04]),
        (Family("triangular", 12), [0.01]),
        (Family("lognormal", 12), [0.02]),
        (Free(0.2, 40), Free(0.2, 40).start / 3),
        (Free(0.1, 40, pinned=True), Free(0.1, 40).start / 3),
    ],
)
def test_the_jacobian_matches_finite_differences(exact, stretch, theta):
    rng = np.random.default_rng(0)
    shapes = tuple(Shape(rng.standard_normal(20), stretch, np.array(theta)) for _ in range(2))
    terms = rng.uniform(-0.5, 0.5, len(Term))
    model = MomentModel(target_of(exact(0.1, 28), 20), shapes, np.array([0.3, -0.2]), terms, tuple(Term))
    assert_jacobian_is_the_derivative(model)


@pytest.mark.parametrize("points", [12, 13])
def test_so_does_that_of_a_cyclic_vector(points):
    pairs, power = Pairs(points // 2, points), np.ones(points // 2 + 1)
    target = target_of(Moments(points, pairs, 1, 0.0, power, np.zeros(len(pairs)), power), points)
    signal = np.random.default_rng(0).standard_normal(points)
    assert_jacobian_is_the_derivative(
        MomentModel(target, (Shape(signal, Fixed(family_law("uniform", 0), 1)),))
    )
