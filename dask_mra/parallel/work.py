"""What threads and clusters are both asked to do."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Leaf = tuple[int, int]  # a group of chunks, and a place in it
# As they arrive: a whole run with its sum, or one leaf with its value.
Outcomes = Generator[tuple[Sequence[Leaf], Any], None, None]


@dataclass(frozen=True)
class Work:
    """`function(load(leaf))` for every leaf of `runs`, each of which is a subtree of a sum.

    `on_done` hears of each leaf once. `name` groups the tasks on the dashboard.
    `deaths` is how many workers the function may end, and yet finish when it is called again.
    """

    function: Callable[[Any], Any]
    load: Callable[[Leaf], Any]
    runs: Iterable[Sequence[Leaf]]
    on_done: Callable[[Leaf], object]
    name: str
    deaths: int = 0
