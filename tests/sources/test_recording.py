import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.base.lengths import pulse_points


def noise(points, seed=0):
    return np.random.default_rng(seed).standard_normal(points)


def cleaned(values, pulse_length=32):
    return mra.Recording(values, pulse_length=pulse_length).stretch(0, 0, len(values))()


@pytest.mark.parametrize(
    ("length", "spacing", "units", "points"),
    [
        ("600ms", 1 / 360, "s", 216),
        ("0.6", 1 / 360, "s", 216),
        ("2.5e3 µs", 0.1, "ms", 25),
        ("3 nm", 0.1, "nm", 30),
    ],
)
def test_a_pulse_length_may_carry_a_unit(length, spacing, units, points):
    assert pulse_points(length, spacing, units) == points


@pytest.mark.parametrize(
    ("length", "message"),
    [
        ("600ms", "do not give the unit"),
        ("long", "a number and a unit"),
        (3, "only 3 points"),
        (-1, "above 0"),
        (600, "fewer than two"),
    ],
)
def test_a_pulse_length_that_cannot_work_is_refused(length, message):
    with pytest.raises(mra.InputError, match=message):
        mra.Recording(noise(1000), pulse_length=length)


def test_no_window_joins_two_sweeps():
    sweeps = [noise(2000, 1) + 50, noise(40, 2), noise(1500, 3) - 50]
    together = mra.total(mra.accumulate(mra.Recording(sweeps, pulse_length=16)))
    apart = [mra.total(mra.accumulate(mra.Recording(sweeps[i], pulse_length=16))) for i in (0, 2)]
    assert together.observations == 2000 // 64 + 1500 // 64
    assert together.power_sum.values == pytest.approx(
        (apart[0].power_sum + apart[1].power_sum).values, rel=1e-4
    )


def test_a_stretch_is_cleaned_as_the_whole_trace_is():
    recording = mra.Recording(np.cumsum(noise(9000)), pulse_length=32)
    assert recording.stretch(0, 3001, 4500)() == pytest.approx(recording.stretch(0, 0, 9000)()[3001:4500])


def test_a_slope_is_removed_up_to_the_ends():
    values = noise(4096)
    assert cleaned(values + 1000 + 0.01 * np.arange(4096)) == pytest.approx(cleaned(values), abs=0.01)


def test_gaps_and_dropouts_are_left_out_and_counted():
    values = noise(8192)
    values[1000:1100], values[5000:5040], values[7000] = np.nan, 0, np.inf
    assert np.flatnonzero(np.isnan(cleaned(values))).tolist() == [*range(1000, 1100), *range(5000, 5040)]
    with pytest.warns(mra.ResultWarning, match="3 of 64"):
        assert mra.accumulate(mra.Recording(values, pulse_length=32)).observations.sum() == 61


def test_a_trace_that_rests_on_one_value_has_no_dropouts():
    assert np.isfinite(cleaned(np.random.default_rng(0).poisson(0.02, 8192))).all()


def test_a_glitch_is_mended_and_a_sharp_pulse_is_not():
    values = noise(8192)
    values[2000] += 300
    values[5998:6003] += 300 * np.exp(-(np.arange(-2, 3) ** 2))
    assert abs(cleaned(values)[2000]) < 4
    assert cleaned(values)[6000] > 290


def test_a_long_pulse_is_averaged_and_times_still_count_from_the_first_point():
    recording = mra.Recording(noise(30_000), pulse_length=3.0, spacing=0.002)
    assert (recording.pulse_points, recording.lengths) == (500, [10_000])
    assert recording.time_of(np.array([0, 10])) == pytest.approx([0.002, 0.062])


def test_sums_are_the_same_on_a_cluster_after_a_loss_and_after_an_extension(client, store):
    def simulated(length):
        return mra.SimulatedRecording(length=length, pulse_length=3.0, spacing=0.125)

    mra.accumulate(simulated(10_000), store, client=client)
    (store / "observations" / "c.1").unlink()
    resumed = mra.accumulate(simulated(30_000), store, client=client).compute(scheduler="synchronous")
    xr.testing.assert_equal(resumed, mra.accumulate(simulated(30_000)))


def test_a_simulation_holds_its_events():
    recording = mra.SimulatedRecording(length=2**15, noise_std=0, rate=0.01, eta=0)
    events, values = recording.events(), recording.stretch(0, 0, 2**15)()
    alone = np.minimum(np.diff(events["time"], prepend=0), np.diff(events["time"], append=2**11)) > 6
    peaks = values[np.rint(events["time"][alone] * 16).astype(int)]
    assert alone.sum() > 10
    assert peaks == pytest.approx(events["height"][alone] * recording.truth.max(), rel=0.1)
