"""Loud stretches: artefacts beside the events, or bouts that hold them."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import dask_mra as mra
from dask_mra.traces.likelihood.hum import find_hum
from dask_mra.traces.likelihood.residuals import TraceResiduals


def bells(times, points):
    return np.convolve(np.bincount(times, minlength=points), np.exp(-(np.arange(-24, 24) ** 2) / 30))[24:-23]


def with_artefacts(seed, points=60_000):
    """The level jumps up and down in a sixth of the trace. The times, the pulses, and all else."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.integers(200, 1200, 200))
    times, rest = times[times < points - 100], 0.04 * rng.standard_normal(points)
    rest[20_000:30_000] += 2 * np.sign(gaussian_filter1d(rng.standard_normal(10_000), 60))
    return times, bells(times, points), rest


def in_bouts(seed, points=20_000):
    """A steady rhythm within each bout, on movement that the rest lacks."""
    rng = np.random.default_rng(seed)
    times = np.concatenate(
        [start + np.cumsum(rng.integers(95, 106, 14)) for start in range(1000, points, 5000)]
    )
    active = gaussian_filter1d(1.0 * (np.abs(np.arange(points)[:, None] - times).min(axis=1) < 150), 30)
    return times, bells(times, points) + (0.002 + 0.12 * active) * rng.standard_normal(points)


def test_the_colour_of_an_artefact_does_not_outvote_the_pulses():
    _, pulses, rest = with_artefacts(0)
    everywhere = [np.ones(len(rest), bool)]
    true, alone = (
        TraceResiduals(200, 1e-9, False, [pulses + rest - each], [each], everywhere, everywhere)
        for each in (pulses, 0 * pulses)
    )
    assert true.log_likelihood(1e-3) < alone.log_likelihood(1e-3) < true.log_likelihood(1e-3, alone)


@pytest.mark.parametrize("seed", range(2))
def test_tall_artefacts_are_no_bout_where_the_rest_holds_events(seed):
    times, pulses, rest = with_artefacts(seed)
    recording = mra.Recording(pulses + rest, pulse_length=200)
    with pytest.warns(mra.ResultWarning, match="unexplained"):
        result = mra.recover(recording)
    found = mra.detect(recording, result).time.values
    found, times = (each[(each < 19_500) | (each > 30_500)] for each in (found, times))
    assert found == pytest.approx(times, abs=3)
    assert np.ptp(result.signal.values) == pytest.approx(1, rel=0.1)


def test_the_rhythm_within_bouts_is_no_hum():
    assert not any(find_hum(mra.Recording(in_bouts(seed)[1], pulse_length=100).spans) for seed in range(4))


def test_a_pulse_from_bouts_is_found_in_those_of_another_recording():
    (_, first), (times, second) = in_bouts(0), in_bouts(1)
    result = mra.recover(mra.Recording(first, pulse_length=100))
    events = mra.detect(mra.Recording(3 * second, pulse_length=100), result)
    assert events.time.values == pytest.approx(times, abs=3)
