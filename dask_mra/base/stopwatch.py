"""Processor time, for pieces of work that share some of their steps."""

import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Stopwatch:
    """Reads this thread's processor time as if each shared step had been computed every time."""

    def __init__(self) -> None:
        self._saved = 0.0
        self._steps: dict[Hashable, tuple[Any, float]] = {}

    def read(self) -> float:
        return time.thread_time() + self._saved

    def shared(self, key: Hashable, step: Callable[[], Value]) -> Value:
        """The value of a step, which is computed only the first time that its key is given."""
        if key in self._steps:
            self._saved += self._steps[key][1]
        else:
            start, value = self.read(), step()
            self._steps[key] = value, self.read() - start
        return self._steps[key][0]
