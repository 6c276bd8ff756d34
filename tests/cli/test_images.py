import json
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import xarray as xr

import dask_mra as mra

pytestmark = pytest.mark.usefixtures("no_drawing")

SOURCE = {"signal": "ridge", "samples": 64, "points": (16, 20), "noise_std": 0.2, "eta": 0.1}
SIMULATE = "simulate --images --signal ridge --samples 64 --points 16x20 --noise-std 0.2 --eta 0.1"


def scalars(run):
    assert run.status == 0, run.err
    return json.loads(run.out)


def test_simulate_gives_what_the_library_gives_and_again_from_its_sums(cli):
    found = scalars(cli(f"{SIMULATE} --method aps-no-unbias --out run --json"))
    expected = mra.recover(mra.accumulate(mra.SimulatedImages(**SOURCE)), "aps-no-unbias")
    assert found["signal_error"] == expected.signal_error.item()
    np.testing.assert_array_equal(xr.open_zarr("run/result.zarr").signal, expected.signal)
    assert scalars(cli("recover run --images --method aps-no-unbias --out run --json")) == found
    status = scalars(cli("status run --json"))
    assert (status["state"], status["settings"]["shape"]) == ("complete", [16, 20])
    assert "--rotations cannot change sums" in cli("recover run --rotations --out other").err


def test_a_file_of_turned_images_gives_a_table_of_their_poses(cli):
    source = mra.SimulatedImages(**SOURCE, rotations=True)
    mrcfile.write("a.mrcs", source.rows(), voxel_size=2)
    exports = "--export run/object.mrc --export-aligned aligned.mrcs"
    run = cli(f"recover a.mrcs --images --rotations --alignments --out run {exports}")
    assert run.status == 0 and "64 images of 16 × 20 pixels (spacing 2 Å, with rotations)" in run.err
    signal = xr.open_zarr("run/result.zarr").signal.values
    assert mra.relative_error(signal, source.truth, rotations=True) < 0.2
    table = np.genfromtxt("run/alignments.csv", delimiter=",", names=True)
    assert abs(np.mean(np.exp(1j * (table["angle_rad"] - source.warps(0, 64)[2])))) > 0.9
    assert xr.open_zarr("run/alignments.zarr").y_shift.attrs["units"] == "Å"
    np.testing.assert_array_equal(mrcfile.read("run/object.mrc"), signal.astype(np.float32))
    aligned = mrcfile.read("aligned.mrcs")
    assert len(aligned) == 64 and np.linalg.norm(aligned.mean(axis=0) - signal) < 0.3 * np.linalg.norm(signal)
    assert "need the observations" in cli("recover run --out other").err


def test_the_library_too_refuses_before_any_sum(monkeypatch):
    monkeypatch.setattr("dask_mra.pipeline.accumulate", None)
    with pytest.raises(mra.InputError, match="unknown angles"):
        mra.recover(mra.SimulatedImages(**SOURCE, rotations=True), "fit")


def test_noise_alone_is_saved_without_alignments(cli):
    np.save("a.npy", np.random.default_rng(0).normal(size=(64, 12, 12)))
    run = cli("recover a.npy --images --method fit --alignments --export-aligned a.tif --out run")
    assert "no alignments are saved" in run.err
    assert Path("run/result.zarr").exists() and not Path("a.tif").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("recover a.npy", "recover --images"),
        ("recover a.npy --rotations", "add --images"),
        ("recover a.npy --images --transpose --no-header", "--transpose, --header cannot go with --images"),
        ("recover a.npy --images --noise a.npy", "--noise takes records of rows"),
        ("recover a.npy --images --rotations --method fit", "with rotations use auto"),
        ("recover a.npy --images --shapes 2 --method fit", "several shapes of images"),
        ("recover a.npy --images --export a.tif --export-aligned a.tif", "another --export-aligned"),
        ("recover a.npy --images --export-aligned run/alignments.csv", "another --export-aligned"),
        ("simulate --export a.tif", "a format for images"),
        ("simulate --rotations", "add --images"),
        ("simulate --points 16x20", "add --images"),
        ("simulate --signal spiral", "simulate --images"),
        ("simulate --images --cyclic", "--cyclic is for rows"),
        ("simulate --images --points 128 --band-limit 3", "at most 32"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_sum(cli, line, cause):
    np.save("a.npy", np.random.default_rng(0).random((20, 9, 9)))
    run = cli(f"{line} --out run")
    assert run.status == 2 and cause in run.err.splitlines()[-1]
    assert not Path("run/sums.zarr").exists()
