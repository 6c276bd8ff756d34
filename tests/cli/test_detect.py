import json
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from dask_mra.cli.folder import JOURNAL
from dask_mra.parallel.inline import inline
from dask_mra.traces.likelihood.table import tabulate


def test_detect_lists_the_events_of_a_table_and_resumes(cli, tmp_path, snapshot):
    rng, time = np.random.default_rng(0), np.arange(12_000) / 1000
    peaks = 0.2 + 0.15 * np.arange(78) + rng.uniform(-0.04, 0.04, 78)
    volts = -np.exp(-(((time[:, None] - peaks) / 0.004) ** 2)).sum(axis=1) + 0.05 * rng.standard_normal(
        len(time)
    )
    np.savetxt(
        tmp_path / "trace.csv",
        np.column_stack([time, volts]),
        delimiter=",",
        header="time (s),voltage (V)",
        comments="",
    )
    run = cli("detect trace.csv --pulse-length 30ms --out run --json")
    assert run.status == 0, run.err
    assert json.loads(run.out)["rate"] == pytest.approx(78 / 12, rel=0.03)
    assert json.loads(run.out)["warnings"] == []
    assert pd.read_csv(tmp_path / "run" / "events.csv")["time (s)"].values == pytest.approx(peaks, abs=5e-4)
    assert (tmp_path / "run" / "report.png").stat().st_size > 10_000

    before = snapshot(tmp_path / "run")
    assert cli("detect trace.csv --pulse-length 30ms --out run").status == 0
    after = snapshot(tmp_path / "run")
    assert all(after[name] == before[name] for name in before if name.startswith(("sums", "likelihood")))
    assert after["events.csv"][0] == before["events.csv"][0]
    assert "different run" in cli("detect trace.csv --pulse-length 40ms --out run").err


@pytest.mark.slow
def test_a_learned_pulse_is_used_on_another_file(cli, tmp_path):
    rng = np.random.default_rng(0)
    for name, gain in {"first": 1, "second": 500}.items():
        times = np.arange(60, 5900, 80) + rng.integers(-25, 25, 73)
        pulses = np.convolve(np.bincount(times, minlength=6000), np.hanning(9), "same")
        np.save(tmp_path / f"{name}.npy", gain * (pulses + rng.normal(0, 0.05, 6000)))
    learned = cli("detect first.npy --pulse-length 20 --out run --verbose")
    assert learned.status == 0 and "a signal is there: gain" in learned.err
    assert cli("detect second.npy --result run --out next").status == 0
    events = pd.read_csv(tmp_path / "next" / "events.csv")
    assert events["time"].values == pytest.approx(times, abs=0.5)
    assert events["amplitude"].mean() == pytest.approx(500, rel=0.05)
    assert "a run of its own" in cli("detect second.npy --result run --out run").err
    assert "another recording" in cli("detect first.npy --result run --out next").err
    assert "belongs to the run" in cli("detect second.npy --result run --out b --export run/events.csv").err
    assert "--pulse-length" in cli("detect second.npy --out other").err


def test_an_interrupted_last_pass_goes_on_where_it_was(cli, tmp_path, monkeypatch):
    rng, module, listed = np.random.default_rng(0), import_module("dask_mra.traces.detection"), []
    pulses = np.convolve(rng.random(6000) < 0.012, np.hanning(9), "same")
    for name in ("first", "second"):
        np.save(tmp_path / f"{name}.npy", (pulses + rng.normal(0, 0.05, 6000)).reshape(4, -1))

    def run(line, failing=None):
        """The sweeps that the last pass lists."""

        def listing(templates, least, spans):
            if spans[0].sweep == failing:
                raise OSError("the input is gone")
            listed.append(spans[0].sweep)
            return tabulate(templates, least, spans)

        listed.clear()
        monkeypatch.setattr(module, "tabulate", listing)
        with inline():
            assert (cli(f"detect {line}").status == 0) == (failing is None)
        return list(listed)

    monkeypatch.setattr(module, "_TASK_POINTS", 1500)
    monkeypatch.setattr("dask_mra.plot.events", lambda *arguments: Figure((1, 1)))
    assert run("first.npy --pulse-length 20 --out run", failing=3) == [0, 1, 2]
    assert run("first.npy --pulse-length 20 --out run") == [3]
    assert not (tmp_path / "run" / JOURNAL).exists()
    for other in ("second.npy", "first.npy --min-probability 0.9"):
        run(f"{other} --result run --out next", failing=2)
        assert run("first.npy --result run --out next") == [0, 1, 2, 3]
    assert (tmp_path / "run/events.csv").read_text() == (tmp_path / "next/events.csv").read_text()
