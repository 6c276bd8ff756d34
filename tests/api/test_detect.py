import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import dask_mra as mra

X = np.arange(-24, 24)
PULSE = np.exp(-(X**2) / 6) - 0.4 * np.exp(-((X - 5) ** 2) / 20)
OTHER = -np.exp(-(X**2) / 12)


def trace(times, points, noise, pulse=PULSE, seed=0):
    impulses = np.bincount(times, minlength=points)
    return np.convolve(impulses, pulse)[24:][:points] + noise * np.random.default_rng(seed).standard_normal(
        points
    )


def distances(times, others):
    return np.abs(np.asarray(times)[:, None] - np.asarray(others)).min(axis=1)


@pytest.fixture(scope="module")
def faint():
    recording = mra.SimulatedRecording(
        length=2**17, pulse_length=4.0, spacing=0.125, noise_std=0.55, rate=0.08
    )
    result = mra.recover(recording)
    return recording, result, mra.detect(recording, result, min_probability=0.1)


def test_the_pulse_and_its_laws_are_learned(faint):
    recording, result, _ = faint
    assert result.attrs["warnings"] == ""
    assert result.signal_error < 0.1
    assert result.rate == pytest.approx(len(recording.events()["time"]) / 2**14, rel=0.1)
    assert [result.eta, result.height_spread, result.noise_std] == pytest.approx([0.2, 0.3, 0.55], abs=0.06)


def test_probabilities_are_calibrated(faint):
    recording, _, events = faint
    truth, real = recording.events()["time"], np.zeros(events.sizes["event"], bool)
    for i in np.argsort(-events.probability.values):  # each true event bears out one listed, the likeliest
        gaps = np.abs(truth - events.time.values[i])
        if gaps.min() <= 0.4:
            real[i], truth[gaps.argmin()] = True, np.inf
    for low, high in [(0.1, 0.5), (0.5, 0.9), (0.9, 1.1)]:
        chosen = ((events.probability >= low) & (events.probability < high)).values
        assert chosen.sum() > 50
        assert real[chosen].mean() == pytest.approx(float(events.probability[chosen].mean()), abs=0.1)


def test_events_do_not_depend_on_the_workers_or_on_saving_the_result(faint, client, tmp_path):
    recording, result, events = faint
    mra.save(result, tmp_path / "result.zarr")
    stored = xr.open_zarr(tmp_path / "result.zarr").compute(scheduler="synchronous")
    xr.testing.assert_identical(mra.detect(recording, stored, min_probability=0.1, client=client), events)


def test_the_sums_alone_give_the_shape():
    recording = mra.SimulatedRecording(length=2**22, height_spread=0, rate=0.2)
    result = mra.recover(mra.accumulate(recording))
    assert result.attrs["method"] == "fit"
    assert result.signal_error < 0.1
    assert result.rate == pytest.approx(0.2, rel=0.2)


def test_sums_under_coloured_noise_do_not_vouch_for_the_rate():
    rng = np.random.default_rng(0)
    pulses = np.convolve(rng.random(2**19) < 1 / 300, np.hanning(24) ** 2, "same")
    noise = np.convolve(rng.normal(0, 0.05, 2**19), 0.6 ** np.arange(20), "same")
    with pytest.warns(mra.ResultWarning, match="nor its rate"):
        mra.recover(mra.accumulate(mra.Recording(pulses + noise, pulse_length=64)))


def test_regular_pulses_are_found_once_through_hum_drift_gaps_and_edges():
    times = 40 + np.cumsum(np.random.default_rng(1).integers(70, 90, 800))
    times += 20_000 - times[np.abs(times - 20_000).argmin()]  # on the edge between two spans
    times = times[(times > 30) & (times < 39_970) & ((times < 4970) | (times > 6030))]
    x = np.arange(40_000)
    values = 1e-12 * (trace(times, 40_000, 0.1) + 0.3 * np.sin(0.3 * x) + 3 * np.sin(x / 2000))
    values[5000:6000] = np.nan
    recording = mra.Recording([values, values[:10_000]], pulse_length=32e-3, spacing=1e-3)
    with pytest.warns(mra.ResultWarning, match="gaps"):
        events = mra.detect(recording, mra.recover(recording))
    assert events.time.values * 1e3 == pytest.approx([*times, *times[times < 10_000]], abs=1.5)
    assert events.sweep.sum() == np.sum(times < 10_000)
    assert events.attrs["missing_points"] == 2000


@pytest.mark.filterwarnings("ignore:.*unexplained")
def test_two_shapes_are_told_apart_and_warned_of():
    rng = np.random.default_rng(2)
    common, rare = rng.integers(30, 29_970, 200), rng.integers(30, 29_970, 80)
    recording = mra.Recording(trace(common, 30_000, 0.1) + trace(rare, 30_000, 0, OTHER), pulse_length=32)
    result = mra.recover(recording, shapes="auto")
    events = mra.detect(recording, result)
    assert result.proportion.values == pytest.approx([200 / 280, 80 / 280], abs=0.03)
    apart = rare[distances(rare, common) > 8]  # closer pulses of opposite signs all but cancel
    assert np.mean(distances(apart, events.time[events.component == 1]) < 2) > 0.95
    with pytest.warns(mra.ResultWarning, match="another shape"):
        mra.recover(recording)


@pytest.mark.filterwarnings("ignore:.*(another shape|unexplained)")
def test_artefacts_are_set_aside():
    times = np.arange(100, 29_900, 149) + np.random.default_rng(5).integers(-60, 60, 200)
    values, starts = trace(times, 30_000, 0.15), [4000, 15_000, 22_000]
    for start, height in zip(starts, [60, -40, 80], strict=True):
        values[start : start + 120] += height * np.exp(-np.arange(120) / 15)
    recording = mra.Recording(values, pulse_length=32)
    events = mra.detect(recording, mra.recover(recording))
    assert distances(times[distances(times, starts) > 300], events.time).max() < 2
    assert np.mean(distances(events.time, times) < 2) > 0.97
    assert events.attrs["unexplained_points"] > 0


def test_noise_alone_gives_no_signal_and_no_events():
    recording = mra.Recording(
        np.convolve(np.random.default_rng(3).standard_normal(30_000), [1, 2, 1]), pulse_length=32
    )
    with pytest.warns(mra.ResultWarning, match="no signal"):
        result = mra.recover(recording)
    with pytest.warns(mra.ResultWarning, match="no events"):
        assert mra.detect(recording, result).sizes["event"] == 0


def test_a_pulse_that_is_too_long_is_warned_of():
    values = trace(np.random.default_rng(4).integers(30, 29_970, 100), 30_000, 0.05, np.exp(-(X**2) / 100))
    with pytest.warns(mra.ResultWarning) as caught:
        mra.recover(mra.Recording(values, pulse_length=14))
    assert any("longer than pulse_length" in str(each.message) for each in caught)


def test_what_does_not_belong_together_is_refused(faint, small):
    recording, result, _ = faint
    with pytest.raises(mra.InputError, match="Recording"):
        mra.detect(small(), result)
    with pytest.raises(mra.InputError, match="same pulse_length"):
        mra.detect(mra.SimulatedRecording(), result)
    with pytest.raises(mra.InputError, match="0 to 1"):
        mra.detect(recording, result, min_probability=80)
    with pytest.raises(mra.InputError, match="needs rows"):
        mra.recover(recording, "aps")


def test_the_report_draws_the_events_over_the_trace(faint):
    recording, result, events = faint
    trace_axes = mra.plot.events(result, recording, events).axes[1]
    recorded, fitted = (line.get_ydata() for line in trace_axes.lines[:2])
    assert np.std(recorded - fitted) == pytest.approx(0.55, rel=0.1)
    assert np.std(recorded) > 1.05 * np.std(recorded - fitted)


def test_the_residual_singles_out_an_event_of_a_stray_shape():
    times = np.arange(100, 19_900, 100)
    values = trace(np.delete(times, 70), 20_000, 0.03) + trace(times[70:71], 20_000, 0, PULSE[::-1])
    recording = mra.Recording(values, pulse_length=48)
    events = mra.detect(recording, mra.recover(recording))
    stray = np.abs(events.time.values - times[70]) < 20
    assert events.residual[stray].min() > 2 * events.residual[~stray].max()
    assert events.residual.median() == pytest.approx(1)


def test_a_pulse_length_in_the_wrong_unit_is_named(tmp_path):
    noise = np.random.default_rng(0).standard_normal(2**14)
    mistaken, meant = (mra.Recording(noise, pulse_length=each, spacing=1e-3) for each in (0.52, 0.04))
    with pytest.warns(mra.ResultWarning, match=r"no signal.*pulse_length.*now 0\.52"):
        result = mra.recover(mistaken)
    with pytest.warns(mra.ResultWarning, match="no events"):
        assert mra.detect(mistaken, result).sizes["event"] == 0
    mra.accumulate(mistaken, tmp_path / "sums.zarr")
    with pytest.raises(mra.InputError, match=r"run: pulse_length \S+ is 0\.52 there and 0\.04 here;"):
        mra.accumulate(meant, tmp_path / "sums.zarr")


def test_events_have_their_figures_in_the_datas_units():
    rng, x = np.random.default_rng(0), np.arange(20_000)
    times, heights, widths = (
        200 + 197 * np.arange(100) + rng.uniform(-40, 40, 100),
        *rng.uniform([2, 3], [4, 5], (100, 2)).T,
    )
    values = -(heights * np.exp(-0.5 * ((x[:, None] - times) / widths) ** 2)).sum(axis=1) + rng.normal(
        7, 0.03, len(x)
    )
    recording = mra.Recording(values, pulse_length=0.06, sampling_rate=1000)
    events, reach = mra.detect(recording, mra.recover(recording)), widths * np.sqrt(2 * np.log(10)) / 1000
    assert events.amplitude.values == pytest.approx(-heights, rel=0.04)
    assert events.onset.values == pytest.approx(times / 1000 - reach, abs=1e-3)
    assert events.duration.values == pytest.approx(2 * reach, rel=0.05)
    assert events.area.values == pytest.approx(-heights * widths * np.sqrt(2 * np.pi) / 1000, rel=0.05)


def test_a_clean_rhythm_is_one_pulse_however_generous_the_bound():
    times = 40 + np.cumsum(np.random.default_rng(0).integers(29, 33, 200))
    recording = mra.Recording(trace(times, times[-1] + 60, 0.005), pulse_length=100)
    result = mra.recover(recording)
    assert mra.detect(recording, result).time.values == pytest.approx(times, abs=1)
    assert np.ptp(result.signal.values) == pytest.approx(np.ptp(PULSE), rel=0.05)


def test_a_fading_gain_a_loud_stretch_and_a_step_lose_no_event_elsewhere():
    rng = np.random.default_rng(0)
    times = 60 + np.cumsum(40 + rng.exponential(110, 200)).astype(int)
    points, loud = times[-1] + 100, slice(20_000, 23_000)
    values = trace(times, points, 0) * np.geomspace(10, 1, points) + rng.normal(0, 0.08, points)
    values[loud] += rng.normal(0, 3, 3000)
    values[8000:] += 30
    recording = mra.Recording(values, pulse_length=48)
    with pytest.warns(mra.ResultWarning, match=r"unexplained, most of all from [12]\.?\d+(e\+04)? to"):
        result = mra.recover(recording)
    found = mra.detect(recording, result).time.values
    listed, wanted = (each[(each < loud.start - 200) | (each > loud.stop + 200)] for each in (found, times))
    assert listed == pytest.approx(wanted, abs=1.5)
    assert result.attrs["warning_codes"] == "unexplained"


def test_a_pulse_serves_another_recording_in_other_units_but_invents_nothing_in_noise():
    times = np.arange(100, 11_900, 130) + np.random.default_rng(0).integers(-40, 40, 91)
    first, second = (trace(times, 12_000, noise, seed=seed) for seed, noise in enumerate((0.05, 0.15)))
    result = mra.recover(mra.Recording(first, pulse_length=32))
    events = mra.detect(mra.Recording(1e-3 * second, pulse_length=32), result)
    assert events.time.values == pytest.approx(times, abs=1.5)
    assert events.height.mean() == pytest.approx(1e-3, rel=0.05)
    with pytest.warns(mra.ResultWarning, match="no event like the pulse"):
        noise = mra.Recording(trace(times, 12_000, 1.0, 0 * PULSE), pulse_length=32)
        assert mra.detect(noise, result).sizes["event"] == 0


def test_an_example_chooses_the_kind_of_event():
    times = np.arange(100, 19_900, 100) + np.random.default_rng(0).integers(-25, 25, 198)
    rare, common = times[::6], np.delete(times, np.s_[::6])
    recording = mra.Recording(trace(common, 20_000, 0.05) + trace(rare, 20_000, 0, OTHER), pulse_length=32)
    for wanted in (rare, common):
        result = mra.recover(recording, example=float(wanted[5]))
        assert mra.detect(recording, result).time.values == pytest.approx(wanted, abs=1.5)
    with pytest.raises(mra.InputError, match="runs from 0 to"):
        mra.recover(recording, example=1e6)
    with pytest.raises(mra.InputError, match="event of a Recording"):
        mra.recover(recording, "fit", example=100)


def test_skewed_noise_is_no_signal_and_shows_no_pulse():
    with pytest.warns(mra.ResultWarning, match="no signal"):
        result = mra.recover(mra.Observations(np.random.default_rng(0).exponential(1, (200, 32))))
    assert result.attrs["warning_codes"] == "no_signal"
    assert not result.signal.any() and result.estimated_error == 1


def test_clipping_is_named():
    values = trace(np.arange(100, 7900, 97), 8000, 0.05)
    with pytest.warns(mra.ResultWarning, match="clipped at 0.5"):
        mra.recover(mra.Recording(np.minimum(values, 0.5), pulse_length=32))


def test_a_limit_that_no_pulse_reaches_towards_is_no_clipping():
    values = 2 + trace(np.arange(100, 7900, 97), 8000, 0.05, pulse=-OTHER)
    values[np.arange(150, 7900, 679)[:, None] + np.arange(2)] = 0  # a tracker that loses its target
    assert "clipped_trace" not in mra.recover(mra.Recording(values, pulse_length=32)).attrs["warning_codes"]


def test_bursts_of_a_carrier_are_not_tiled_with_events():
    rng, x = np.random.default_rng(0), np.arange(-100, 100)
    times = np.cumsum(300 + rng.exponential(300, 40)).astype(int)
    values = 0.1 * rng.standard_normal(times[-1] + 400)
    for time in times:
        carrier = np.cos(x * rng.uniform(0.7, 0.9) + rng.uniform(0, 7))
        values[time + x] += np.exp(-0.5 * (x / rng.uniform(15, 35)) ** 2) * carrier
    recording = mra.Recording(values, pulse_length=200)
    found = mra.detect(recording, mra.recover(recording)).time.values
    assert distances(times, found).max() < 20
    assert len(found) <= 1.05 * len(times)


def test_tall_events_are_not_swamped_by_a_background_that_fades_into_the_noise():
    rng = np.random.default_rng(0)
    tall, small = np.cumsum(rng.integers(60, 900, 40)), rng.integers(0, 20_000, 400)
    heights = np.bincount(small, rng.exponential(0.06, 400).clip(max=0.35), 24_000)
    values = trace(tall, 24_000, 0.03) + np.convolve(heights, PULSE)[24:][:24_000]
    recording = mra.Recording(values, pulse_length=32)
    with pytest.warns(mra.ResultWarning, match="smaller events"):
        result = mra.recover(recording)
    assert result.signal.max() == pytest.approx(PULSE.max(), rel=0.1)
    for each in (recording, mra.Recording(1000 * values[100:], pulse_length=32)):
        assert mra.detect(each, result).sizes["event"] == len(tall)
    lone = next(t for t in np.argsort(-heights) if distances([t], tall)[0] > 50)
    assert mra.detect(recording, mra.recover(recording, example=lone)).sizes["event"] > 2 * len(tall)


def test_smaller_events_that_stand_out_are_kept():
    times = np.cumsum(np.random.default_rng(0).integers(60, 400, 60))
    values = trace(times, times[-1] + 99, 0.02) + trace(times[::2], times[-1] + 99, 0, pulse=2 * PULSE)
    recording = mra.Recording(values, pulse_length=32)
    assert mra.detect(recording, mra.recover(recording)).sizes["event"] == len(times)


def test_bursts_of_noise_are_named_and_their_envelope_lists_them():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.integers(260, 340, 40))  # they fill most of the trace
    size = np.convolve(np.bincount(times, minlength=times[-1] + 300), np.hanning(241), "same")
    values = (0.02 + size) * rng.standard_normal(len(size))
    with pytest.warns(mra.ResultWarning, match="--envelope"):
        mra.recover(mra.Recording(values, pulse_length=300))
    recording = mra.Recording(values, pulse_length=300, envelope=True)
    result = mra.recover(recording)
    assert mra.detect(recording, result).time.values == pytest.approx(times, abs=30)
    with pytest.raises(mra.InputError, match="envelope=True"):
        mra.detect(mra.Recording(values, pulse_length=300), result)


def test_a_long_clipped_top_is_no_dropout():
    times = np.cumsum(np.random.default_rng(0).integers(100, 400, 40))
    values = trace(times, times[-1] + 200, 0.03, pulse=3 * np.hanning(49))
    recording = mra.Recording(np.minimum(values, 1), pulse_length=64)
    with pytest.warns(mra.ResultWarning):
        events = mra.detect(recording, mra.recover(recording))
    assert events.sizes["event"] == len(times) and events.attrs["missing_points"] == 0


def test_pulses_of_two_points_are_a_signal():
    times = np.cumsum(np.random.default_rng(0).integers(100, 700, 20))
    recording = mra.Recording(trace(times, times[-1] + 99, 0.04, pulse=np.isin(X, [0, 1])), pulse_length=12)
    assert mra.detect(recording, mra.recover(recording)).time.values == pytest.approx(times + 0.5, abs=1)


@pytest.mark.parametrize(
    "pulse", [np.abs(X) < 17, np.exp(-((np.abs(X) - 9) ** 2) / 20)], ids=["box", "lobes"]
)
def test_dense_bursts_of_wide_pulses_are_listed_once_each(pulse):
    rng = np.random.default_rng(0)
    times = np.cumsum(48 + rng.exponential(np.where(rng.random(70) < 0.2, 600, 10))).astype(int)
    recording = mra.Recording(trace(times, times[-1] + 200, 0.02, pulse=pulse), pulse_length=80)
    result = mra.recover(recording)
    assert mra.detect(recording, result).sizes["event"] == len(times)
    assert result.attrs["warnings"] == ""


def test_real_doublets_are_not_merged():
    rng = np.random.default_rng(0)
    firsts = np.cumsum(200 + rng.exponential(300, 50)).astype(int)
    times = np.sort(np.append(firsts, firsts[::2] + rng.integers(12, 24, 25)))
    decay = -np.expm1(-np.maximum(X + 20, 0) / 1.5) * np.exp(-(X + 20) / 10)
    recording = mra.Recording(trace(times, times[-1] + 200, 0.05, pulse=decay), pulse_length=64)
    result = mra.recover(recording)
    assert mra.detect(recording, result).time.values == pytest.approx(times - 17, abs=3)
    assert result.attrs["warnings"] == ""


def test_clean_events_that_overlap_are_split():
    rng, x = np.random.default_rng(0), np.arange(20_000)
    times = np.sort(rng.uniform(80, 19_900, 120))
    since = np.maximum(x - times[:, None], 0) / rng.lognormal(0, 0.2, (120, 1))
    values = rng.lognormal(1, 0.2, 120) @ ((1 - np.exp(-since / 3)) ** 2 * np.exp(-since / 10))
    recording = mra.Recording(values + 0.05 * rng.standard_normal(len(x)), pulse_length=80)
    result = mra.recover(recording)
    assert np.sum(np.diff(times) > 12) < mra.detect(recording, result).sizes["event"] <= 120
    assert result.eta == pytest.approx(0.2, abs=0.06)


def test_short_sweeps_give_each_event_its_own_sweep_and_time():
    times = np.random.default_rng(0).integers([40, 240], [160, 360], (60, 2))
    sweeps = [trace(each, 400, 0.05, seed=seed) + seed for seed, each in enumerate(times)]
    recording = mra.Recording(sweeps, pulse_length=32)
    events = mra.detect(recording, mra.recover(recording))
    assert events.sweep.values.tolist() == np.repeat(np.arange(60), 2).tolist()
    assert events.time.values == pytest.approx(times.ravel(), abs=1.5)


def test_sparse_events_keep_their_times_and_onsets_where_quiet_parts_are_skipped():
    times = np.sort(np.random.default_rng(0).choice(np.arange(100, 99_900, 50), 80, replace=False))
    recording = mra.Recording(trace(times, 100_000, 0.03), pulse_length=32)
    events = mra.detect(recording, mra.recover(recording))
    assert events.time.values == pytest.approx(times, abs=1)
    assert np.ptp((events.time - events.onset).values) < 2


@pytest.mark.filterwarnings("error::dask_mra.ResultWarning")
def test_hum_as_tall_as_the_events_is_not_listed_here_or_in_another_recording():
    times, x = np.cumsum(24 + np.random.default_rng(4).geometric(1 / 150, 60)), np.arange(12_500)
    recording = mra.Recording(trace(times, len(x), 0.1) + np.sin(0.31 * x), pulse_length=32)
    result = mra.recover(recording)
    other = mra.Recording(trace(times, len(x), 0.1, seed=1) + np.sin(0.23 * x), pulse_length=32)
    for each in (recording, other):
        assert mra.detect(each, result).time.values == pytest.approx(times, abs=1.5)
    assert float(result.signal.max()) == pytest.approx(PULSE.max(), rel=0.05)
    lines = {line.get_label(): line for line in mra.plot.report(result, recording).axes[1].lines}
    assert np.std(lines["recorded, less its drift and hum"].get_ydata() - lines["fitted"].get_ydata()) < 0.15


@pytest.mark.parametrize(("harmonic", "noise"), [(0.3, 0.3), (0, 0.03)])
def test_hum_alone_is_called_an_oscillation(harmonic, noise):
    x = np.arange(6000)
    values = (
        np.sin(0.15 * x)
        + harmonic * np.sin(0.45 * x)
        + noise * np.random.default_rng(0).standard_normal(6000)
    )
    with pytest.warns(mra.ResultWarning, match="oscillation"):
        mra.recover(mra.Recording(values, pulse_length=32))


def test_faint_events_in_coloured_noise_are_a_signal():
    rng = np.random.default_rng(0)
    times, noise = rng.integers(30, 29_970, 300), lfilter([0.4], [1, -0.5], rng.standard_normal(30_000))
    result = mra.recover(mra.Recording(trace(times, 30_000, 0, OTHER) + noise, pulse_length=32))
    assert "no signal" not in result.attrs["warnings"]
    assert float(result.signal.min()) == pytest.approx(-1, rel=0.2)


def test_clusters_do_not_widen_the_law_of_the_scale():
    rng, x = np.random.default_rng(4), np.arange(50_000)
    scales, values = rng.lognormal(-0.02, 0.2, 300), 0.15 * rng.standard_normal(len(x))
    for time, scale in zip(rng.uniform(80, len(x) - 80, 300), scales, strict=True):
        since = np.maximum(x - time, 0) / scale
        values += rng.lognormal(0, 0.2) * 2.5 * (1 - np.exp(-since / 3)) ** 2 * np.exp(-since / 10)
    assert mra.recover(mra.Recording(values, pulse_length=80)).eta == pytest.approx(0.2, abs=0.06)


@pytest.mark.filterwarnings("error::dask_mra.ResultWarning")
def test_sparse_smooth_pulses_in_faint_coloured_noise_are_a_signal():
    rng = np.random.default_rng(1)
    times, white = np.sort(rng.integers(100, 59_900, 20)), rng.standard_normal((2, 60_000))
    noise = 0.01 * gaussian_filter1d(white[0], 4) + 3e-4 * white[1]
    recording = mra.Recording(trace(times, 60_000, 0, np.exp(-(X**2) / 32)) + noise, pulse_length=80)
    assert mra.detect(recording, mra.recover(recording)).time.values == pytest.approx(times, abs=0.5)


def test_heights_may_span_three_decades():
    rng = np.random.default_rng(0)
    times, heights = np.cumsum(rng.integers(80, 400, 50)), 1000 ** rng.random(50)
    values = np.convolve(np.bincount(times, heights, times[-1] + 99), PULSE)[24:-23]
    recording = mra.Recording(values + 0.05 * rng.standard_normal(len(values)), pulse_length=32)
    events = mra.detect(recording, result := mra.recover(recording))
    assert result.attrs["warnings"] == ""
    assert events.amplitude.values == pytest.approx(heights * PULSE.max(), rel=0.15)
    assert events.height.values == pytest.approx(heights / heights.mean(), rel=0.15)


def test_events_in_noisy_bouts_on_a_quiet_rest_are_found():
    rng = np.random.default_rng(0)
    times = np.concatenate([start + np.cumsum(rng.integers(40, 50, 14)) for start in (500, 3500, 6500, 9500)])
    active = gaussian_filter1d(1.0 * (distances(np.arange(12_000), times) < 100), 20)
    values = trace(times, 12_000, 0.002) + 0.3 * active * gaussian_filter1d(rng.standard_normal(12_000), 2)
    recording = mra.Recording(values, pulse_length=48)
    assert mra.detect(recording, mra.recover(recording)).time.values == pytest.approx(times, abs=3)


def test_events_are_found_in_a_long_trace_that_is_nearly_all_gaps():
    times, values = np.arange(100, 20_000, 311), np.full(1_500_000, np.nan)
    values[700_000:720_000] = trace(times, 20_000, 0.1)
    recording = mra.Recording(values, pulse_length=48)
    assert mra.detect(recording, mra.recover(recording)).time.values == pytest.approx(700_000 + times, abs=2)
