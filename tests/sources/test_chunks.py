import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dask_mra as mra
from dask_mra.model.grid import Grid
from dask_mra.sources.chunks import Chunks, chunk_ranges
from dask_mra.store.resources import Resources
from dask_mra.sums.contents import Contents

PAPER = Grid.create(512)


@given(st.integers(8, 8192), st.integers(1, 2**24), st.none() | st.integers(2**14, 2**25))
def test_chunks_tile_the_run_and_are_those_of_any_longer_run(points, samples, size):
    chunks = list(chunk_ranges(Grid.create(points), samples, size))
    starts, stops = zip(*chunks, strict=True)
    assert (*starts, samples) == (0, *stops)
    assert all(start < stop for start, stop in chunks)
    assert chunks[:-1] == chunk_ranges(Grid.create(points), 2**30, size)[: len(chunks) - 1]


def test_default_sizes_double_up_to_the_cap():
    sizes = [stop - start for start, stop in chunk_ranges(PAPER, 2**22)]
    runs = [(size, len(list(run))) for size, run in itertools.groupby(sizes)]
    assert runs == [(32, 16), *((2**power, 8) for power in range(6, 16)), (2**16, 56)]
    assert not any(chunk_ranges(PAPER, 2**power).ragged for power in range(5, 31))


@given(st.integers(8, 8192), st.integers(2**24, 2**42))
def test_growing_chunks_tile_any_run(points, samples):
    chunks = chunk_ranges(Grid.create(points), samples)
    assert chunks.start(len(chunks) - 1) < samples == chunks[-1][1] <= chunks.start(len(chunks))
    sizes = [chunks.start(index + 1) - chunks.start(index) for index in range(0, len(chunks), 997)]
    assert sizes == sorted(sizes)


def test_chunks_grow_as_the_root_of_their_place():
    chunks = chunk_ranges(PAPER, 2**40)
    runs = [(size, len(list(run))) for size, run in itertools.groupby(stop - start for start, stop in chunks)]
    assert runs[-9:] == [(2**16, 248), *((2**power, 192 << power - 16) for power in range(17, 25))]
    assert len(chunks) < 2**17 and Resources(Contents.of(PAPER), len(chunks), "anywhere").cost().bytes < 40e9
    assert not any(chunk_ranges(PAPER, 2**power).ragged for power in range(24, 41))


def test_a_store_of_format_2_keeps_chunks_that_stop_growing():
    old = Chunks.from_settings({"samples": 2**30, "first_chunk_size": 32, "chunk_size": 2**16})
    assert max(map(old.length, range(len(old)))) == 2**16
    assert old[:344] == chunk_ranges(PAPER, 2**24)[:]
    assert Chunks.from_settings((new := chunk_ranges(PAPER, 2**30)).settings) == new


def test_only_small_chunks_share_a_task():
    growing, fixed = chunk_ranges(PAPER, 2**20), chunk_ranges(PAPER, 1050, 100)
    bundles = list(growing.bundles(range(len(growing)), most=100))
    assert [sum(map(growing.length, bundle)) for bundle in bundles] == [2**16] * 16
    assert max(map(len, growing.bundles(range(len(growing)), most=4))) == 4
    assert list(fixed.bundles([0, 3, 9, 10], most=100)) == [[0], [3], [9], [10]]


def test_a_billion_observations_take_under_five_gigabytes():
    assert Resources(Contents.of(PAPER), len(chunk_ranges(PAPER, 2**30)), "anywhere").cost().bytes < 5e9


def test_the_stated_storage_covers_what_the_rows_take(store):
    chunks = mra.accumulate(mra.Simulation(samples=64), store).sizes["chunk_id"]
    taken = sum(path.stat().st_size for path in [*store.glob("*_sum/c.*"), *store.glob("observations/c.*")])
    assert taken <= Resources(Contents.of(PAPER), chunks, str(store)).cost().bytes < 1.1 * taken


@pytest.mark.parametrize("size", [0, -1, 2.5, "many"])
def test_nonsense_sizes_are_refused(size):
    with pytest.raises(mra.InputError, match="chunk_size"):
        chunk_ranges(PAPER, 100, size)
