"""One stream of observations, and the files that keep what has been computed from it.

Sums are kept by chunk. A number of observations M that ends inside a chunk adds a file for the chunk's
beginning, from which the rest of the chunk carries on. So the first M observations have the same rows as
a run of M alone, and no observation is summed twice. Each file is written whole, and a damaged one
counts as missing.
"""

import io
import json
import math
import time
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.version import __version__
from ..model.sums import Sums
from ..parallel.tasks import guarded
from ..sources.summing import Summing
from ..store import files
from ..store.lease import Lease
from ..store.reduction import GROUPS
from .recipes import Recipe

CACHE = "cache"
_ARRAYS = ("spectrum", "power", "bispectrum")
Span = tuple[int, int]  # from the start of a chunk to its end, or to an M inside it
Timed = tuple[Sums, float]  # and the seconds that they took
Score = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Stream:
    """The observations of a `recipe`. `lease` is that of the sweep's folder."""

    recipe: Recipe
    lease: Lease

    def stored_spans(self) -> set[Span]:
        names = (name.removesuffix(".npz") for name in files.names(self._sums) if name.endswith(".npz"))
        return {(int(start), int(stop)) for start, _, stop in (name.partition("-") for name in names)}

    def add_span(self, start: int, since: int, stop: int) -> Timed:
        """Sum and store a span, carrying on from the shorter one that ends at `since`."""
        self.lease.check()
        summing, begun = self._summing, time.thread_time()
        sums = summing.add(guarded(summing.summands(since, stop))())
        seconds = time.thread_time() - begun
        if since > start:
            earlier, earlier_seconds = self._span(start, since)
            sums, seconds = earlier + sums, earlier_seconds + seconds
        packed = io.BytesIO()
        np.savez(packed, seconds=seconds, **vars(sums))
        files.write(self._span_path(start, stop), packed.getvalue(), durable=False)
        return sums, seconds

    def groups(self) -> tuple[list[Sums], float]:
        """All its observations in the groups of `grouped_sums`, read a chunk at a time, and their seconds."""
        groups: dict[int, Sums] = {}
        chunks, total = self.recipe.chunks, 0.0
        for start, stop in chunks:
            number, (sums, seconds) = (start + stop) * GROUPS // (2 * chunks.samples), self._span(start, stop)
            groups[number] = groups[number] + sums if number in groups else sums
            total += seconds
        return [group for group in groups.values() if group.observations], total

    def scores(self, keys: Iterable[str]) -> dict[str, Score]:
        """Those of the keys that have a score, each with it."""
        keys = list(dict.fromkeys(keys))
        found = map(_parsed, files.read_many([self._score_path(key) for key in keys]))
        return {key: score for key, score in zip(keys, found, strict=True) if score}

    def keep(self, key: str, score: Score) -> None:
        self.lease.check()
        files.write(self._score_path(key), json.dumps(score).encode(), durable=False)

    def _span(self, start: int, stop: int) -> Timed:
        """Earlier releases kept no seconds, and the first no outliers."""
        try:
            with np.load(io.BytesIO(files.read(self._span_path(start, stop)) or b"")) as stored:
                spectrum, power, bispectrum = (stored[name] for name in _ARRAYS)
                count, outliers = int(stored["observations"]), int(stored.get("outliers", 0))
                return Sums(count, spectrum, power, bispectrum, outliers), float(
                    stored.get("seconds", math.nan)
                )
        except (EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return self.add_span(start, start, stop)

    def _span_path(self, start: int, stop: int) -> str:
        return f"{self._sums}/{start}-{stop}.npz"

    def _score_path(self, key: str) -> str:
        """Another version of the package may recover another signal from the same sums."""
        return f"{self.lease.location}/{CACHE}/scores/{__version__}/{self.recipe.name}/{key}.json"

    @property
    def _sums(self) -> str:
        return f"{self.lease.location}/{CACHE}/sums/{self.recipe.name}"

    @cached_property
    def _summing(self) -> Summing:
        summing = self.recipe.summing()
        summing.add(summing.summands(0, 1)())  # loads the compiled kernels, which is not to be timed
        return summing


def _parsed(contents: bytes | None) -> Score | None:
    try:
        return json.loads(contents or b"")
    except ValueError:
        return None
