"""One stream of observations, and the files that keep what has been computed from it.

Sums are kept by chunk. A number of observations M that ends inside a chunk adds a file for the chunk's
beginning, from which the rest of the chunk carries on. So the first M observations have the same chunks as
a run of M alone, and no observation is summed twice. Each file is written whole, and a damaged one
counts as missing. Each statistic has a shelf of such files, so a further one leaves the others alone.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from ..base.version import __version__
from ..model.sums import Sums
from ..parallel.tasks import guarded
from ..sources.simulated.central_limit import drawn_chunks
from ..sources.simulated.copies import Simulated
from ..sources.summing import Summing
from ..store import files
from ..store.chunk_files import invisible
from ..store.lease import Lease
from ..store.reduction import GROUPS
from ..store.shelves import (
    CACHE,
    CachedSums,
    ChunkSpan,
    Shelf,
    TimedSums,
    joined_sums,
    streams_folder,
    timed_sums,
)
from ..sums.contents import OURS
from .recipes import Recipe

Score = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Stream:
    """The observations of a `recipe`. `lease` is that of the sweep's folder."""

    recipe: Recipe
    lease: Lease

    def stored_spans(self, statistic: str) -> set[ChunkSpan]:
        return self._shelf(statistic).spans()

    def describe(self) -> None:
        recipe = self.recipe
        CachedSums.describe(self._folder, recipe.contents, recipe.make().settings, recipe.truth)

    def add_span(self, start: int, since: int, stop: int, statistics: Sequence[str]) -> None:
        """Sum and store a span, carrying on from the shorter one that ends at `since`."""
        self.lease.check()
        summing = self._summing
        contents, summands = summing.contents.only(statistics), guarded(summing.summands(since, stop))
        whole = timed_sums(summing.summer, summands, contents)
        for statistic in statistics:
            part = whole.of(contents.only([statistic]))
            part = self._span(start, since, statistic) + part if since > start else part
            self._shelf(statistic).write((start, stop), part)

    def groups(self, statistics: Sequence[str]) -> tuple[list[Sums], float]:
        """All its observations in the groups of `grouped_sums`, read a chunk at a time, and their seconds."""
        if self.recipe.drawn:
            return self._drawn(statistics)
        groups: dict[int, Sums] = {}
        chunks, seconds = self.recipe.chunks, 0.0
        for start, stop in chunks:
            found = joined_sums([self._span(start, stop, each) for each in statistics])
            number = (start + stop) * GROUPS // (2 * chunks.samples)
            groups[number] = groups[number] + found.sums if number in groups else found.sums
            seconds += found.seconds
        return [group for group in groups.values() if group.observations], seconds

    def scores(self, keys: Iterable[str]) -> dict[str, Score]:
        """Those of the keys that have a score, each with it."""
        keys = list(dict.fromkeys(keys))
        found = map(parsed_score, files.read_many([self._score_path(key) for key in keys]))
        return {key: score for key, score in zip(keys, found, strict=True) if score}

    def score_name(self, key: str) -> str:
        """Within the sweep's folder. Another version may recover another signal from the same sums."""
        return f"{CACHE}/scores/{__version__}/{self.recipe.name}/{key}.json"

    def keep(self, key: str, score: Score) -> None:
        self.lease.check()
        files.write(self._score_path(key), json.dumps(score).encode(), durable=False)

    def _drawn(self, statistics: Sequence[str]) -> tuple[list[Sums], float]:
        """They are cheap to draw again, and say nothing of the time that real ones take."""
        summing, source = self._summing, cast(Simulated, self.recipe.make())
        return drawn_chunks(source, replace(summing, contents=summing.contents.only(statistics))), math.nan

    def _span(self, start: int, stop: int, statistic: str) -> TimedSums:
        shelf = self._shelf(statistic)
        if (found := shelf.read((start, stop))) is None:
            self.add_span(start, start, stop, [statistic])
        if (found := found or shelf.read((start, stop))) is None:
            raise invisible(shelf.location)
        return found

    def _shelf(self, statistic: str) -> Shelf:
        return Shelf.within(self._folder, self.recipe.contents.only([statistic]))

    @property
    def _folder(self) -> str:
        return f"{streams_folder(self.lease.location)}/{self.recipe.name}"

    def _score_path(self, key: str) -> str:
        return f"{self.lease.location}/{self.score_name(key)}"

    @cached_property
    def _summing(self) -> Summing:
        summing = self.recipe.summing()
        summing.summer(
            summing.summands(0, 1)(), summing.contents.only(OURS)
        )  # loads the compiled kernels, which is not to be timed
        return summing


def parsed_score(contents: bytes | None) -> Score | None:
    try:
        return json.loads(contents or b"")
    except ValueError:
        return None
