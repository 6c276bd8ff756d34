"""What a sweep has left to do."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from ..estimators.paper.estimator import PAPER_METHODS
from ..sources.chunks import chunk_ranges
from .config import Config
from .streams import Stream
from .tasks import BOUND, add_spans, score_bound, score_methods

_FIT, _PAPER, _OVER_THE_DATA = 1, 2, 3  # from the quickest task to the slowest


@dataclass(frozen=True, eq=False)
class Job:
    """One task. The counts say how much it does."""

    work: Callable[[], None]
    spans: int = 0
    observations: int = 0
    recoveries: int = 0
    size: tuple[int, int] = (0, 0)  # orders jobs by how long they take: a family's rank, then samples


def plan(config: Config, streams: Iterable[Stream]) -> list[Job]:
    """The longest first, so that the workers finish together."""
    jobs = (job for stream in streams for job in _stream_jobs(config, stream))
    return sorted(jobs, key=lambda job: job.size, reverse=True)


def _stream_jobs(config: Config, stream: Stream) -> Iterator[Job]:
    missing = _missing_methods(config, stream)
    yield from _summing_jobs(stream, {samples for samples, _ in missing})
    for (samples, parameters), methods in missing.items():
        for rank, family in _families(methods):
            work = partial(score_methods, stream, samples, parameters, config.assumed_law(parameters), family)
            yield Job(work, recoveries=len(family), size=(rank, samples))
    if config.bound:
        known = stream.scores((samples, BOUND) for samples in config.samples)
        for samples in config.samples:
            if (samples, BOUND) not in known:
                yield Job(partial(score_bound, stream, samples), size=(_OVER_THE_DATA, samples))


def _families(methods: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The methods that share work, and so a task, with their rank."""
    if papers := [method for method in methods if method in PAPER_METHODS]:
        yield _PAPER, papers
    if others := [method for method in methods if method not in PAPER_METHODS]:
        yield _FIT if others == ["fit"] else _OVER_THE_DATA, others


def _missing_methods(config: Config, stream: Stream) -> dict[tuple[int, str], list[str]]:
    """By samples and parameters, the methods without a score. One that failed is tried again."""
    keys = list(itertools.product(config.samples, config.parameters, config.methods))
    done = {key for key, score in stream.scores(keys).items() if "failure" not in score}
    missing = defaultdict(list)
    for samples, parameters, method in keys:
        if (samples, parameters, method) not in done:
            missing[samples, parameters].append(method)
    return missing


def _summing_jobs(stream: Stream, counts: set[int]) -> Iterator[Job]:
    """The jobs that sum the spans which these numbers of observations need and lack."""
    if not counts:
        return
    stored = stream.stored_spans()
    wanted = {span for samples in counts for span in stream.spans(samples)} - stored
    steps = defaultdict(list)
    for start, spans in itertools.groupby(sorted(stored | wanted), key=lambda span: span[0]):
        for since, stop in itertools.pairwise([start, *(stop for _, stop in spans)]):
            if (start, stop) in wanted:
                steps[start].append((start, since, stop))
    chunks = chunk_ranges(stream.grid, max(counts))
    todo = [index for index, (start, _) in enumerate(chunks) if start in steps]
    for bundle in chunks.bundles(todo, most=len(todo)):
        share = [step for index in bundle for step in steps[chunks.start(index)]]
        observations = sum(stop - since for _, since, stop in share)
        yield Job(partial(add_spans, stream, share), spans=len(share), observations=observations)
