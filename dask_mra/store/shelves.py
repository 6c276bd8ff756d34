"""The files in which a sweep keeps the sums of one statistic, with the time that they took."""

import io
import json
import math
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..datasets.attributes import make_attrs, parse_attrs
from ..datasets.sums import STATISTICS, contents_of
from ..model.sums import BISPECTRUM, COUNT, OUTLIERS, POWER, SPECTRUM, Sums
from ..sums.contents import DEFAULT_STATISTICS, Contents
from ..sums.spectra import BlockSpectra
from ..sums.statistic import Statistic
from ..sums.summer import Summands, Summer
from . import files

CACHE, SETTINGS = "cache", "sweep.json"  # in a sweep's folder
ABOUT = "about.json"  # beside the shelves of one stream of observations
MEANS = "means"  # the shelf of a method that reads only the mean and the power
_AS_STORED = {SPECTRUM: "spectrum", POWER: "power", BISPECTRUM: "bispectrum"}

ChunkSpan = tuple[int, int]  # from the start of a chunk to its end, or to an M inside it


@dataclass(frozen=True, eq=False)
class TimedSums:
    """The `sums` took so many `seconds`, of which each statistic took its `own`."""

    sums: Sums
    seconds: float
    own: Mapping[str, float]

    def __add__(self, other: "TimedSums") -> "TimedSums":
        own = {name: seconds + other.own[name] for name, seconds in self.own.items()}
        return TimedSums(self.sums + other.sums, self.seconds + other.seconds, own)

    def of(self, contents: Contents) -> "TimedSums":
        """As if only these had been summed."""
        sums = Sums.of_variables({name: self.sums.variables[name] for name in contents.arrays})
        spared = sum(seconds for name, seconds in self.own.items() if name not in contents.names)
        return TimedSums(sums, self.seconds - spared, {name: self.own[name] for name in contents.names})


def timed_sums(summer: Summer, summands: Summands, contents: Contents) -> TimedSums:
    own = dict.fromkeys(contents.names, 0.0)
    timed = tuple(replace(each, adder=partial(_TimedAdder, each, own)) for each in contents.statistics)
    begun = time.thread_time()
    sums = summer(summands(), replace(contents, statistics=timed))
    return TimedSums(sums, time.thread_time() - begun, own)


def joined_sums(shelves: Sequence[TimedSums]) -> TimedSums:
    """Those of several statistics over the same observations, as if one pass had made them."""
    first, *others = shelves
    arrays = {name: values for each in reversed(shelves) for name, values in each.sums.arrays.items()}
    seconds = first.seconds + sum(sum(each.own.values()) for each in others)
    return TimedSums(replace(first.sums, arrays=arrays), seconds, {})


class _TimedAdder:
    def __init__(self, statistic: Statistic, seconds: dict[str, float], block: BlockSpectra) -> None:
        assert statistic.adder
        self.name, self.seconds, self.adder = statistic.name, seconds, statistic.adder(block)

    def add(self) -> None:
        self._timed(self.adder.add)

    def sums(self) -> dict[str, np.ndarray]:
        return self._timed(self.adder.sums)

    def _timed(self, step: Callable[[], Any]) -> Any:
        begun, value = time.thread_time(), step()
        self.seconds[self.name] += time.thread_time() - begun
        return value


@dataclass(frozen=True)
class Shelf:
    """A file for each span, which holds the `contents`: the mean, the power and at most one statistic."""

    location: str
    contents: Contents

    @classmethod
    def within(cls, folder: str, contents: Contents) -> "Shelf":
        """The bispectrum's is the folder itself. An edited function gets a new one."""
        if contents.names == DEFAULT_STATISTICS:
            return cls(folder, contents)
        name = "".join(f"own-{each.token}" if each.token else each.name for each in contents.statistics)
        return cls(f"{folder}/{name or MEANS}", contents)

    def spans(self) -> set[ChunkSpan]:
        names = (name.removesuffix(".npz") for name in files.names(self.location) if name.endswith(".npz"))
        return {(int(start), int(stop)) for start, _, stop in (name.partition("-") for name in names)}

    def write(self, span: ChunkSpan, timed: TimedSums) -> None:
        packed, stored = io.BytesIO(), {self._key(name): each for name, each in timed.sums.variables.items()}
        np.savez(packed, seconds=timed.seconds, own_seconds=sum(timed.own.values()), **stored)
        files.write(self._path(span), packed.getvalue(), durable=False)

    def read(self, span: ChunkSpan) -> TimedSums | None:
        """None if it is missing or damaged. Earlier releases kept no seconds, and the first no outliers."""
        try:
            with np.load(io.BytesIO(files.read(self._path(span)) or b"")) as file:
                stored: dict[str, Any] = {OUTLIERS: 0, "seconds": math.nan, "own_seconds": 0.0, **file}
            sums = Sums.of_variables({name: stored[self._key(name)] for name in self.contents.arrays})
        except (EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        return TimedSums(
            sums, float(stored["seconds"]), dict.fromkeys(self.contents.names, float(stored["own_seconds"]))
        )

    def _key(self, name: str) -> str:
        """A user's names could be those of `savez`'s arguments."""
        return name if name in (OUTLIERS, COUNT) else _AS_STORED.get(name, f"sum_of_{name}")

    def _path(self, span: ChunkSpan) -> str:
        return f"{self.location}/{span[0]}-{span[1]}.npz"


def streams_folder(sweep: str) -> str:
    """Where a sweep keeps a folder of shelves for each stream of observations."""
    return f"{sweep}/{CACHE}/sums"


@dataclass(frozen=True, eq=False)
class CachedSums:
    """What the folder of one stream holds of its first observations, in these `spans`."""

    location: str
    contents: Contents
    settings: dict[str, Any]
    truth: np.ndarray
    spans: list[ChunkSpan]

    @staticmethod
    def describe(location: str, contents: Contents, settings: Mapping[str, Any], truth: np.ndarray) -> None:
        """Let the folder be read without the sweep's configuration."""
        about = make_attrs("cached sums", contents.grid, settings) | {STATISTICS: contents.to_json()}
        text = json.dumps(about | {"truth": truth.tolist()}).encode()
        if files.read(f"{location}/{ABOUT}") != text:
            files.write(f"{location}/{ABOUT}", text, durable=False)

    @classmethod
    def find(cls, location: str) -> "CachedSums | None":
        """With as many observations as any statistic has, and with all the statistics that have as many."""
        try:
            about = json.loads(files.read(f"{location}/{ABOUT}") or b"")
        except ValueError:
            return None
        grid, settings = parse_attrs(about, location)
        contents = contents_of(about, grid)
        stored = {
            name: Shelf.within(location, contents.only([name])).spans() for name in (*contents.names, MEANS)
        }
        spans = max(map(_from_the_start, stored.values()), key=lambda each: each[-1:])
        held = contents.only([name for name, each in stored.items() if each >= set(spans)])
        return cls(location, held, settings, np.array(about["truth"]), spans)

    @property
    def samples(self) -> int:
        return self.spans[-1][1] if self.spans else 0

    def read(self, spans: Sequence[ChunkSpan], contents: Contents) -> Iterator[Sums]:
        names = contents.names or self.contents.names[:1] or (MEANS,)
        shelves = [Shelf.within(self.location, self.contents.only([name])) for name in names]
        for span in spans:
            found = [each for shelf in shelves if (each := shelf.read(span))]
            if len(found) < len(shelves):
                raise InputError(
                    f"some sums in {self.location} are damaged; run the sweep again in a new folder"
                )
            variables = joined_sums(found).sums.variables
            yield Sums.of_variables({name: variables[name] for name in contents.arrays})


def _from_the_start(spans: set[ChunkSpan]) -> list[ChunkSpan]:
    """The longest run of them without a gap."""
    longest, chain, start = dict(sorted(spans)), [], 0
    while start in longest:
        chain.append((start, longest[start]))
        start = longest[start]
    return chain
