import json

import numpy as np
import pandas as pd
import pytest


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
