import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dask_mra as mra
from dask_mra.model.grid import Grid
from dask_mra.sources.chunks import chunk_ranges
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


def test_only_small_chunks_share_a_task():
    growing, fixed = chunk_ranges(PAPER, 2**20), chunk_ranges(PAPER, 1050, 100)
    bundles = list(growing.bundles(range(len(growing)), most=100))
    assert [sum(map(growing.length, bundle)) for bundle in bundles] == [2**16] * 16
    assert max(map(len, growing.bundles(range(len(growing)), most=4))) == 4
    assert list(fixed.bundles([0, 3, 9, 10], most=100)) == [[0], [3], [9], [10]]


def test_a_billion_observations_take_under_five_gigabytes():
    assert Resources(Contents.of(PAPER), len(chunk_ranges(PAPER, 2**30)), "anywhere").storage < 5e9


def test_the_stated_storage_covers_what_the_rows_take(store):
    chunks = mra.accumulate(mra.Simulation(samples=64), store).sizes["chunk_id"]
    taken = sum(path.stat().st_size for path in [*store.glob("*_sum/c.*"), *store.glob("observations/c.*")])
    assert taken <= Resources(Contents.of(PAPER), chunks, str(store)).storage < 1.1 * taken


@pytest.mark.parametrize("size", [0, -1, 2.5, "many"])
def test_nonsense_sizes_are_refused(size):
    with pytest.raises(mra.InputError, match="chunk_size"):
        chunk_ranges(PAPER, 100, size)
