from dataclasses import replace

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.likelihood import search
from dask_mra.estimators.likelihood.em import fit_em


def common(x):
    return -np.exp(-(x**2) / 30)


def stray(x):
    return 2.5 * np.exp(-(x**2) / 6) - 1.2 * np.exp(-((x - 6) ** 2) / 20)


def test_two_pulses_at_the_ends_of_one_long_shape_are_told_apart(monkeypatch):
    rng, x = np.random.default_rng(0), np.arange(128) - 64
    moved = x - rng.uniform(-8, 8, (512, 1))
    rows = np.where(np.arange(512)[:, None] % 8, common(moved - 30), stray(moved))
    best_start = search.best_start

    def false_minimum(samples, *more):
        """Most rows show only the right end of the shape, and the strays only its left end."""
        model = best_start(samples, *more)[1].model
        along, places = np.arange(-128, 128), np.arange(128)
        shifts = 7 * (np.abs(places - 14) < 10) + (np.abs(places - 94) < 10) + 1e-3
        signal = (stray(along + 30) + common(along - 80)) / model.unit
        both = replace(model.components[0], signal=signal, shifts=shifts / shifts.sum())
        return 0, fit_em(samples[0], replace(model, components=(both,)), 4)

    monkeypatch.setattr(search, "best_start", false_minimum)
    with pytest.warns(mra.ResultWarning, match="another shape"):
        result = mra.recover(mra.Observations(rows + 0.3 * rng.standard_normal(rows.shape)))
    assert mra.relative_error(result.signal.values, common(x)) < 0.06
