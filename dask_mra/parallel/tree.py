"""Addition in a tree whose shape depends only on the number of terms, so that its bits do too.

Terms 0 to 3 are added left to right, then 4 to 7, and so on; those sums are the next level's terms.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from typing import Any, TypeVar

Term = TypeVar("Term")

FAN_IN = 4  # a task's inputs are in memory together, at up to 67 MB each. Changing it changes last bits.
BRANCH = FAN_IN**3  # terms that a cluster adds up by itself, and so the most that a worker's death can undo


def add(*terms: Term) -> Term:
    return reduce(operator.add, terms)


def add_loaded(load: Callable[[], Iterator[Term]], count: int, add: Callable[..., Term] = add) -> Term:
    """The tree over `count` terms that come in order. A run of FAN_IN^k aligned terms is a subtree."""
    level = load()
    while count > 1:
        level, count = _next_level(level, add), -(-count // FAN_IN)
    return next(level)


def _next_level(terms: Iterator[Term], add: Callable[..., Term]) -> Iterator[Term]:
    while family := list(islice(terms, FAN_IN)):
        yield add(*family) if len(family) > 1 else family[0]


class Tree:
    """The same tree over terms that come in any order. Each is let go as soon as it can be added."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.total: Any = None
        self._families: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)

    def put(self, first: int, span: int, value: Any) -> None:
        """Take the sum of the subtree of `span` terms, a power of FAN_IN, that begins at term `first`."""
        if span >= self.count:
            self.total = value
            return
        start, wider = first - first % (span * FAN_IN), span * FAN_IN
        family = self._families[start, wider]
        family[first] = value
        if len(family) == len(members := range(start, min(start + wider, self.count), span)):
            del self._families[start, wider]
            self.put(start, wider, add(*(family.pop(member) for member in members)))
