"""Instruments' files give their samples in their units, with their rate and their channels' names."""

import os
import pickle
import struct
import sys

import edfio
import numpy as np
import pytest
import soundfile
import wfdb

import dask_mra as mra
from dask_mra.readers.traces import open_traces

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning")

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (600, 2)).astype("<i2")
VALUES = COUNTS / 100
NAMES, RATE, SWEEPS = ["Vm", "Im"], 200, 20


def write_wfdb(path):
    scales = {"fmt": ["212"] * 2, "adc_gain": [100.0] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(path.stem, RATE, ["mV", "pA"], NAMES, d_signal=COUNTS, write_dir=str(path.parent), **scales)


def write_edf(path, record=edfio.Edf, signal=edfio.EdfSignal):
    ranges = {"physical_range": (-20, 20), "digital_range": (-2000, 2000)}
    channels = zip(VALUES.T, NAMES, ["mV", "pA"], strict=True)
    record(
        [signal(v, RATE, label=name, physical_dimension=units, **ranges) for v, name, units in channels]
    ).write(path)


def write_brainvision(path):
    COUNTS.tofile(path.with_suffix(".eeg"))
    path.with_suffix(".vmrk").write_text("[Marker Infos]\n")
    path.write_text(
        f"[Common Infos]\nDataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval={1e6 / RATE}\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Vm,,0.01,mV\nCh2=Im,,0.01,pA\n"
    )


def write_abf(path):
    """Version 1, episodic: a header of 12 blocks, the sweeps' starts and lengths, and the samples."""
    header, length = bytearray(512 * 13), COUNTS.size // SWEEPS
    for offset, form, *values in [
        (0, "4sfhi", b"ABF ", 1.83, 5, COUNTS.size),
        (16, "i", SWEEPS),
        (40, "i", 13),
        (92, "ii", 12, SWEEPS),
        (120, "hf", 2, 1e6 / RATE / 2),
        (138, "i", length),
        (244, "f4xi", 10, 1000),
        (378, "32h", *range(16), 0, 1, *[-1] * 14),
        (442, "10s10s", b"Vm".ljust(10), b"Im".ljust(10)),
        (602, "8s8s", b"mV".ljust(8), b"pA".ljust(8)),
        *((offset, "2f", 1, 1) for offset in (730, 922, 1050)),
        *((512 * 12 + 8 * i, "ii", i * length, length) for i in range(SWEEPS)),
    ]:
        struct.pack_into("<" + form, header, offset, *values)
    path.write_bytes(header + COUNTS.tobytes())


def write_atf(path):
    columns = VALUES.reshape(SWEEPS, -1, 2).transpose(1, 0, 2).reshape(-1, 2 * SWEEPS)
    titles = "".join(f'\t"Trace #{i + 1} ({units})"' for i in range(SWEEPS) for units in ("mV", "pA"))
    signals = '\t"Vm"\t"Im"' * SWEEPS
    header = f'ATF\t1.0\n2\t{2 * SWEEPS + 1}\n"Comment="\n"Signals="{signals}\n"Time (s)"{titles}'
    np.savetxt(path, np.c_[np.arange(len(columns)) / RATE, columns], "%g", "\t", header=header, comments="")


WRITERS = {
    "a.hea": write_wfdb,
    "a.edf": write_edf,
    "a.bdf": lambda path: write_edf(path, edfio.Bdf, edfio.BdfSignal),
    "a.vhdr": write_brainvision,
    "a.abf": write_abf,
    "a.atf": write_atf,
}


def sent(trace, start=0, stop=None):
    return pickle.loads(pickle.dumps(trace.cut(start, stop or trace.length)))()


@pytest.mark.parametrize("name", WRITERS)
def test_the_file_gives_samples_rate_units_and_channels(tmp_path, name):
    WRITERS[name](tmp_path / name)
    with pytest.raises(mra.InputError, match=r"2 channels: 'Vm' \(0\), 'Im' \(1\); .*--channel"):
        open_traces(tmp_path / name)
    traces = open_traces(tmp_path / name, channel="Im")
    first = traces[0]
    assert (first.spacing, first.x_units, first.units) == (pytest.approx(1 / RATE), "s", "pA")
    np.testing.assert_allclose(np.concatenate([sent(trace) for trace in traces]), VALUES[:, 1], atol=1e-5)
    np.testing.assert_allclose(sent(first, 13, 24), VALUES[13:24, 1], atol=1e-5)


@pytest.mark.parametrize("name", ["a.abf", "a.atf"])
def test_sweeps_serve_as_observations(tmp_path, name):
    WRITERS[name](tmp_path / name)
    source = mra.Observations(tmp_path / name, channel=0, keep_all=True)
    assert (source.grid.spacing, source.grid.units) == (pytest.approx(1 / RATE), "mV")
    (block,) = pickle.loads(pickle.dumps(source.part(2, 9)))()
    np.testing.assert_allclose(block, VALUES[:, 0].reshape(SWEEPS, -1)[2:9], atol=1e-5)


def test_a_continuous_file_points_to_detect(tmp_path):
    write_wfdb(tmp_path / "a.hea")
    with pytest.raises(mra.InputError, match=r"Recording \(dask-mra detect\)"):
        mra.Observations(tmp_path / "a.dat", channel="Vm")


@pytest.mark.parametrize(("name", "samples"), [("a.hea", "a.dat"), ("a.edf", "a.edf"), ("a.abf", "a.abf")])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, samples):
    WRITERS[name](tmp_path / name)
    trace = open_traces(tmp_path / name, channel=0)[0]
    os.truncate(tmp_path / samples, (tmp_path / samples).stat().st_size - 900)
    with pytest.raises(mra.InputError, match="has changed"):
        sent(trace)
    with pytest.raises(mra.InputError, match="truncated"):
        open_traces(tmp_path / name, channel=0)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_wav(tmp_path, subtype):
    soundfile.write(tmp_path / "a.wav", COUNTS, 8000, subtype)
    (trace,) = open_traces(tmp_path / "a.wav", channel=1)
    assert (trace.length, trace.spacing) == (600, 1 / 8000)
    np.testing.assert_array_equal(sent(trace, 13, 44), COUNTS[13:44, 1] / 2**15)
    os.truncate(tmp_path / "a.wav", 1000)
    with pytest.warns(mra.ResultWarning, match="may be truncated"):
        open_traces(tmp_path / "a.wav", channel=1)


@pytest.mark.parametrize("name", ["a.bin", "a.dat", "a.xyz"])
def test_raw_samples_need_their_type(tmp_path, name):
    COUNTS.astype(">i2").tofile(tmp_path / name)
    with pytest.raises(mra.InputError, match="--dtype") as refusal:
        open_traces(tmp_path / name)
    assert "--encoding" not in str(refusal.value)
    np.testing.assert_array_equal(sent(*open_traces(tmp_path / name, dtype=">i2")), COUNTS.ravel())
    np.testing.assert_array_equal(sent(*open_traces(tmp_path / name, dtype=">2i2", channel=1)), COUNTS[:, 1])
    for dtype, cause in (("7int16", "no whole number"), ("int12", "dtype is"), ("O", "dtype is")):
        with pytest.raises(mra.InputError, match=cause):
            open_traces(tmp_path / name, dtype=dtype)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    write_edf(tmp_path / "a.edf")
    monkeypatch.setitem(sys.modules, "edfio", None)
    monkeypatch.delitem(sys.modules, "dask_mra.readers.instruments.edf", raising=False)
    with pytest.raises(mra.InputError, match=r"instruments extra; pip install neo .*edfio"):
        open_traces(tmp_path / "a.edf")
