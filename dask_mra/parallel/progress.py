"""Progress bars and remarks, on standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, Task, TimeRemainingColumn
from rich.text import Text

_BAR_WIDTH = 16
_RATE_WINDOW = 300.0  # seconds; long enough to hold several chunks, however slow
_LOG_EVERY = 30.0  # seconds between lines where standard error is a batch job's log
WAITING = "dask-mra-waiting"  # the topic of a worker's events

_waiting_said = [-math.inf]  # when, in this process


def say(remark: str, enabled: bool = True) -> None:
    if enabled:
        print(remark, file=sys.stderr, flush=True)


@contextmanager
def track(
    description: str,
    total: int | None,
    enabled: bool,
    unit: str = "observations",
    *,
    done: int = 0,
    compiles: bool = False,
    even: bool = True,
) -> Iterator[Callable[..., None]]:
    """Yield `advance(n=1)`, which moves a bar on from `done`, with the rate and the time left.

    With `compiles`, a wait for the first step is put down to numba. Unless the steps are `even`, the time
    taken is shown in place of the time left.
    """
    if not enabled:
        yield lambda count=1: None
        return
    console, pace = Console(stderr=True), _Pace(unit, done, compiles)
    clock = _TimeLeft(even)
    columns = ("{task.description}", BarColumn(bar_width=_BAR_WIDTH), pace, clock)
    bar = Progress(*columns, console=console, redirect_stdout=False, speed_estimate_period=_RATE_WINDOW)
    task_id, logged = bar.add_task(description, total=total, completed=done), time.monotonic()
    bar.advance(task_id, 0)  # the rate counts from now, not from the first of a burst of results
    live = console.is_interactive or console.is_jupyter

    def log() -> None:
        task = bar.tasks[0]
        say(f"{description}: {pace.render(task)}, {clock.render(task)}")

    def advance(count: int = 1) -> None:
        nonlocal logged
        pace.started = True
        bar.advance(task_id, count)
        if not live and time.monotonic() - logged > _LOG_EVERY:
            logged = time.monotonic()
            log()

    if live:
        bar.start()
    try:
        yield advance
        bar.update(task_id, total=bar.tasks[0].completed)  # an open-ended count, or a bound not reached
        if not live and (total is not None or pace.started):
            log()
    finally:
        if live:
            bar.stop()


class _Pace(ProgressColumn):
    _PATIENCE = 1.5  # seconds; loading compiled code takes less

    def __init__(self, unit: str, done: int, compiles: bool) -> None:
        super().__init__()
        self.unit, self.done, self.compiles, self.started = unit, done, compiles, False

    def render(self, task: Task) -> Text:
        if self.compiles and not self.started and (task.elapsed or 0) > self._PATIENCE:
            return Text("starting (a first run compiles its kernels)")
        share = "" if not task.total or task.finished else f"{task.percentage:.0f}% of "
        count = task.total if share else task.completed
        speed = (task.completed - self.done) / task.elapsed if task.finished and task.elapsed else task.speed
        rate = f", {speed:,.{0 if speed >= 10 else 1}f}/s" if speed else ""
        unit = _singular(self.unit) if count == 1 else self.unit
        return Text(f"{share}{count:,.0f} {unit}{rate}")


def _singular(plural: str) -> str:
    return plural.removesuffix("es" if plural.endswith(("sses", "shes", "ches", "xes")) else "s")


class _TimeLeft(TimeRemainingColumn):
    def __init__(self, even: bool) -> None:
        super().__init__(compact=True)
        self.even = even

    def render(self, task: Task) -> Text:
        if task.finished:
            return Text(f"{task.finished_time:.1f} s")
        if task.time_remaining is None or not self.even:
            return Text(f"{task.elapsed or 0:.0f} s")
        return super().render(task) + " left"


def report_waiting(remark: str) -> None:
    """Say what holds the run up, but not too often. A worker passes it on to the driver."""
    if time.monotonic() - _waiting_said[0] < _LOG_EVERY:
        return
    _waiting_said[0] = time.monotonic()
    try:
        sys.modules["distributed"].get_worker().log_event(WAITING, remark)
    except (AttributeError, KeyError, ValueError):
        say(remark[0].upper() + remark[1:])
