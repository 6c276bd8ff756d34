"""One stream of observations, and the files that keep what has been computed from it.

Sums are kept by chunk. A number of observations M that ends inside a chunk adds a file for the chunk's
beginning, from which the rest of the chunk carries on. So the first M observations have the same rows as
a run of M alone, and no observation is summed twice. Each file is written whole, and a damaged one
counts as missing.
"""

import io
import itertools
import json
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.version import __version__
from ..model.grid import Grid
from ..model.sums import Sums
from ..parallel.tasks import guarded
from ..sources.chunks import chunk_ranges
from ..sources.simulation import Simulation
from ..store import files
from ..store.lease import Lease
from ..store.provenance import fingerprint
from ..store.reduction import GROUPS
from ..sums.moments import sum_blocks
from .config import Config

CACHE = "cache"
_ARRAYS = ("spectrum", "power", "bispectrum")
Span = tuple[int, int]  # from the start of a chunk to its end, or to an M inside it
Score = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Stream:
    """`simulate(M)` gives the first M observations. `lease` is that of the sweep's folder."""

    simulate: Callable[[int], Simulation]
    grid: Grid
    lease: Lease

    def spans(self, samples: int) -> Sequence[Span]:
        return chunk_ranges(self.grid, samples)

    def stored_spans(self) -> set[Span]:
        names = (name.removesuffix(".npz") for name in files.names(self._sums) if name.endswith(".npz"))
        return {(int(start), int(stop)) for start, _, stop in (name.partition("-") for name in names)}

    def add_span(self, start: int, since: int, stop: int) -> Sums:
        """Sum and store a span, carrying on from the shorter one that ends at `since`."""
        self.lease.check()
        sums = sum_blocks(guarded(self._source.part(since, stop))(), self.grid)
        if since > start:
            sums = self._span(start, since) + sums
        packed = io.BytesIO()
        np.savez(packed, **vars(sums))
        files.write(self._span_path(start, stop), packed.getvalue(), durable=False)
        return sums

    def groups(self, samples: int) -> list[Sums]:
        """The first `samples` observations in the groups of `grouped_sums`, read a chunk at a time."""
        groups: dict[int, Sums] = {}
        for start, stop in self.spans(samples):
            number, sums = (start + stop) * GROUPS // (2 * samples), self._span(start, stop)
            groups[number] = groups[number] + sums if number in groups else sums
        return list(groups.values())

    def scores(self, keys: Iterable[tuple[Any, ...]]) -> dict[tuple[Any, ...], Score]:
        """Those of the keys that have a score, each with it."""
        keys = list(keys)
        found = map(_parsed, files.read_many([self._score_path(key) for key in keys]))
        return {key: score for key, score in zip(keys, found, strict=True) if score}

    def keep(self, key: tuple[Any, ...], score: Score) -> None:
        self.lease.check()
        files.write(self._score_path(key), json.dumps(score).encode(), durable=False)

    def _span(self, start: int, stop: int) -> Sums:
        try:
            with np.load(io.BytesIO(files.read(self._span_path(start, stop)) or b"")) as stored:
                return Sums(int(stored["observations"]), *(stored[name] for name in _ARRAYS))
        except (EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return self.add_span(start, start, stop)

    def _span_path(self, start: int, stop: int) -> str:
        return f"{self._sums}/{start}-{stop}.npz"

    def _score_path(self, key: tuple[Any, ...]) -> str:
        """Another version of the package may recover another signal from the same sums."""
        return (
            f"{self.lease.location}/{CACHE}/scores/{__version__}/{self._name}/{'-'.join(map(str, key))}.json"
        )

    @property
    def _sums(self) -> str:
        return f"{self.lease.location}/{CACHE}/sums/{self._name}"

    @cached_property
    def _source(self) -> Simulation:
        return self.simulate(1)

    @cached_property
    def _name(self) -> str:
        grid = {"points": self.grid.points, "spacing": self.grid.spacing, "pairs": len(self.grid.pairs)}
        return f"{self._source.name}-{fingerprint(self._source.settings | grid)}"


def open_streams(config: Config, lease: Lease) -> dict[tuple[int, int, int], Stream]:
    """Every stream of the sweep, by its position along signal, sigma and repeat."""
    grid = config.grid
    return {
        (i, j, k): Stream(config.simulator(signal, sigma, seed), grid, lease)
        for (i, signal), (j, sigma), (k, seed) in itertools.product(
            enumerate(config.signals), enumerate(config.sigma), enumerate(config.seeds)
        )
    }


def _parsed(contents: bytes | None) -> Score | None:
    try:
        return json.loads(contents or b"")
    except ValueError:
        return None
