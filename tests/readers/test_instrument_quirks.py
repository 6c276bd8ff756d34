"""Where the libraries would misread or refuse a sound file, it still gives what the instrument meant."""

import json
import os
import pickle
import shutil
import struct

import edfio
import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import grid_of
from dask_mra.readers.traces import open_traces

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning")

COUNTS = np.random.default_rng(0).integers(-2000, 2000, 2048).astype("<i2")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(traces, expected, units, lengths=None):
    assert {trace.units for trace in traces} == {units}
    assert [trace.length for trace in traces] == (lengths or [len(expected)])
    # In two stretches each, as workers read them.
    cuts = [each.cut(*ends) for each in traces for ends in ((0, 77), (77, each.length))]
    np.testing.assert_allclose(
        np.concatenate([cut() for cut in pickle.loads(pickle.dumps(cuts))]), expected, atol=1e-9
    )


def write_brainvision(folder, channel, kind="INT_16", order="MULTIPLEXED", markers=""):
    both = np.c_[-COUNTS, COUNTS].astype("<f4" if "FLOAT" in kind else "<i2")
    (both.T if order == "VECTORIZED" else both).tofile(folder / "a.eeg")
    (folder / "a.vmrk").write_text(f"[Marker Infos]\nMk1=New Segment,,1,1,0\n{markers}")
    (folder / "a.vhdr").write_text(
        f"[Common Infos]\nDataFile=renamed.eeg\nMarkerFile=$b.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation={order}\nDataPoints=2048\n"
        f"NumberOfChannels=2\nSamplingInterval=500\n[Binary Infos]\nBinaryFormat={kind}\n"
        f"[Channel Infos]\nCh1=Fz\nCh2={channel}\n[Comment]\nfree text\n",
        encoding="cp1252",
    )


@pytest.mark.parametrize(
    ("layout", "gain", "units"),
    [
        (("Cz,,0.1,µV", "IEEE_FLOAT_32"), 0.1, "uV"),
        (("Cz,,0.5,°C", "INT_16", "VECTORIZED"), 0.5, "°C"),
        (("Cz,,0.1",), 0.1, "uV"),
        (("Cz,,,",), 1, "uV"),
    ],
)
def test_brainvision_scales(tmp_path, layout, gain, units):
    write_brainvision(tmp_path, *layout)
    for name in ("a.vhdr", "a.eeg"):
        check(open_traces(name, channel="Cz"), gain * COUNTS, units)


def test_brainvision_pauses(tmp_path):
    write_brainvision(tmp_path, "Cz", markers="Mk2=Stimulus,S1,200,1,0\nMk3=New Segment,,501,1,0\n")
    check(open_traces("a.vhdr", channel=1), COUNTS, "uV", [500, 1548])
    with pytest.raises(mra.InputError, match="named 3 times"):
        open_traces("a.*", channel=1)


def test_brainvision_cut_short(tmp_path):
    write_brainvision(tmp_path, "Cz")
    os.truncate("a.eeg", 4000)
    with pytest.warns(mra.ResultWarning, match="1,000 of its 2,048"):
        check(open_traces("a.vhdr", channel=1), COUNTS[:1000], "uV")
    write_brainvision(tmp_path, "Cz", order="VECTORIZED")
    os.truncate("a.eeg", 4000)
    with pytest.raises(mra.InputError, match="truncated"):
        open_traces("a.vhdr", channel=1)


def write_edf(path, *changes):
    ranges = {"physical_range": (-200.5, 200.5), "digital_range": (-2005, 2005)}
    edfio.Edf([edfio.EdfSignal(COUNTS / 10, 256, label="Cz", physical_dimension="uV", **ranges)]).write(path)
    contents = path.read_bytes()
    header = contents[:512]
    for old, new in changes:
        assert old in header
        header = header.replace(old, new)
    path.write_bytes(header + contents[512:])


@pytest.mark.parametrize(
    ("name", "changes", "units"),
    [
        ("a.rec", [], "uV"),
        ("a.edf", [(b"200.5", b"200,5")], "uV"),
        ("a.edf", [(b"Cz  ", b"Cz\0\0"), (b"uV      ", b"uV\0\0\0\0\0\0")], "uV"),
        ("a.edf", [(b"2005 ", b"2005\0"), (b"256 ", b"256\0")], "uV"),
        ("a.edf", [(b"uV ", "µV".encode())], "µV"),
    ],
)
def test_edf_headers_off_the_standard(tmp_path, name, changes, units):
    write_edf(tmp_path / name, *changes)
    check(open_traces(name, channel="Cz"), COUNTS / 10, units)


def test_edf_without_a_range_gives_counts_and_says_so(tmp_path):
    write_edf(tmp_path / "a.edf", (b"200.5", b"  n/a"))
    with pytest.warns(mra.ResultWarning, match="no usable range"):
        check(open_traces("a.edf"), COUNTS, "")


def test_wfdb_units_and_segments(tmp_path):
    COUNTS.tofile("s.dat")
    for name, gain in {"a": "200/mV", "b": "0.2/µV", "c": "1/mmHg"}.items():
        (tmp_path / f"{name}.hea").write_bytes(f"{name} 1 250 2048\ns.dat 16 {gain} 16 0 0 0 0 II\n".encode())
    (tmp_path / "all.hea").write_text("all 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/mV 16 0 0 0 0 II\n")
    (tmp_path / "fixed.hea").write_text("fixed/3 1 250 4196\na 2048\n~ 100\nb 2048\n")
    (tmp_path / "varied.hea").write_text("varied/4 2 250 4196\nall 0\nb 2048\n~ 100\na 2048\n")
    (tmp_path / "unlike.hea").write_text("unlike/2 1 250 4096\na 2048\nc 2048\n")
    check(open_traces("b.hea"), COUNTS * 5, "µV")
    for name in ("fixed.hea", "varied.hea"):
        check(open_traces(name, channel="II"), np.r_[COUNTS, [np.nan] * 100, COUNTS] / 200, "mV")
    with pytest.raises(mra.InputError, match="mV, mmHg"):
        open_traces("unlike.hea")


@pytest.mark.parametrize(("mode", "lengths"), [(5, [512] * 4), (3, [2048])])
def test_abf_without_a_synch_array(tmp_path, mode, lengths):
    header = bytearray(512 * 12)
    for offset, form, *values in [
        (0, "4sfhi", b"ABF ", 1.83, mode, 2048),
        (16, "i", 4),
        (40, "i", 12),
        (120, "hf", 1, 100),
        (138, "i", 512),
        (244, "f4xi", 8, 8),
        (410, "16h", 0, *[-1] * 15),
        (602, "8s", b"pA".ljust(8)),
        *((offset, "f", 1) for offset in (730, 922, 1050)),
    ]:
        struct.pack_into("<" + form, header, offset, *values)
    (tmp_path / "a.abf").write_bytes(header + COUNTS.tobytes())
    check(open_traces("a.abf"), COUNTS, "pA", lengths)


def test_a_spikeglx_file_stands_for_itself(tmp_path):
    for trigger in range(2):
        stem = f"run_g0_t{trigger}.imec0.ap"
        np.c_[COUNTS + trigger, COUNTS].astype("<i2").tofile(f"{stem}.bin")
        (tmp_path / f"{stem}.meta").write_text(
            f"typeThis=imec\nfileName={stem}.bin\nfileSizeBytes=8192\nfirstSample=0\nnSavedChans=2\n"
            "imSampRate=30000\nimAiRangeMax=0.512\nimDatPrb_pn=PRB_1_4_0480_1\nsnsApLfSy=1,0,1\n"
            "~imroTbl=(0,1)(0 0 0 500 250 1)\n~snsChanMap=(1,1,1)(AP0;0:0)(SY0;1:1)\n"
        )
    check(open_traces("run_g0_t1.imec0.ap.bin", channel="AP0"), 2 * (COUNTS + 1), "uV")
    for data in ("*.bin", "."):
        check(open_traces(data, channel="AP0"), 2 * np.r_[COUNTS, COUNTS + 1], "uV", [2048] * 2)


def test_a_blackrock_file_stands_for_itself(tmp_path):
    for number, period in ((2, 30), (5, 1)):
        (tmp_path / f"a.ns{number}").write_bytes(
            struct.pack(
                "<8sBBI272xII8HI", b"NEURALCD", 2, 3, 380, period, 30000, 2024, 1, 1, 1, 0, 0, 0, 0, 1
            )
            + struct.pack("<2sH16s2x4h16s20x", b"CC", 1, b"tip", -4000, 4000, -1000, 1000, b"uV")
            + struct.pack("<BII", 1, 0, 2048)
            + (COUNTS + number).tobytes()
        )
    check(traces := open_traces("a.ns5"), (COUNTS + 5) / 4, "uV")
    assert traces[0].spacing == 1 / 30000


OLD_OPEN_EPHYS = b"""header.channel = 'CH1';
header.sampleRate = 30000;
header.bitVolts = 0.5;
header.date_created = '5-Mar-2024 100000';
header.version = 0.4;
""".ljust(1024)


def write_continuous(path, times):
    records = zip(times, COUNTS.astype(">i2").reshape(2, -1), strict=True)
    body = b"".join(struct.pack("<qHH", t, 1024, 0) + v.tobytes() + bytes(10) for t, v in records)
    path.write_bytes(OLD_OPEN_EPHYS + body)


def test_an_old_open_ephys_session_is_read_by_its_one_record_node(tmp_path):
    (node := tmp_path / "session/Record Node 1").mkdir(parents=True)
    write_continuous(node / "100_CH1.continuous", (0, 1024))
    (node / "all_channels.events").write_bytes(OLD_OPEN_EPHYS + bytes(16))
    check(open_traces("session"), COUNTS / 2, "uV")
    shutil.copytree(node, node.with_name("Record Node 2"))
    with pytest.raises(mra.InputError, match=r"in 2 folders; name one of them, such as .*Node 2"):
        open_traces("session")


def test_an_old_open_ephys_file_stands_for_itself_and_keeps_its_gaps(tmp_path):
    write_continuous(tmp_path / "100_CH1.continuous", (0, 1024))
    write_continuous(tmp_path / "100_CH1_2.continuous", (5000, 6124))
    check(open_traces("100_CH1.continuous", channel="CH1"), COUNTS / 2, "uV")
    check(open_traces("100_CH1_2.continuous"), np.insert(COUNTS / 2, 1024, [np.nan] * 100), "uV")


def test_a_paused_neuralynx_file_has_a_sweep_for_each_part(tmp_path):
    header = (
        "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n-RecordSize 1044\r\n"
        '-TimeCreated 2024/01/01 09:00:00\r\n-ApplicationName Cheetah "6.4.1"\r\n-AcqEntName CSC1\r\n'
        "-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n-ADChannel 1\r\n-SamplingFrequency 2000\r\n"
        "-ADBitVolts 0.000001\r\n-InputRange 1000\r\n-InputInverted False\r\n"
    )
    records = zip((0, 256_003, 512_000, 9_000_000), COUNTS.reshape(4, -1), strict=True)
    body = b"".join(struct.pack("<QIII", 10**6 + t, 0, 2000, 512) + v.tobytes() for t, v in records)
    (tmp_path / "CSC1.ncs").write_bytes(header.encode().ljust(2**14, b"\0") + body)
    check(open_traces("CSC1.ncs"), COUNTS, "uV", [1536, 512])


@pytest.fixture
def session(tmp_path):
    """The file of samples in an Open Ephys session."""
    recording = tmp_path / "all/session/Record Node 1/experiment1/recording1"
    (stream := recording / "continuous/Board").mkdir(parents=True)
    COUNTS.tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", np.arange(2048))
    channels = [{"channel_name": "CH1", "bit_volts": 0.25, "units": "uV"}]
    board = {"folder_name": "Board/", "sample_rate": 1.0, "num_channels": 1, "channels": channels}
    (recording / "structure.oebin").write_text(
        json.dumps({"continuous": [board], "events": [], "spikes": []})
    )
    return stream / "continuous.dat"


def test_an_open_ephys_session_is_read_and_watched(session):
    check(traces := open_traces("all/session"), COUNTS / 4, "uV")
    os.utime(session, (0, 0))
    with pytest.raises(mra.InputError, match=r"continuous\.dat has changed"):
        traces[0].cut(0, 10)()
    shutil.copytree("all/session", "all/another")
    with pytest.raises(mra.InputError, match="several Open Ephys sessions"):
        open_traces("all")


def test_a_long_recording_resumes_a_store_that_dated_it_by_its_header(session, store, monkeypatch):
    def recording():
        return mra.Recording(session.parents[2], pulse_length=16)

    monkeypatch.setattr("dask_mra.traces.sources.recording.WHOLE_DIGEST_POINTS", 0)
    with monkeypatch.context() as released:
        released.setattr("dask_mra.readers.instruments.neo_files.NESTED", {})
        before = mra.accumulate(recording(), store).attrs
    assert recording().settings["input_modified"] not in before["settings"]
    assert mra.accumulate(recording(), store).attrs == before


def test_a_store_of_a_misread_file_opens_but_is_never_continued(tmp_path, store, snapshot):
    write_brainvision(tmp_path, "Cz,,0.1,µV", "IEEE_FLOAT_32")
    source = mra.Recording("a.vhdr", channel="Cz", pulse_length="8ms")
    write_brainvision(tmp_path, "Cz,,1,µV", "IEEE_FLOAT_32")  # as release 0.2 took it
    mra.accumulate(mra.Recording("a.vhdr", channel="Cz", pulse_length="8ms"), store, chunk_size=8)
    (store / "observations/c.1").unlink()
    before = snapshot(store)
    write_brainvision(tmp_path, "Cz,,0.1,µV", "IEEE_FLOAT_32")
    with pytest.raises(mra.InputError, match=r"an earlier release misread.*in a new place"):
        mra.accumulate(mra.Recording("a.vhdr", channel="Cz", pulse_length="8ms"), store)
    with pytest.warns(mra.ResultWarning, match="unfinished"):
        assert mra.total(store).observations == source.samples - 8
    assert snapshot(store) == before


def test_a_store_that_kept_a_headers_padding_resumes_and_is_exported(tmp_path, store, monkeypatch):
    write_edf(tmp_path / "a.edf", (b"Cz  ", b"Cz\0\0"), (b"uV      ", b"uV\0\0\0\0\0\0"))
    with monkeypatch.context() as released:
        for module in ("shared.trace", "instruments.edf"):
            released.setattr(f"dask_mra.readers.{module}.unpadded", str)
        mra.accumulate(mra.Recording("a.edf", pulse_length=1 / 16), store, chunk_size=8)
    assert "uV\\u0000" in xr.open_zarr(store).attrs["settings"]
    assert grid_of(mra.total(store)).units == "uV"
    (store / "observations/c.1").unlink()
    source = mra.Recording("a.edf", pulse_length=1 / 16)
    assert mra.total(mra.accumulate(source, store)).observations == source.samples
    mra.save(xr.Dataset({"signal": ("x", [1.0], {"units": "uV\0\0"})}), "a.nc")
    assert xr.load_dataset("a.nc").signal.units == "uV"
