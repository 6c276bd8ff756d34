"""`recover` on a user's own rows, with nothing said about them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra

pytestmark = pytest.mark.usefixtures("no_drawing")
TABLE = Path("run/alignments.csv")


def pulses(count=300):
    rng = np.random.default_rng(0)
    u = (np.arange(64) - rng.normal(30, 3, (count, 1))) / rng.uniform(0.85, 1.15, (count, 1))
    return np.exp(-((u / 2.5) ** 2)) + rng.normal(0, 0.1, u.shape)


def printed(run):
    assert run.status == 0, run.err
    return json.loads(run.out)


def test_a_file_gets_the_librarys_result_and_a_table(cli):
    rows = pulses()
    rows[41] *= 50
    np.save("rows.npy", rows)
    found = printed(cli("recover rows.npy --out run --alignments --json"))
    stored, expected = xr.open_zarr("run/result.zarr"), mra.recover(mra.Observations(rows))
    assert (stored.attrs["method"], found["outliers"]) == ("likelihood", 1)
    np.testing.assert_allclose(stored.signal, expected.signal, atol=1e-6)
    table, kept = np.genfromtxt(TABLE, None, delimiter=",", names=True), xr.open_zarr("run/alignments.zarr")
    assert table["observation"][table["outlier"]].tolist() == [41]
    assert "aligned" not in kept and np.array_equal(kept.x_shift, table["x_shift"])
    again = cli("recover rows.npy --out run --json")
    assert printed(again) == found and "Pass 1" not in again.err

    assert cli("recover run --out run --method aps").status == 0
    assert not TABLE.exists()  # it described the result that was replaced
    TABLE.write_text("mine")
    assert "left alone" in cli("recover rows.npy --out run").err and TABLE.read_text() == "mine"


def test_shapes_are_printed_side_by_side(cli):
    np.save("rows.npy", pulses() * np.where(np.arange(300)[:, None] % 3, 1, -1))
    found = printed(cli("recover rows.npy --out run --shapes 2 --json"))
    assert found["proportion"] == pytest.approx([2 / 3, 1 / 3], abs=0.02) and len(found["eta"]) == 2
    assert "{:.4g} | {:.4g}".format(*found["proportion"]) in cli("recover rows.npy --out run --shapes 2").out


def test_a_channel_of_raw_samples_with_every_row_kept(cli):
    rows = pulses()
    rows[41] *= 50
    (100 * rows).astype("int16").tofile("rows.bin")
    np.save("both.npy", np.stack([0 * rows, rows], axis=-1))
    for number, (options, outliers) in enumerate(
        [("rows.bin --dtype 64int16", 1), ("both.npy --channel 1 --keep-all", 0)]
    ):
        found = printed(cli(f"recover {options} --method aps --out run{number} --json"))
        assert (found["samples"], found["outliers"]) == (300 - outliers, outliers)
    assert (
        "--keep-all, --pulse-length cannot" in cli("recover run0 --out run0 --keep-all --pulse-length 9").err
    )


def test_noise_gets_a_warning_and_no_table(cli):
    np.save("rows.npy", np.random.default_rng(0).normal(size=(200, 32)))
    assert "no signal" in printed(cli("recover rows.npy --out run --json"))["warnings"][0]
    assert not TABLE.exists()


def test_a_vector_is_pointed_to_detect(cli):
    np.save("trace.npy", pulses().ravel())
    run = cli("recover trace.npy --out run")
    assert run.status == 2 and "dask-mra detect" in run.err and not Path("run").exists()


def test_a_folder_of_format_1_resumes_under_its_own_rule(cli):
    fixtures = Path(__file__).parents[1] / "fixtures/summary-rows"
    shutil.copytree(fixtures / "sums.zarr", "run/sums.zarr")
    shutil.copy(fixtures / "cells.csv", ".")
    rows = json.loads(xr.open_zarr("run/sums.zarr", consolidated=False).settings)["samples"]
    old = {"kind": "dask-mra passes", "format_version": 1, "run": {}, "passes": [{"question": [1.0]}]}
    Path("run/likelihood.json").write_text(json.dumps(old))
    found = printed(cli("recover cells.csv --out run --json"))
    assert found["samples"] + found["outliers"] == rows != mra.Observations("cells.csv").samples
