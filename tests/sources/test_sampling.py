"""The spacing as a number, a rate or a duration."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning")

TRACE = np.random.default_rng(0).standard_normal(2048)
ROWS = TRACE.reshape(-1, 16)


def test_a_sampling_rate_puts_x_in_seconds():
    recording = mra.Recording(TRACE, pulse_length="100ms", sampling_rate=360)
    assert (recording.grid.spacing, recording.grid.x_units, recording.pulse_points) == (1 / 360, "s", 36)
    grid = mra.Observations(ROWS, sampling_rate=360).grid
    assert (grid.spacing, grid.x_units) == (1 / 360, "s")


def test_a_rate_converts_times_that_agree_and_warns_of_others():
    rows = xr.DataArray(
        ROWS, dims=("trial", "t"), coords={"t": ("t", np.arange(16) * 0.5 - 2, {"units": "ms"})}
    )
    grid = mra.Observations(rows, sampling_rate=2000).grid
    assert (grid.spacing, grid.start, grid.x_units) == (0.0005, -0.002, "s")
    with pytest.warns(mra.ResultWarning, match="2000 Hz by its own account"):
        assert mra.Observations(rows, sampling_rate=100).grid.spacing == 0.01
    table = pd.DataFrame({"time (ms)": np.arange(len(TRACE)) * 0.5, "v": TRACE})
    assert mra.Recording(table, pulse_length=0.01, sampling_rate=2000).pulse_points == 20
    with pytest.warns(mra.ResultWarning, match="2000 Hz by its own account"):
        mra.Recording(table, pulse_length=0.1, sampling_rate=100)


@pytest.mark.parametrize("ms", [lambda n: np.timedelta64(n, "ms"), lambda n: timedelta(milliseconds=n)])
def test_durations_are_lengths_in_seconds(ms):
    recording = mra.Recording(TRACE, pulse_length=ms(40), spacing=ms(2))
    assert (recording.grid.spacing, recording.grid.x_units, recording.pulse_points) == (0.002, "s", 20)


@pytest.mark.parametrize("source", [mra.Recording, mra.Observations])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spacing": 1, "sampling_rate": 1}, "only one"),
        ({"sampling_rate": 0}, "sampling_rate is 0"),
        ({"sampling_rate": 1e-320}, "too extreme"),
        ({"sampling_rate": np.timedelta64(1, "s")}, "finite number"),
        ({"spacing": 1e-320}, "too extreme"),
        ({"spacing": 10**400}, "finite number"),
        ({"spacing": np.timedelta64(1, "M")}, "no fixed length"),
        ({"pulse_length": 1e30}, "more points than any data"),
        ({"pulse_length": 1e300, "spacing": 1e-20}, "more points than any data"),
        ({"pulse_length": np.timedelta64("NaT", "s")}, "finite number"),
        ({"pulse_length": np.timedelta64(1, "s")}, "--sampling-rate"),
    ],
)
def test_absurd_lengths_are_refused(source, options, cause):
    with pytest.raises(mra.InputError, match=cause):
        source(ROWS, **{"pulse_length": 8} | options)
