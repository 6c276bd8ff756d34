"""No output replaces a user's file, and a folder holds one result with what was made from it."""

import errno
import json
import shutil
import tracemalloc
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra
from dask_mra.cli.folder import Folder
from dask_mra.cli.outputs import Outputs
from dask_mra.store import files
from dask_mra.store.ledger import LEDGER

TRACE = np.random.default_rng(0).standard_normal(2048)
FIELDS = ("time", "sweep", "height", "scale", "probability", "component", "residual")
EVENTS = xr.Dataset({name: ("event", [1.0, 2.0]) for name in FIELDS})
DETECT = "--pulse-length 16 --out"


def result(height):
    return xr.Dataset({"signal": ("x", np.full(4, float(height)))}, attrs={"dask_mra_version": "0.2.0"})


def publish(height, derived=("events.csv", "report.png"), exports=(), out="run", recording=""):
    outputs = Outputs(Folder(out), exports, recording=recording)
    outputs.check(derived)
    return outputs.publish(result(height), {n: Figure((1, 1)) if ".png" in n else EVENTS for n in derived})


def listed(folder="run"):
    return {path.name for path in Path(folder).iterdir()} - {LEDGER}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"detect trace.csv {DETECT} run --export trace.csv", "replace the input"),
        (f"detect tr*.csv {DETECT} run --export other/../trace.csv", "replace the input"),
        (f"detect trace.csv {DETECT} run --export link.csv", "replace the input"),
        (f"detect record.hea {DETECT} run --export record.mat", "replace the input"),
        (f"detect other/events.csv {DETECT} other", "replace the input"),
        (f"detect trace.csv {DETECT} other", "not written by dask-mra"),
        (f"detect trace.csv {DETECT} . --export rows.csv", "not written by dask-mra"),
        (f"detect trace.csv {DETECT} run --export run/events.csv", "collides"),
        (f"detect trace.csv {DETECT} run --export run/sums.zarr", "collides"),
        (f"detect trace.csv {DETECT} run --export run/result.zarr/a.csv", "collides"),
        (f"detect trace.csv {DETECT} a.zarr --export a.zarr", "collides"),
        (f"detect trace.csv {DETECT} run --export trace.csv/a.csv", "is a file"),
        (f"detect trace.csv {DETECT} run --export {'a' * 300}.csv", "cannot write"),
        ("recover rows.csv --out run --export rows.csv", "replace the input"),
        ("recover rows.zarr --noise rows.csv --out run --export rows.csv", "replace the input"),
        ("recover rows.zarr --out run --export rows.zarr", "replace the input"),
        ("recover rows.csv --out other", "no checkpoint"),
    ],
)
def test_a_harmful_output_is_refused_before_any_work(cli, tmp_path, snapshot, line, cause):
    Path("other").mkdir()
    for name in ("trace.csv", "other/events.csv", "other/likelihood.json"):
        np.savetxt(name, TRACE)
    Path("link.csv").hardlink_to("trace.csv")
    np.savetxt("rows.csv", TRACE.reshape(-1, 16))
    xr.Dataset({"rows": (("n", "t"), TRACE.reshape(-1, 16))}).to_zarr("rows.zarr", zarr_format=2)
    (100 * TRACE).astype("<i2").tofile("record.mat")
    Path("record.hea").write_text("record 1 1 2048\nrecord.mat 16 200/mV 16 0 0 0 0 II\n")
    before = snapshot(tmp_path)
    run = cli(line)
    assert run.status == 2 and cause in run.err.splitlines()[-1]
    assert snapshot(tmp_path) == before and not Path("run").exists()


def test_what_was_made_from_a_result_goes_with_it():
    publish(1, ["events.csv", "alignments.zarr", "report.png"], ["run/first.csv"])
    publish(1, ["report.png"])
    assert listed() == {"result.zarr", "events.csv", "alignments.zarr", "report.png", "first.csv"}
    publish(2, ["report.png"])
    assert listed() == {"result.zarr", "report.png", "first.csv"}


def test_in_a_bucket_too(tmp_path):
    out = f"memory://{tmp_path}/run"
    publish(1, ["events.csv", "alignments.zarr"], out=out)
    publish(2, ["report.png"], out=out)
    names = {Path(path).relative_to(tmp_path).parts[1] for path in fsspec.filesystem("memory").find(out)}
    assert names == {LEDGER, "result.zarr", "report.png"}
    assert xr.open_zarr(f"{out}/result.zarr").signal[0] == 2


def test_an_edited_file_is_the_users():
    publish(1)
    Path("run/events.csv").write_text(edited := Path("run/events.csv").read_text() + "my note\n")
    for height in (2, 3):
        with pytest.raises(mra.InputError, match="changed since"):
            publish(height)
        publish(height, ["report.png"])
    assert Path("run/events.csv").read_text() == edited


@pytest.mark.parametrize("name", ["notes.txt", "signal/c/0"])
def test_so_is_a_store_with_a_file_added_or_changed(name):
    publish(1)
    Path("run/result.zarr", name).write_text("mine")
    with pytest.raises(mra.InputError, match="changed since"):
        Outputs(Folder("run"), []).check([])


def test_the_events_of_another_recording_stay():
    publish(1, recording="first")
    publish(2, ["report.png"])
    for other in ("second", ""):
        with pytest.raises(mra.InputError, match="another recording"):
            publish(2, recording=other)
    Path("run/events.csv").rename("first.csv")
    publish(2, recording="second")


def test_events_of_an_unknown_recording_are_set_aside():
    publish(1)
    ledger = Path("run", LEDGER)
    ledger.write_text(json.dumps({"digests": json.loads(ledger.read_text())["digests"]}))
    earlier = Path("run/events.csv").read_text()
    Outputs(Folder("run"), [], recording="other").publish(result(1), {"events.csv": EVENTS * 2})
    assert [path.read_text() for path in Path("run").glob("earlier-*/events.csv")] == [earlier]


@pytest.mark.parametrize("name", ["events.csv", "result.zarr", "inner/first.csv"])
def test_an_export_replaces_no_file_of_another_run(name):
    publish(1, exports=["run/inner/first.csv"])
    for out in ("other", "."):
        with pytest.raises(mra.InputError, match="belongs to the run in"):
            Outputs(Folder(out), [f"run/{name}"]).check([])


def test_an_export_that_fails_does_not_cost_the_result():
    with pytest.raises(mra.InputError, match="MRC and TIFF hold"):
        publish(1, exports=["run/signal.tif"])
    assert listed() == {"result.zarr", "events.csv", "report.png"}


def test_an_export_is_never_read_whole(monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 2**16)
    monkeypatch.setattr("dask_mra.cli.outputs.writer_of", lambda contents, target: write_large)

    def write_large(path):
        with path.open("wb") as file:
            file.truncate(2**24)

    outputs = Outputs(Folder("run"), ["run/large.csv"])
    tracemalloc.start()
    for _ in range(2):
        outputs._export(result(1), "run/large.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_a_folder_without_a_ledger_is_known_by_its_contents():
    exports = [f"run/signal.{suffix}" for suffix in ("csv", "nc", "mat", "zarr")]
    publish(1, exports=exports)
    Path("run", LEDGER).unlink()
    shutil.copytree("run", "copies", ignore=shutil.ignore_patterns("*.zarr"))
    publish(2, ["report.png"], exports)
    assert "events.csv" not in listed() and xr.load_dataset("run/signal.nc").signal[0] == 2
    with pytest.raises(mra.InputError, match="not written by"):
        publish(2, out="copies")


def test_a_full_disk_keeps_the_earlier_result_whole(tmp_path, snapshot, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    publish(1)
    before = snapshot(tmp_path)
    monkeypatch.setattr(Figure, "savefig", full)
    with pytest.raises(OSError, match="No space"):
        publish(2)
    assert snapshot(tmp_path) == before


def test_the_counts_are_shown_as_they_were_understood(cli, no_drawing):
    run = cli("simulate --signal twin --points 32 --spacing 0.5 --samples 2^6 --method aps --out run")
    assert "Simulating 64 observations of 32 points" in run.err


def test_a_failed_export_exits_1_and_mixes_nothing(cli, no_drawing, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    simulate = "simulate --signal twin --points 32 --spacing 0.5 --samples 64 --out run --method"
    cli(f"{simulate} aps")
    shutil.copytree("run/result.zarr", "run/alignments.zarr")
    monkeypatch.setattr("dask_mra.store.exports.replace_local", full)
    run = cli(f"{simulate} fm --export signal.csv")
    assert run.status == 1 and "No space" in run.err
    assert listed() == {"sums.zarr", "result.zarr", "report.png"}


@pytest.mark.parametrize("bad", [np.nan, 0.0])
def test_a_run_that_failed_on_its_input_does_not_block_the_folder(cli, no_drawing, bad):
    np.save("bad.npy", np.full(2048, bad))
    np.save("rows.npy", TRACE.reshape(-1, 16))
    assert cli(f"detect bad.npy {DETECT} run").status == 2
    run = cli("recover rows.npy --method aps --sampling-rate 200 --out run")
    assert run.status == 0 and "spacing 0.005 s" in run.err
    assert cli("recover run --method aps --sampling-rate 200 --out run").status == 0
    assert "different run" in cli(f"detect bad.npy {DETECT} run").err
