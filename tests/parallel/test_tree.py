import random
import time
import weakref

import dask
import numpy as np
import pytest
from distributed import SchedulerPlugin

import dask_mra as mra
from dask_mra.parallel.mapreduce import MapReduce
from dask_mra.parallel.tree import FAN_IN, add_loaded
from dask_mra.sources.chunks import chunk_ranges
from dask_mra.sums.summer import sum_blocks

TERMS = weakref.WeakSet()


class Term:
    """Records how it was added."""

    def __init__(self, text):
        self.text = str(text)
        TERMS.add(self)

    def __add__(self, other):
        return Term(f"({self.text}+{other.text})")


def late(number):
    time.sleep(random.random() / 500)
    return Term(number)


def test_the_shape_of_the_tree_is_fixed():
    assert add_loaded(lambda: map(Term, range(9)), 9).text == "(((((0+1)+2)+3)+(((4+5)+6)+7))+8)"


def test_the_order_of_finishing_does_not_matter():
    trees = [range(size) for size in (1, 2, 4, 5, 16, 17, 70)]
    for leaves, root in zip(trees, MapReduce(late).totals(trees), strict=True):
        assert root.text == add_loaded(lambda leaves=leaves: map(Term, leaves), len(leaves)).text


def test_the_tree_is_the_same_whoever_adds_its_branches(client):
    """A large chunk makes the driver add its neighbours too."""

    class Text(str):
        def __add__(self, other):
            return Text(f"({self}+{other})")

    def load(number):
        return number, np.zeros(2**18 * (number == 100))

    trees, done = [range(size) for size in (1, 5, 65, 150)], []
    found = MapReduce(lambda pair: Text(pair[0]), load, client=client).totals(trees, done.append)
    assert found == [add_loaded(lambda leaves=leaves: map(Text, leaves), len(leaves)) for leaves in trees]
    assert sorted(done) == sorted(number for leaves in trees for number in leaves)


def test_memory_does_not_grow_with_the_leaves():
    alive = []
    with dask.config.set(num_workers=2):
        MapReduce(Term).total(range(3000), lambda n: alive.append(len(TERMS)))
    assert len(alive) == 3000
    assert max(alive) < 100


@pytest.mark.parametrize("on_cluster", [False, True])
def test_parts_reduce_to_the_bits_of_the_stored_sums(small, client, on_cluster):
    source, done = small(), []
    chunks = chunk_ranges(source.grid, source.samples)
    summing = MapReduce(
        lambda part: sum_blocks(part(), source.grid),
        lambda chunk: source.part(*chunk),
        client=client if on_cluster else None,
    )
    found = summing.total(chunks, lambda chunk: done.append(chunk[1] - chunk[0]))
    np.testing.assert_array_equal(found.bispectrum, mra.total(mra.accumulate(source)).bispectrum_sum)
    assert sum(done) == 1000


def test_tasks_have_few_inputs_and_the_client_receives_only_the_total(small, store, client, monkeypatch):
    class Inputs(SchedulerPlugin):
        def start(self, scheduler):
            self.scheduler, scheduler.inputs = scheduler, {}

        def transition(self, key, start, finish, *args, **more):
            if finish == "processing":
                self.scheduler.inputs[key] = len(self.scheduler.tasks[key].dependencies)

    mra.accumulate(small(), store, chunk_size=10)
    monkeypatch.setattr("dask_mra.store.reduction.batch_size", lambda grid: FAN_IN)
    gather, received = client.gather, []
    monkeypatch.setattr(
        client, "gather", lambda tasks: received.extend(gather(tasks)) or received[-len(tasks) :]
    )
    client.register_plugin(Inputs(), name="inputs")
    try:
        mra.total(store, client=client)
    finally:
        client.unregister_scheduler_plugin("inputs")
    inputs = client.cluster.scheduler.inputs
    assert len(inputs) > 25 and max(inputs.values()) == FAN_IN
    assert [sums.observations for sums in received] == [1000]
