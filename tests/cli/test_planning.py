"""--dry-run and --target-error."""

import json
from pathlib import Path

import numpy as np
import pytest

import dask_mra as mra

pytestmark = pytest.mark.usefixtures("no_drawing")
SIMULATE = "simulate --signal twin --points 64 --spacing 0.125 --sigma 0.3 --eta 0.1 --out run"


def test_a_dry_run_foresees_the_store_and_writes_nothing(cli):
    plan = json.loads(cli(f"{SIMULATE} --samples 4096 --dry-run --json").out)
    assert not list(Path().iterdir()) and plan["fits"] and plan["core_seconds"] > 0
    started = cli(f"{SIMULATE} --samples 4096").err
    made = [
        each for name in ("*_sum", "observations", "outliers") for each in Path("run").glob(f"*/{name}/c.*")
    ]
    assert len(made) == plan["files"] and sum(each.stat().st_size for each in made) <= plan["bytes"]
    assert f"{plan['chunks']} chunks to sum" in started and f"{plan['files']} files" in started
    assert json.loads(cli(f"{SIMULATE} --samples 8192 --dry-run --json").out)["chunks"] == 8


def test_a_dry_run_reports_a_run_for_which_inodes_are_lacking(cli, monkeypatch):
    monkeypatch.setattr("dask_mra.store.resources._free_inodes", lambda folder: 1000)
    assert "It would be refused: the store needs" in cli(f"{SIMULATE} --samples 2^34 --dry-run").out
    refused = cli(f"{SIMULATE} --samples 2^34")
    assert refused.status == 1 and "inodes" in refused.err and not Path("run").exists()


def test_a_sweep_s_dry_run_counts_only_what_is_summed(cli):
    settings = 'signals = ["f1"]\nsigma = [1]\nmethods = ["fit"]\nsamples = ["2^20", "2^40"]\nrepeats = 3\n'
    Path("far.toml").write_text(settings + 'asymptotic_above = "2^20"')
    assert json.loads(cli("sweep far.toml --out far --dry-run --json").out)["chunks"] == 3 * 104
    assert not Path("far").exists()


def test_the_count_doubles_until_the_error_is_low_enough(cli):
    done = cli(f"{SIMULATE} --samples 2^34 --target-error 0.01 --json")
    errors = [float(line.split()[-1]) for line in done.err.splitlines() if "estimated error" in line]
    result = json.loads(done.out)
    assert min(errors[:-1]) >= 0.01 >= result["estimated_error"] and result["samples"] == 2 ** (
        9 + len(errors)
    )
    assert json.loads(cli(f"{SIMULATE} --samples 2^34 --target-error 0.01 --json").out) == result


def test_a_target_beyond_the_input_says_how_many_it_would_take(cli):
    np.save("rows.npy", mra.Simulation("twin", 3000, points=64, spacing=0.125, sigma=0.3, eta=0.1).rows())
    result = json.loads(cli("recover rows.npy --method fit --target-error 0.001 --out run --json").out)
    assert result["samples"] == 3000 and "that would take about" in result["warnings"][0]
    assert mra.total("run/sums.zarr").identical(mra.total(mra.accumulate(mra.Observations("rows.npy"))))


@pytest.mark.parametrize("words", ["--target-error 0.1 --method aps", "--target-error 5"])
def test_a_target_that_makes_no_sense_is_refused(cli, words):
    refused = cli(f"{SIMULATE} {words}")
    assert refused.status == 2 and "--target-error" in refused.err and not Path("run").exists()
