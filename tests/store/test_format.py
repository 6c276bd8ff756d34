"""Every format must stay readable. A fixture is never made again; a new format gets one of its own.

Each rows.zarr is `accumulate(Observations("rows.npy"), "rows.zarr", chunk_size=64)` by the version that
wrote its format. Rows 5 and 150 are wild, row 170 has a glitch, and in format 2 every ninth is padded.
In format 2, rows-result.zarr is `recover` of those rows, and trace-result.zarr that of
`Recording("trace.npy", pulse_length=16)`. Format 3 has the covariance of format 2's rows too.
The rest of format 1 is from

dask-mra simulate --signal twin --points 64 --spacing 0.125 --sigma 0.2 --eta 0.1 --samples 1000 \\
    --chunk-size 256 --out tests/fixtures/format-1
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import FORMAT_VERSION, grid_of, settings_of

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"
SECOND = FIXTURE.with_name("format-2")


def simulation(samples):
    return mra.Simulation("twin", samples, points=64, spacing=0.125, sigma=0.2, eta=0.1)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_store_and_the_result():
    sums, result = (xr.open_zarr(FIXTURE / name).load() for name in ("sums.zarr", "result.zarr"))
    assert sums.observations.values.tolist() == [256, 256, 256, 232]
    assert result.samples == 1000 and result.signal.sizes == {"x": 64}
    assert grid_of(sums) == grid_of(result) == simulation(1).grid
    assert settings_of(sums)["signal"] == settings_of(result)["signal"] == "twin"


def test_the_store_recovers_the_stored_result():
    stored, found = xr.open_zarr(FIXTURE / "result.zarr"), mra.recover(FIXTURE / "sums.zarr")
    assert found.signal_error < 0.05
    assert mra.relative_error(found.signal.values, stored.signal.values) < 0.05


def test_the_store_can_be_extended(store):
    shutil.copytree(FIXTURE / "sums.zarr", store)
    extended, fresh = (
        mra.accumulate(simulation(1500), store),
        mra.accumulate(simulation(1500), chunk_size=256),
    )
    xr.testing.assert_allclose(extended, fresh, rtol=1e-4, atol=1e-3)  # its rows are another processor's
    assert xr.open_zarr(store).format_version == 1 and not (store / "outliers").exists()


def unfinished(fixture, store):
    shutil.copytree(fixture / "rows.zarr", store)
    (store / "observations" / "c.2").unlink()
    (store / "power_sum" / "c.2.0").unlink()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("fixture", "outliers"), [(FIXTURE, [0, 0, 0, 0]), (SECOND, [1, 0, 1, 0])])
def test_recorded_rows_resume_under_the_rule_of_their_store(store, fixture, outliers):
    unfinished(fixture, store)
    sums = mra.accumulate(mra.Observations(fixture / "rows.npy"), store)
    assert sums.outliers.values.tolist() == outliers and mra.total(store).outliers == sum(outliers)
    resumed, stored = xr.open_zarr(store), xr.open_zarr(fixture / "rows.zarr")
    xr.testing.assert_allclose(resumed, stored, rtol=1e-4, atol=1e-3)
    assert settings_of(resumed) == settings_of(stored) and resumed.format_version == stored.format_version


def test_format_3_resumes_with_its_covariance(store):
    unfinished(third := FIXTURE.with_name("format-3"), store)
    mra.accumulate(mra.Observations(SECOND / "rows.npy"), store)
    resumed, stored = xr.open_zarr(store), xr.open_zarr(third / "rows.zarr")
    xr.testing.assert_allclose(resumed, stored, rtol=1e-4, atol=1e-3)
    assert "second_moment_sum" in resumed and resumed.format_version == 3


def test_format_1_still_refuses_padding(store):
    source = mra.Observations(SECOND / "rows.npy")
    unfinished(FIXTURE, store)
    root = json.loads((store / "zarr.json").read_text())
    settings = json.loads(root["attributes"]["settings"]) | {"input_digest": source.settings["input_digest"]}
    root["attributes"]["settings"] = json.dumps(settings)
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(mra.InputError, match="NaN or a masked value in row 135 "):
        mra.accumulate(source, store)
    with pytest.warns(mra.ResultWarning, match="skipped 7 of 200"):
        mra.accumulate(mra.Observations(SECOND / "rows.npy", skip_invalid=True), store)


@pytest.mark.parametrize("option", ["keep_all", "skip_invalid"])
def test_another_rule_is_another_run(store, option):
    unfinished(SECOND, store)
    with pytest.raises(mra.InputError, match=f"run: {option} is False there and True here;"):
        mra.accumulate(mra.Observations(SECOND / "rows.npy", **{option: True}), store)


@pytest.mark.parametrize("given", [Path, xr.open_zarr])
def test_the_formats_combine_and_no_observation_counts_twice(given):
    old = given(FIXTURE / "rows.zarr")
    both = mra.total(old, given(SECOND / "rows.zarr"))
    assert (both.observations, both.outliers) == (398, 2)
    np.testing.assert_allclose(
        both.power_sum - mra.total(old).power_sum, mra.total(SECOND / "rows.zarr").power_sum
    )
    with pytest.raises(mra.InputError, match="counted twice"):
        mra.total(old, mra.accumulate(mra.Observations(FIXTURE / "rows.npy")))


def test_a_newer_format_is_refused(store, snapshot):
    shutil.copytree(FIXTURE / "sums.zarr", store)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = FORMAT_VERSION + 1
    (store / "zarr.json").write_text(json.dumps(root))
    before = snapshot(store)
    for use in (mra.total, mra.recover, lambda path: mra.accumulate(simulation(1500), path)):
        with pytest.raises(mra.InputError, match=r"has format 4, .* upgrade dask-mra"):
            use(store)
    with pytest.raises(mra.InputError, match="upgrade dask-mra"):
        mra.total(xr.open_zarr(store))
    assert snapshot(store) == before


@pytest.mark.parametrize(
    ("source", "result"),
    [
        (lambda: simulation(1000), FIXTURE / "result.zarr"),
        (lambda: mra.Observations(SECOND / "rows.npy"), SECOND / "rows-result.zarr"),
    ],
)
def test_results_of_rows_serve_align_and_refine(source, result):
    stored = xr.open_zarr(result).load()
    table = mra.align(source(), stored).compute(scheduler="synchronous")
    assert table.height.median() == pytest.approx(1, abs=0.1)
    assert table.residual.median() == pytest.approx(1, abs=0.2)
    assert mra.relative_error(mra.refine(source(), stored).signal, stored.signal) < 0.06


def test_the_result_of_a_recording_serves_detect_and_refine():
    recording = mra.Recording(SECOND / "trace.npy", pulse_length=16)
    stored = xr.open_zarr(SECOND / "trace-result.zarr").load()
    events = mra.detect(recording, stored)
    assert events.sizes["event"] == 79 and events.height.mean() == pytest.approx(1, abs=0.03)
    assert mra.relative_error(mra.refine(recording, stored).signal, stored.signal) < 0.05
