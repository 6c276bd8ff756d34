import json
import shutil

import numpy as np
import pytest
import typer
import xarray as xr

import dask_mra as mra
from dask_mra.cli.options import parse_count
from dask_mra.datasets.attributes import settings_of
from dask_mra.store import lease

pytestmark = pytest.mark.usefixtures("no_drawing")

SIMULATE = "simulate --signal twin --points 128 --sigma 0.1 --samples 2^11 --method aps"
SOURCE = {"signal": "twin", "samples": 2**11, "points": 128, "sigma": 0.1}


def scalars(run):
    assert run.status == 0, run.err
    return json.loads(run.out, parse_constant=pytest.fail)


def refused(run, cause):
    assert (run.status, run.out) == (2, "")
    assert run.err.splitlines()[-1].startswith("error: ") and cause in run.err.splitlines()[-1]


@pytest.mark.parametrize("text", ["1000000", "1_000_000", "1,000,000", "10^6", "10**6", "1e6", "1.0E+6"])
def test_spellings_of_a_count(text):
    assert parse_count(text) == 10**6


@pytest.mark.parametrize("text", ["", "many", "1.5", "1,5", "2^-1", "nan", "9^9^9", "1e999"])
def test_what_is_no_count(text):
    with pytest.raises(typer.BadParameter):
        parse_count(text)


def test_simulate_gives_what_the_library_gives(cli):
    found = scalars(cli(f"{SIMULATE} --out run --json --export s.csv --export s.mat"))
    expected = mra.recover(mra.accumulate(mra.Simulation(**SOURCE)), "aps")
    assert found["signal_error"] == expected.signal_error.item()
    assert (found["samples"], found["misfit"], found["warnings"]) == (2**11, None, [])
    np.testing.assert_array_equal(xr.open_zarr("run/result.zarr").signal, expected.signal)
    np.testing.assert_allclose(np.genfromtxt("s.csv", delimiter=",", names=True)["signal"], expected.signal)


def test_the_truth_reaches_the_recovery_only_by_oracle(cli):
    learned = scalars(cli(f"{SIMULATE} --eta 0.2 --out run --json"))
    told = scalars(cli(f"{SIMULATE} --eta 0.2 --out run --json --oracle"))
    assert (told["eta"], told["sigma"]) == pytest.approx((0.2, 0.1), rel=1e-9)
    assert learned["eta"] != told["eta"] and learned["sigma"] != told["sigma"]


def test_recover_reads_files_and_says_how(cli):
    rows = mra.Simulation(**SOURCE).rows()
    rows[5, 7] = np.inf
    np.save("a.npy", rows[:1000].T)
    np.save("b.npy", rows[1000:].T)
    command = "recover a.npy b.npy --transpose --spacing 0.0625 --method aps --json"
    refused(cli(f"{command} --out run"), "a.npy")
    run = cli(f"{command} --out run --skip-invalid")
    assert scalars(run)["samples"] == 2047
    assert "2,048 observations of 128 points" in run.err
    assert f"warning: {scalars(run)['warnings'][0]}\n" in run.err and "skipped 1 of" in run.err
    refused(cli("recover run --out run --method likelihood"), "need the observations")


def test_noise_records_set_the_noise_level(cli):
    np.savez(
        "both.npz",
        pulses=mra.Simulation(**SOURCE).rows(),
        quiet=np.random.default_rng(0).normal(0, 0.05, (900, 128)),
    )
    found = scalars(
        cli(
            "recover both.npz --variable pulses --noise both.npz --noise-variable quiet --spacing 0.0625 "
            "--method aps --out run --json"
        )
    )
    assert found["noise_std"] == pytest.approx(0.05, rel=0.03)


@pytest.mark.slow
def test_sums_are_recovered_again_and_combined(cli):
    cli(f"{SIMULATE} --out one")
    cli(f"{SIMULATE} --out two --seed 1")
    assert "one/result.zarr" in cli("recover one/sums.zarr --out one --method fm").out
    assert settings_of(xr.open_zarr("one/result.zarr"))["recovery"]["method"] == "fm"
    assert scalars(cli("recover one two --out both --method aps --json"))["samples"] == 2**12
    refused(cli("recover one one --out twice"), "counted twice")
    refused(cli("recover one --out one --spacing 2 --transpose"), "--spacing, --transpose cannot change")


def test_another_runs_folder_is_left_alone(cli, tmp_path, snapshot):
    cli(f"{SIMULATE} --out one")
    cli(f"{SIMULATE} --out two --seed 1")
    shutil.copytree("two/result.zarr", "only-result/result.zarr")
    (tmp_path / "report.png").write_text("mine")
    before = snapshot(tmp_path)
    refused(cli(f"{SIMULATE} --out two"), "seed is 1 there and 0 here")
    refused(cli("recover one/sums.zarr --out two"), "seed is 1 there and 0 here")
    refused(cli("recover one two --out one"), "different run")
    refused(cli(f"{SIMULATE} --out only-result"), "result of a different run")
    refused(cli("recover one --out only-result"), "result of a different run")
    refused(cli(f"{SIMULATE} --out ."), "report.png")
    refused(cli(f"{SIMULATE} --out report.png"), "is a file")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate --samples 0", "samples is 0"),
        ("simulate --samples lots", "--samples"),
        ("simulate --sigma -1", "sigma is -1"),
        ("simulate --sigma 1 --noise-std 1", "only one"),
        ("simulate --eta 0.9", "eta is 0.9"),
        ("simulate --signal f9", "f1, f2"),
        ("simulate --method best", "aps"),
        ("simulate --method aps --assume-law learn", "only the uniform law"),
        ("simulate --chunk-size 0", "chunk_size"),
        ("simulate --band-limit 0.001", "band_limit"),
        ("simulate --export signal.xlsx", ".csv"),
        ("simulate --workers 0", "--workers"),
        ("simulate --workers 2 --scheduler here.json", "only one"),
        ("simulate --shapes 0", "--shapes"),
        ("simulate --shapes 1.5", "--shapes"),
        ("simulate --shapes 2 --method aps", "one shape only"),
        ("simulate --signal f1+twin --proportions 1", "a proportion for each"),
        ("simulate --signal f1+twin --proportions most", "--proportions"),
        ("recover absent.npy --shapes many", "--shapes"),
        ("recover absent.npy --noise quiet.npy --sigma 1", "leave sigma and noise_std out"),
        ("simulate --colour", "--colour"),
        ("recover", "INPUT"),
        ("recover absent.npy", "absent.npy"),
        ("simulat", "simulat"),
    ],
)
def test_nonsense_gets_one_line_and_writes_nothing(cli, tmp_path, line, cause):
    run = cli(f"{line} --out run")
    refused(run, cause)
    assert run.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_status_follows_a_store_through_its_states(cli, tmp_path):
    refused(cli("status run"), "no store")
    cli(f"{SIMULATE} --out run --chunk-size 256")
    store = tmp_path / "run/sums.zarr"
    facts = scalars(cli("status run --check --json"))
    assert (facts["state"], facts["chunks_done"], facts["settings"]["signal"]) == ("complete", 8, "twin")
    assert facts["bytes"] == sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    with lease.hold(str(store)):
        assert scalars(cli("status run/sums.zarr --json"))["state"] == "running"

    (store / "observations/c.1").unlink()
    assert "7 of 8 done" in cli("status run").out
    partial = scalars(cli("recover run --out run --method aps --json"))
    assert partial["samples"] == 7 * 256 and "unfinished" in partial["warnings"][0]

    (store / "power_sum/c.3.0").write_bytes(b"")
    assert cli("status run").status == 0
    checked = cli("status run --check")
    assert checked.status == 2 and "1 damaged" in checked.out and "chunk 3" in checked.err
    assert "2 chunks to sum" in cli(f"{SIMULATE} --out run").err
    assert scalars(cli("status run --check --json"))["state"] == "complete"


@pytest.mark.slow
def test_sweep_prints_the_median_errors(cli, tmp_path):
    config = (
        'signals = ["twin"]\nsigma = [0.1]\nsamples = [256, 512]\nmethods = ["aps", "fm"]\npoints = 128\n'
    )
    (tmp_path / "bad.toml").write_text(config + "repeets = 2")
    refused(cli("sweep bad.toml --out errors"), "repeets")
    (tmp_path / "good.toml").write_text(config + "repeats = 2")
    found = scalars(cli("sweep good.toml --out errors --json"))
    stored = xr.open_zarr("errors/sweep.zarr").signal_error.sel(samples=512).squeeze().load().median("repeat")
    assert {row["method"]: row["signal_error"] for row in found["median_errors"]} == pytest.approx(
        stored.to_series().to_dict()
    )
    assert f"{stored.to_series()['fm']:.4g}" in cli("sweep good.toml --out errors").out


def test_the_likelihood_from_a_simulation_or_from_its_sums(cli, tmp_path):
    simulate = "simulate --signal twin --points 128 --sigma 0.3 --method likelihood --out run --json"
    first = scalars(cli(f"{simulate} --samples 256"))
    assert settings_of(xr.open_zarr("run/result.zarr"))["recovery"]["method"] == "likelihood"
    (tmp_path / "run/likelihood.json").unlink()
    again = scalars(cli("recover run --method likelihood --alignments --out run --json"))
    assert again["signal_error"] == pytest.approx(first["signal_error"], rel=1e-3)
    true_scales = mra.Simulation("twin", 256, points=128).warps(0, 256)[1]
    assert np.corrcoef(xr.open_zarr("run/alignments.zarr").scale, true_scales)[0, 1] > 0.8
    assert scalars(cli(f"{simulate} --samples 300"))["samples"] == 300


def test_a_method_may_be_a_function_in_a_file(cli, tmp_path, no_drawing):
    (tmp_path / "own.py").write_text("def mean(sums, *, sigma):\n    return sigma / (1 + sums.x**2)\n")
    line = "simulate --signal twin --samples 256 --points 32 --spacing 0.5 --sigma 0.25 --out run --method"
    refused(cli(f"{line} own.py:median"), "own.py has no function 'median'")
    assert cli(f"{line} own.py:mean --oracle").status == 0
    result = xr.open_zarr("run/result.zarr")
    assert (result.attrs["method"], float(result["signal"].max())) == ("mean", pytest.approx(0.25))
