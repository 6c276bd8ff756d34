"""What the workers do. Each task stores its answers as it finds them, so that a kill loses little."""

import operator
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import reduce
from pathlib import PurePath
from traceback import extract_tb
from typing import Any

from ..api.estimator import Estimator
from ..api.likelihood import Passes
from ..api.problem import Problem
from ..api.recover import recovery_of
from ..base.errors import InputError
from ..base.stopwatch import Stopwatch
from ..datasets.sums import totals_dataset
from ..parallel.inline import inline
from .attempts import MOST_DEATHS, Attempts
from .bound import known_alignment_error
from .cells import Cell
from .scores import score_of
from .streams import Score, Stream

_FATAL = "ended its worker twice, by a crash, an exit or lack of memory; mend it, or give it more memory"


def add_spans(stream: Stream, steps: Sequence[tuple[int, int, int]]) -> None:
    for step in steps:
        stream.add_span(*step)


def score_cells(stream: Stream, cells: Sequence[Cell], attempts: Attempts) -> None:
    """Recover for each of some cells with the same parameters, on this thread: other tasks fill the rest."""
    recover = _recoverer(stream)
    for cell in cells:
        if (deaths := attempts.deaths(cell)) < MOST_DEATHS:
            with attempts.making(cell, deaths):
                stream.keep(cell.key, recover(cell))
        else:
            stream.keep(cell.key, {"failure": f"{cell.estimator.name} {_FATAL}"})
            attempts.give_up(cell)


def _recoverer(stream: Stream) -> Callable[[Cell], Score]:
    """What scores cells from the stream's sums, which are read once."""
    recipe, stopwatch = stream.recipe, Stopwatch()
    source, (groups, summing_seconds) = recipe.make(), stream.groups()
    settings = source.settings | {"ranges": {recipe.name: [[0, source.samples]]}}
    totals = totals_dataset(reduce(operator.add, groups), recipe.grid, settings, recipe.truth)
    passes = Passes.over(source, None, None, False)

    def recover(cell: Cell) -> Score:
        try:
            recovery, begun = recovery_of(totals, groups, cell.request()), stopwatch.read()
            problem = Problem(recovery, passes, options=cell.options, only_scored=True, stopwatch=stopwatch)
            with inline():
                result = cell.estimator.solve(problem)
            return {"seconds": summing_seconds + stopwatch.read() - begun} | score_of(result, cell)
        except CancelledError:
            raise
        except (Exception, SystemExit) as error:
            return {"failure": _reason(error) + _place(error, cell.estimator)}

    return recover


def score_bound(stream: Stream) -> None:
    simulation: Any = stream.recipe.make()
    stream.keep(bound_key(stream), {"signal_error": known_alignment_error(simulation)})


def bound_key(stream: Stream) -> str:
    return f"{stream.recipe.samples}-bound"


def _reason(error: BaseException) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def _place(error: BaseException, estimator: Estimator) -> str:
    """The last line that ran in the file of a user's function."""
    frames = [each for each in extract_tb(error.__traceback__) if each.filename == estimator.function.file]
    return f"; in {PurePath(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
