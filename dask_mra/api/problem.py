"""What an estimator is given to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..base.stopwatch import Stopwatch
from .likelihood import Passes
from .moments import Recovery


@dataclass(frozen=True, eq=False)
class Problem:
    """The sums with what is known of them, and `passes` over the source where that is at hand.

    `example` is the time of an event whose shape is wanted. `options` are for a user's function. Methods that
    solve one problem share steps through its `stopwatch`.
    A result that is `only_scored` need not be fit for `align` or a report.
    """

    recovery: Recovery
    passes: Passes | None = None
    client: Any = None
    progress: bool = False
    checkpoint: str | None = None
    example: float | str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    only_scored: bool = False
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
