import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dask_mra as mra
from dask_mra.model.groups import GROUPS
from dask_mra.model.groups.protocol import centred
from dask_mra.model.scores import bispectrum_error, centre_of_energy, signal_bispectrum


def pulse(points, shift=0.0):
    x = (np.arange(points) - shift) % points - points // 2
    return np.exp(-(x**2) / 30) * np.cos(0.7 * x + 1)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(64, 131), st.floats(-100, 100), st.sampled_from([1e-20, 1.0, 1e20]))
def test_any_shift_is_no_error(points, shift, unit):
    assert mra.relative_error(1.1 * unit * pulse(points, shift), unit * pulse(points)) == pytest.approx(0.1)
    assert centre_of_energy(centred(pulse(points, shift), GROUPS["affine"])) == pytest.approx(
        points // 2, abs=1e-6
    )


def test_mirroring_and_fractions_of_a_cyclic_sample_are_errors():
    assert mra.relative_error(pulse(64)[::-1], pulse(64)) > 0.3
    assert mra.relative_error(pulse(64, 7), pulse(64), cyclic=True) < 1e-12
    assert mra.relative_error(pulse(64, 7.5), pulse(64), cyclic=True) > 0.3


def test_a_cropped_bispectrum_counts_as_zero_outside():
    truth, k = pulse(65), np.arange(-32, 33)
    whole, inner = signal_bispectrum(truth, k), abs(k) <= 9
    lost = np.linalg.norm(whole * ~np.outer(inner, inner)) / np.linalg.norm(whole)
    assert 0.1 < lost == pytest.approx(bispectrum_error(plane := whole[np.ix_(inner, inner)], plane, truth))


@pytest.mark.parametrize(("estimate", "truth"), [(np.ones(8), np.ones(9)), (np.ones(8), np.zeros(8))])
def test_errors_that_mean_nothing_are_refused(estimate, truth):
    with pytest.raises(mra.InputError):
        mra.relative_error(estimate, truth)


def test_an_imaginary_part_counts_as_error():
    truth = np.exp(-(np.arange(-8.0, 8) ** 2) / 8)
    assert mra.relative_error(np.roll(truth, 3) * (1.3 + 0.4j), truth) == pytest.approx(0.5)
    with pytest.raises(mra.InputError, match="the truth is complex"):
        mra.relative_error(truth, truth * 1j)
