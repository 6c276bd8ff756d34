"""What the workers do. Each task stores its answers as it finds them, so that a kill loses little."""

import operator
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import reduce
from typing import Any, cast

from ..base.errors import InputError
from ..base.stopwatch import Stopwatch
from ..datasets.sums import totals_dataset
from ..parallel.inline import inline
from ..recovery.problem import Problem
from ..sources.simulated.simulation import Simulation
from .attempts import MOST_DEATHS, Attempts
from .bound import known_alignment_error
from .cells import Cell
from .cramer_rao import CramerRao
from .scores import score_of
from .streams import Score, Stream

_FATAL = "ended its worker twice, by a crash, an exit or lack of memory; mend it, or give it more memory"


Increment = tuple[int, int, int]  # a chunk's start, where its stored sums end, and where they are to end


def add_spans(stream: Stream, steps: Sequence[tuple[Increment, list[str]]]) -> None:
    for step, statistics in steps:
        stream.add_span(*step, statistics)


def score_cells(stream: Stream, cells: Sequence[Cell], attempts: Attempts) -> None:
    """Recover for each of some cells with the same parameters, on this thread: other tasks fill the rest."""
    recover = _recoverer(stream, cells[0].statistics)
    for cell in cells:
        if (deaths := attempts.deaths(cell)) < MOST_DEATHS:
            with attempts.making(cell, deaths):
                stream.keep(cell.key, recover(cell))
        else:
            stream.keep(cell.key, {"failure": f"{cell.estimator.name} {_FATAL}"})
            attempts.give_up(cell)


def _recoverer(stream: Stream, statistics: Sequence[str]) -> Callable[[Cell], Score]:
    """What scores cells from the stream's sums, which are read once."""
    recipe, stopwatch = stream.recipe, Stopwatch()
    source, (groups, summing_seconds) = recipe.make(), stream.groups(statistics)
    settings = source.settings | {"ranges": {recipe.name: [[0, source.samples]]}}
    settings |= {"asymptotic": True} if recipe.drawn else {}
    totals = totals_dataset(
        reduce(operator.add, groups), recipe.contents.only(statistics), settings, recipe.truth
    )

    def recover(cell: Cell) -> Score:
        try:
            request = replace(cell.request(), source=None if recipe.drawn else source)
            problem = Problem(request, totals, groups, stopwatch)
            begun = stopwatch.read()
            with inline():
                result = cell.estimator.solve(problem)
            return {"seconds": summing_seconds + stopwatch.read() - begun} | score_of(result, cell)
        except CancelledError:
            raise
        except (Exception, SystemExit) as error:
            return {"failure": _reason(error) + cell.estimator.function.place_of(error)}

    return recover


def score_bound(stream: Stream) -> None:
    simulation: Any = stream.recipe.make()
    stream.keep(bound_key(stream), {"signal_error": known_alignment_error(simulation)})


def score_cramer_rao(streams: Sequence[Stream]) -> None:
    """For streams that differ in their seeds and lengths alone, and so share their information."""
    bound = CramerRao(cast(Simulation, streams[0].recipe.make()))
    for stream in streams:
        stream.keep(cramer_rao_key(stream), {"signal_error": bound.error(stream.recipe.samples)})


def cramer_rao_key(stream: Stream) -> str:
    return f"{stream.recipe.samples}-cramer-rao"


def bound_key(stream: Stream) -> str:
    return f"{stream.recipe.samples}-bound"


def _reason(error: BaseException) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
