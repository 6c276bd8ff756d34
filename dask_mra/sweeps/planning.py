"""What a sweep has left to do."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ..api.estimator import Estimator
from ..model.image_grid import AnyGrid
from ..store.lease import Lease
from .attempts import Attempts
from .cells import Cell
from .recipes import Recipe
from .scores import is_final
from .streams import Stream
from .tasks import add_spans, bound_key, score_bound, score_cells

_ALONE, _FAMILY, _OVER_THE_DATA = 1, 2, 3  # from the quickest task to the slowest


@dataclass(frozen=True, eq=False)
class Job:
    """One task, on sums of this `grid`. The counts say how much it does."""

    work: Callable[[], None]
    grid: AnyGrid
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


def plan(cells: Sequence[Cell], bound: bool, lease: Lease, attempts: Attempts) -> list[Job]:
    """The longest first, so that the workers finish together."""
    jobs, unscored = [], defaultdict(list)
    for stream, group in by_stream(cells, lease):
        recipe = stream.recipe
        if scoring := list(_scoring_jobs(stream, group, attempts)):
            jobs += scoring
            unscored[recipe.name].append(recipe)
        if bound and not stream.scores([bound_key(stream)]):
            jobs.append(Job(partial(score_bound, stream), recipe.grid, size=(_OVER_THE_DATA, recipe.samples)))
    jobs += [job for recipes in unscored.values() for job in _summing_jobs(recipes, lease)]
    return sorted(jobs, key=lambda job: job.size, reverse=True)


def _scoring_jobs(stream: Stream, cells: list[Cell], attempts: Attempts) -> Iterator[Job]:
    """A task for each family of methods and kind of parameters. Cells that are the same count once."""
    done = {key for key, score in stream.scores(cell.key for cell in cells).items() if is_final(score)}
    tasks = defaultdict(list)
    for cell in {cell.key: cell for cell in cells if cell.key not in done}.values():
        tasks[cell.parameters, cell.estimator.family or cell.key].append(cell)
    for task in tasks.values():
        size = (_rank(task[0].estimator), stream.recipe.samples)
        work = partial(score_cells, stream, task, attempts)
        yield Job(work, stream.recipe.grid, recoveries=len(task), size=size)


def _rank(estimator: Estimator) -> int:
    if estimator.reads == "source":
        return _OVER_THE_DATA
    return _FAMILY if estimator.family else _ALONE


def _summing_jobs(recipes: list[Recipe], lease: Lease) -> Iterator[Job]:
    """The jobs that sum the spans which some recipes of one name need and lack."""
    longest = max(recipes, key=lambda recipe: recipe.samples)
    stored, chunks = Stream(longest, lease).stored_spans(), longest.chunks
    wanted = {span for recipe in recipes for span in recipe.chunks} - stored
    steps = defaultdict(list)
    for start, spans in itertools.groupby(sorted(stored | wanted), key=lambda span: span[0]):
        for since, stop in itertools.pairwise([start, *(stop for _, stop in spans)]):
            if (start, stop) in wanted:
                steps[start].append((start, since, stop))
    todo = [index for index, (start, _) in enumerate(chunks) if start in steps]
    for bundle in chunks.bundles(todo, most=len(todo)):
        share = [step for index in bundle for step in steps[chunks.start(index)]]
        observations = sum(stop - since for _, since, stop in share)
        work = partial(add_spans, Stream(longest, lease), share)
        yield Job(work, longest.grid, spans=len(share), observations=observations)
