import numpy as np
import pytest

from dask_mra.model.groups import GROUPS
from dask_mra.model.lattice import Lattice


def shape_distance(one, other, group="affine", widest=2.0):
    return GROUPS[group].distance(one, other, widest)


def pulse(x):
    return np.exp(-(x**2) / 30) * np.cos(0.7 * x + 1)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (7.4, 0.6), (-3.5, 1.8)])
def test_a_moved_stretched_and_taller_copy_is_the_same_shape(shift, scale):
    copy = 3 * pulse((np.arange(-45, 45) - shift) / scale)
    assert shape_distance(pulse(np.arange(-32, 32)), copy) < 0.1


def test_a_negated_or_much_wider_bump_is_another_shape():
    x = np.arange(-64, 64)
    bump, wide = np.exp(-(x**2) / 18), np.exp(-((x / 4) ** 2) / 18)
    assert shape_distance(bump, -bump) == pytest.approx(1, abs=1e-3)
    # Gaussians whose widths differ by r have the squared cosine 2r/(1 + r²), and a stretch of 2 leaves r = 2.
    assert shape_distance(bump, wide) == pytest.approx(np.sqrt(1 - 4 / 5), abs=0.01)
    assert shape_distance(bump, wide, widest=4) < 0.02


def test_cyclic_vectors_may_turn_and_rise_but_not_stretch():
    long, short = np.arange(40) < 20, np.arange(40) < 10
    assert shape_distance(long * 1.0, np.roll(long, 29) + 5.0, "cyclic") < 1e-6
    assert shape_distance(long * 1.0, short * 1.0, "cyclic") == pytest.approx(np.sqrt(2 / 3))


@pytest.mark.parametrize("group", [GROUPS["affine"], GROUPS["cyclic"]], ids=["affine", "cyclic"])
def test_the_adjoint_is_the_transpose_of_the_warp(group):
    rng, lattice = np.random.default_rng(0), Lattice(32, 32)
    warp = group.warp(lattice, np.array([0.7, 1.3]), 3, 48, 1.0, 0.5)
    signal, patches = rng.standard_normal(32), rng.standard_normal((len(warp), warp.width))
    assert warp.adjoint(patches) @ signal == pytest.approx(np.vdot(patches, warp(signal)), rel=1e-4)


def test_the_warp_stretches_and_shifts():
    lattice, scales = Lattice(64, 64), np.array([0.8, 1.25])
    warp = GROUPS["affine"].warp(lattice, scales, 2, 80, 1.0, -1.0)
    x = np.arange(-40, 40) - warp.offsets[:, None]
    wanted = np.concatenate([pulse(x / scale) / scale for scale in scales])
    np.testing.assert_allclose(warp(pulse(lattice.x)), wanted, atol=1e-4)
