"""What a sweep has left to do."""

import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..recovery.estimator import Estimator
from ..store.lease import Lease
from ..store.shelves import ChunkSpan
from ..sums.contents import Contents
from .attempts import Attempts
from .cells import Cell
from .scores import is_final
from .streams import Stream
from .tasks import Increment, add_spans, bound_key, cramer_rao_key, score_bound, score_cells, score_cramer_rao

_ALONE, _FAMILY, _OVER_THE_DATA = 1, 2, 3  # from the quickest task to the slowest


@dataclass(frozen=True, eq=False)
class SweepTask:
    """One task, on sums with these `contents`. The counts say how much it does."""

    work: Callable[[], None]
    contents: Contents
    spans: int = 0
    observations: int = 0
    recoveries: int = 0
    size: tuple[int, int] = (0, 0)  # orders jobs by how long they take: a rank, then samples


def by_stream(cells: Iterable[Cell], lease: Lease) -> list[tuple[Stream, list[Cell]]]:
    """Each distinct set of observations, with the cells that recover from it."""
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.recipe.name, cell.recipe.samples].append(cell)
    return [(Stream(group[0].recipe, lease), group) for group in groups.values()]


def plan(cells: Sequence[Cell], bound: bool, lease: Lease, attempts: Attempts) -> list[SweepTask]:
    """The longest first, so that the workers finish together."""
    jobs: list[SweepTask] = []
    unscored: dict[str, list[Cell]] = defaultdict(list)
    streams = by_stream(cells, lease)
    for stream, group in streams:
        recipe = stream.recipe
        if scoring := _unscored(stream, group):
            jobs += [_scoring_job(stream, each, attempts) for each in scoring]
            unscored[recipe.name] += [cell for task in scoring for cell in task if not recipe.drawn]
        if bound and not recipe.drawn and not stream.scores([bound_key(stream)]):
            jobs.append(
                SweepTask(
                    partial(score_bound, stream), recipe.contents, size=(_OVER_THE_DATA, recipe.samples)
                )
            )
    jobs += [job for group in unscored.values() if group for job in _summing_jobs(group, lease)]
    jobs += _cramer_rao_jobs([stream for stream, _ in streams]) if bound else []
    return sorted(jobs, key=lambda job: job.size, reverse=True)


def _cramer_rao_jobs(streams: list[Stream]) -> list[SweepTask]:
    alike = defaultdict(list)
    for stream in streams:
        if not stream.scores([cramer_rao_key(stream)]):
            settings = stream.recipe.make().settings | {"seed": None}
            alike[json.dumps(settings), stream.recipe.grid].append(stream)
    return [
        SweepTask(partial(score_cramer_rao, group), group[0].recipe.contents, size=(_OVER_THE_DATA, 0))
        for group in alike.values()
    ]


def _unscored(stream: Stream, cells: list[Cell]) -> list[list[Cell]]:
    """A list for each family of methods and kind of parameters. Cells that are the same count once."""
    done = {key for key, score in stream.scores(cell.key for cell in cells).items() if is_final(score)}
    tasks = defaultdict(list)
    for cell in {cell.key: cell for cell in cells if cell.key not in done and not cell.not_run}.values():
        tasks[cell.parameters, cell.estimator.family or cell.key].append(cell)
    return list(tasks.values())


def _scoring_job(stream: Stream, cells: list[Cell], attempts: Attempts) -> SweepTask:
    size, work = (
        (_rank(cells[0].estimator), stream.recipe.samples),
        partial(score_cells, stream, cells, attempts),
    )
    return SweepTask(work, stream.recipe.contents, recoveries=len(cells), size=size)


def _rank(estimator: Estimator) -> int:
    if estimator.reads == "source":
        return _OVER_THE_DATA
    return _FAMILY if estimator.family else _ALONE


def _summing_jobs(cells: list[Cell], lease: Lease) -> Iterator[SweepTask]:
    """The jobs that sum the spans which some cells need and lack. Their recipes have one name."""
    longest = max((cell.recipe for cell in cells), key=lambda recipe: recipe.samples)
    every = longest.contents.plus(each for cell in cells for each in cell.recipe.contents.statistics)
    options = replace(
        longest.options, statistics=tuple(each if each.token else each.name for each in every.statistics)
    )
    stream, chunks = Stream(replace(longest, contents=every, options=options), lease), longest.chunks
    steps: dict[int, dict[Increment, list[str]]] = defaultdict(lambda: defaultdict(list))
    for statistic in dict.fromkeys(name for cell in cells for name in cell.statistics):
        recipes = {cell.recipe for cell in cells if statistic in cell.statistics}
        for step in _steps(
            {span for recipe in recipes for span in recipe.chunks}, stream.stored_spans(statistic)
        ):
            steps[step[0]][step].append(statistic)
    todo = [index for index, (start, _) in enumerate(chunks) if start in steps]
    for bundle in chunks.bundles(todo, most=len(todo)):
        share = [each for index in bundle for each in sorted(steps[chunks.start(index)].items())]
        observations = sum(stop - since for (_, since, stop), _ in share)
        yield SweepTask(partial(add_spans, stream, share), every, spans=len(share), observations=observations)


def _steps(needed: set[ChunkSpan], stored: set[ChunkSpan]) -> Iterator[Increment]:
    """Each span that is lacking carries on from the next shorter one."""
    for start, spans in itertools.groupby(sorted(stored | needed), key=lambda span: span[0]):
        for since, stop in itertools.pairwise([start, *(stop for _, stop in spans)]):
            if (start, stop) not in stored:
                yield start, since, stop
