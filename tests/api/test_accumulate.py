import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.store import files

pytestmark = pytest.mark.filterwarnings("error")


def rewritten(before, after):
    """The chunks whose bispectrum was written anew."""
    changed = (name for name in after if before.get(name) != after[name])
    return sorted(int(name.split(".")[1]) for name in changed if name.startswith("bispectrum_sum/c."))


@pytest.mark.parametrize("chunk_size", [None, 1, 77, 5000])
def test_each_row_holds_the_sums_of_its_own_observations(small, chunk_size):
    source = small(700)
    sums = mra.accumulate(source, chunk_size=chunk_size)
    transforms = np.exp(-1j * np.outer(source.grid.x, sums.omega)) * source.grid.spacing
    spectra = source.rows().astype(float) @ transforms
    k1, k2 = (np.rint(sums[name] / source.grid.step).astype(int).values for name in ("omega1", "omega2"))
    starts = np.cumsum(sums.observations.values) - sums.observations.values
    assert sums.observations.sum() == 700
    for name, terms in {
        "spectrum_sum": spectra,
        "power_sum": np.abs(spectra) ** 2,
        "bispectrum_sum": spectra[:, k1] * spectra[:, k2].conj() * spectra[:, k2 - k1],
    }.items():
        expected = np.add.reduceat(terms, starts)
        np.testing.assert_allclose(sums[name], expected, atol=1e-5 * np.abs(expected).max())


def test_memory_our_reader_and_plain_xarray_agree(small, store):
    in_memory, stored = mra.accumulate(small()), mra.accumulate(small(), store)
    assert stored.bispectrum_sum.chunks and not in_memory.bispectrum_sum.chunks
    xr.testing.assert_identical(stored, in_memory)
    xr.testing.assert_identical(xr.open_zarr(store), in_memory)
    for choice in (
        {"chunk_id": 3},
        {"chunk_id": [5, 2], "omega": [1, 4, 3]},
        {"chunk_id": slice(None, None, -3), "omega": 2},
    ):
        xr.testing.assert_identical(stored.isel(choice), in_memory.isel(choice))
    assert all("long_name" in variable.attrs for variable in stored.variables.values())
    np.testing.assert_array_equal(stored.isel(chunk_id=slice(3)).sum("chunk_id").true_signal, small().truth)


def test_a_band_limit_cuts_the_pairs(small):
    full, cut = mra.accumulate(small()), mra.accumulate(small(), band_limit=3.0)
    assert 0 < cut.sizes["pair"] < full.sizes["pair"]
    np.testing.assert_allclose(cut.bispectrum_sum, full.bispectrum_sum[:, full.omega2 <= 3.0], rtol=1e-5)


def test_threads_and_workers_give_the_same_bits(small, store, client):
    with dask.config.set(num_workers=1):
        expected = mra.accumulate(small(5000))
    for sums in (
        mra.accumulate(small(5000)),
        mra.accumulate(small(5000), client=client),
        mra.accumulate(small(5000), store, client=client),
    ):
        xr.testing.assert_identical(sums, expected)
        xr.testing.assert_identical(mra.total(sums, client=client), mra.total(expected))


def test_an_array_in_memory_stays_out_of_the_graph(small, client):
    source = mra.Observations(np.tile(small(1000).rows().astype(float), (100, 1)))  # chunks of 13 MB
    sums = mra.accumulate(source, chunk_size=50_000, client=client)  # Dask would warn above 10 MB
    xr.testing.assert_identical(sums, mra.accumulate(source, chunk_size=50_000))


def test_a_rerun_sums_only_what_is_missing_or_damaged(small, store, snapshot):
    mra.accumulate(small(), store, chunk_size=100)
    complete = snapshot(store)
    mra.accumulate(small(), store, chunk_size=100)
    assert snapshot(store) == complete
    (store / "observations/c.2").unlink()
    os.truncate(store / "power_sum/c.7.0", 11)
    os.truncate(store / "omega/c.0", 11)
    (store / "power_sum/c.2.0.abc.partial").touch()
    mra.accumulate(small(), store)
    assert rewritten(complete, snapshot(store)) == [2, 7]
    assert {name: file[0] for name, file in snapshot(store).items()} == {n: f[0] for n, f in complete.items()}


@pytest.mark.parametrize(("chunk_size", "first", "kept"), [(100, 300, 3), (100, 350, 3), (None, 530, 16)])
def test_more_samples_extend_a_store(small, store, snapshot, chunk_size, first, kept):
    mra.accumulate(small(first), store, chunk_size=chunk_size)
    before = snapshot(store)
    extended = mra.accumulate(small(1234), store, chunk_size=chunk_size)
    assert rewritten(before, snapshot(store)) == list(range(kept, extended.sizes["chunk_id"]))
    xr.testing.assert_identical(xr.open_zarr(store), mra.accumulate(small(1234), chunk_size=chunk_size))


def test_a_last_row_from_before_an_extension_does_not_pass_for_whole(small, store, tmp_path):
    mra.accumulate(small(150), tmp_path / "backup", chunk_size=100)
    mra.accumulate(small(300), store, chunk_size=100)
    shutil.copytree(tmp_path / "backup", store, ignore=shutil.ignore_patterns("*.json"), dirs_exist_ok=True)
    with pytest.raises(mra.InputError, match=r"chunk 1 .* is damaged"):
        mra.total(store)
    assert mra.total(mra.accumulate(small(300), store)).observations == 300


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")
@pytest.mark.parametrize("extending", [False, True])
def test_the_disk_may_fill_at_any_write(small, tmp_path, monkeypatch, extending):
    expected, write = mra.accumulate(small(150), chunk_size=100), files.write
    mra.accumulate(small(50), tmp_path / "short", chunk_size=100)
    for allowed in itertools.count():
        store, calls = tmp_path / str(allowed), itertools.count()
        if extending:
            shutil.copytree(tmp_path / "short", store)

        def failing(*args, calls=calls, allowed=allowed, **options):
            if next(calls) >= allowed:
                raise OSError(errno.ENOSPC, "No space left on device")
            write(*args, **options)

        with monkeypatch.context() as patch:
            patch.setattr(files, "write", failing)
            try:
                mra.accumulate(small(150), store, chunk_size=100)
                break
            except OSError as error:
                assert error.errno == errno.ENOSPC
        mra.accumulate(small(150), store, chunk_size=100)
        xr.testing.assert_identical(mra.total(store), mra.total(expected))
    assert allowed > 12


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"seed": 1}, {}, "seed is 0 there and 1 here"),
        ({"sigma": 0.3, "eta": 0.1}, {}, "sigma is 0.2 there and 0.3 here, eta is"),
        ({"points": 64}, {}, "points is 32 there and 64 here;"),
        ({"samples": 500}, {}, "samples is 1,000 there and 500 here"),
        ({}, {"chunk_size": 50}, "chunk_size is 100 there and 50 here"),
        ({}, {"band_limit": 3}, "band_limit is unset there"),
    ],
)
def test_another_run_is_refused_and_changes_nothing(small, store, snapshot, settings, options, message):
    mra.accumulate(small(), store, chunk_size=100)
    before = snapshot(store)
    with pytest.raises(mra.InputError, match=message):
        mra.accumulate(small(**settings), store, **options)
    assert snapshot(store) == before


def test_a_changed_file_is_refused_and_a_renamed_one_is_not(small, store, tmp_path):
    rows = small().rows()
    np.save(tmp_path / "a.npy", rows)
    mra.accumulate(mra.Observations(tmp_path / "a.npy"), store)
    renamed = (tmp_path / "a.npy").rename(tmp_path / "b.npy")
    assert mra.accumulate(mra.Observations(renamed), store).observations.sum() == 1000
    rows[617, 3] += 1
    np.save(renamed, rows)
    with pytest.raises(mra.InputError, match="input_digest is"):
        mra.accumulate(mra.Observations(renamed), store)


def test_other_files_are_never_written_over(small, tmp_path, snapshot):
    (tmp_path / "notes.txt").write_text("mine")
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = snapshot(tmp_path)
    for place in ("", "notes.txt", "notes.txt/sums.zarr", "other.zarr"):
        with pytest.raises(mra.InputError, match=r"something other|is a file"):
            mra.accumulate(small(), tmp_path / place)
    assert snapshot(tmp_path) == before


def test_relative_paths_and_file_urls_mean_the_drivers_folder(small, tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    mra.accumulate(small(), "sums.zarr", client=client)
    assert mra.total(f"file://{tmp_path}/sums.zarr", client=client).observations == 1000
    assert os.listdir() == ["sums.zarr"]  # noqa: PTH208


def test_skipped_rows_are_reported_and_leave_the_run_complete(small, store):
    rows = small().rows()
    rows[100:205] = np.nan
    with pytest.warns(mra.ResultWarning, match="skipped 105 of 1,000"):
        sums = mra.accumulate(mra.Observations(rows, skip_invalid=True), store, chunk_size=100)
    assert sums.observations.values[:3].tolist() == [100, 0, 95]
    for way in (store, sums, xr.open_zarr(store)):
        assert mra.total(way).observations == 895


def test_a_run_that_cannot_fit_is_refused_before_it_starts(small, store, monkeypatch):
    with pytest.raises(mra.InputError, match="of memory, but only"):
        mra.accumulate(mra.Simulation(samples=2**22, points=4096), chunk_size=1)
    with pytest.raises(mra.InputError, match="exceed the limit"):
        mra.accumulate(small(10**18), store)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10_000))
    with pytest.raises(mra.InputError, match=r"the store needs .* but only 10.0 kB"):
        mra.accumulate(small(), store)
    assert not store.exists()


def test_an_array_is_not_a_source():
    with pytest.raises(mra.InputError, match=r"Observations\(data\)"):
        mra.accumulate(np.zeros((10, 16)))


def test_progress_is_shown_only_on_request(small, store, capsys):
    mra.accumulate(small())
    assert capsys.readouterr() == ("", "")
    mra.accumulate(small(), store, progress=True)
    out, err = capsys.readouterr()
    assert not out and "kB in 120 files" in err and "memory per worker" in err and "1,000 observations" in err


def test_chunk_tasks_need_neither_xarray_nor_zarr():
    code = "import sys, dask_mra.store.tasks; sys.exit(bool({'xarray', 'zarr'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(mra.__file__).parents[1]).returncode == 0
