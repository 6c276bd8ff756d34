"""Addition in a tree whose shape depends only on the number of terms, so that its bits do too.

Terms 0 to 3 are added left to right, then 4 to 7, and so on; those sums are the next level's terms.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import Any, TypeVar

from .runner import Runner, Task

Term = TypeVar("Term")
Leaf = TypeVar("Leaf")

FAN_IN = 4  # a task's inputs are in memory together, at up to 67 MB each. Changing it changes last bits.


def add_trees(
    runner: Runner,
    trees: Sequence[Sequence[Leaf]],
    start: Callable[[Leaf], Task],
    on_done: Callable[[Leaf], object] = lambda leaf: None,
) -> list[Any]:
    """For each tree, the sum of the tasks that `start` makes of its leaves. Only these sums come back."""
    forest = _Forest(runner, [len(leaves) for leaves in trees])

    def collect() -> None:
        for task in runner.wait():
            tree, level, index = forest.finish(task)
            if level == 0:
                on_done(trees[tree][index])

    for tree, leaves in enumerate(trees):
        for index, leaf in enumerate(leaves):
            while not runner.has_room:
                collect()
            forest.places[start(leaf)] = (tree, 0, index)
    while forest.places:
        collect()
    return [runner.results([forest.roots.pop(tree)])[0] for tree in range(len(trees))]


def add_loaded(load: Callable[[], Iterator[Term]], count: int) -> Term:
    """The same tree inside one task. A run of FAN_IN^k aligned terms is a subtree of the whole."""
    level = load()
    while count > 1:
        level, count = _next_level(level), -(-count // FAN_IN)
    return next(level)


def _next_level(terms: Iterator[Term]) -> Iterator[Term]:
    for first in terms:
        yield reduce(operator.add, islice(terms, FAN_IN - 1), first)


def _add(*terms: Term) -> Term:
    return reduce(operator.add, terms)


class _Forest:
    """Starts each addition when its last term has finished, and lets go of the terms."""

    def __init__(self, runner: Runner, sizes: list[int]) -> None:
        self.runner, self.sizes = runner, sizes
        self.places: dict[Task, tuple[int, int, int]] = {}  # tree, level and index of unfinished tasks
        self.roots: dict[int, Task] = {}
        self._families: dict[tuple[int, int, int], dict[int, Task]] = defaultdict(dict)

    def finish(self, task: Task) -> tuple[int, int, int]:
        place = self.places.pop(task)
        self._settle(task, *place)
        return place

    def _settle(self, task: Task, tree: int, level: int, index: int) -> None:
        width = -(-self.sizes[tree] // FAN_IN**level)
        parent = (tree, level + 1, index // FAN_IN)
        siblings = min(FAN_IN, width - index // FAN_IN * FAN_IN)
        if width == 1:
            self.roots[tree] = task
        elif siblings == 1:
            self._settle(task, *parent)
        else:
            self._families[parent][index] = task
            if len(self._families[parent]) == siblings:
                terms = [term for _, term in sorted(self._families.pop(parent).items())]
                self.places[self.runner.submit(_add, *terms, name="add")] = parent
