"""How a source is to be summed: what the user chooses, and the plan that follows."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..parallel.tasks import guarded, one_blas_thread
from ..sums.contents import DEFAULT_STATISTICS, Contents, chosen_statistics
from ..sums.own import own_statistic
from ..sums.statistic import Statistic
from ..sums.summer import Summands, Summer, sum_contents
from .chunks import Chunks
from .protocol import Source
from .recorded.tables import Recorded

BandLimit = float | str | None  # an angular frequency, "auto", or None for the default
_PROBE_SECONDS, _PROBE_SHARE = 0.2, 64  # a probe sums at most one in so many observations, or one block
_TRIED_ROWS = 16  # on which a user's statistic shows what it returns


@dataclass(frozen=True)
class SumOptions:
    """Our `statistics` go by name, since their arrays depend on the band."""

    statistics: tuple[str | Statistic, ...] = DEFAULT_STATISTICS
    chunk_size: int | None = None
    band_limit: BandLimit = None

    @classmethod
    def of(
        cls,
        source: Source,
        statistics: Any = DEFAULT_STATISTICS,
        chunk_size: int | None = None,
        band_limit: BandLimit = None,
    ) -> "SumOptions":
        """Checks the choices, and tries the user's functions on the source."""
        if isinstance(band_limit, str) and band_limit != "auto":
            raise InputError(f'band_limit is {band_limit!r:.60}; give an angular frequency, or "auto"')
        tried = [
            each if isinstance(each, str) else own_statistic(each, _first_rows(source), source.grid)
            for each in chosen_statistics(statistics)
        ]
        distinct = [each for at, each in enumerate(tried) if each not in tried[:at]]
        names = [each.name for each in distinct if isinstance(each, Statistic)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two statistics are named {twice[0]}; give each function a name of its own")
        return cls(tuple(distinct), chunk_size, band_limit)

    @property
    def finds_band(self) -> bool:
        return self.band_limit == "auto"

    def check_default(self, what: str) -> None:
        """For observations that are summed in windows, which only the bispectrum allows for."""
        if self.statistics != DEFAULT_STATISTICS:
            raise InputError(
                f"of {what} only the bispectrum can be summed; leave statistics (--statistic) out"
            )


def _first_rows(source: Source) -> np.ndarray:
    for start in range(0, source.samples, source.grid.block):
        for rows in source.part(start, min(start + source.grid.block, source.samples))():
            return rows[:_TRIED_ROWS]
    raise InputError(f"all {source.samples:,} observations are invalid and were skipped; check the input")


@dataclass(frozen=True)
class Summing:
    """A chunk's sums are `summer(summands(start, stop)(), contents)`. The source itself goes to no worker."""

    contents: Contents
    chunks: Chunks
    summands: Callable[[int, int], Summands]
    summer: Summer = sum_contents
    unit: str = "observations"

    @property
    def grid(self) -> Any:
        return self.contents.grid


def summands_of(source: Source) -> Callable[[int, int], Summands]:
    """Recorded observations come with their flags, so that the outliers are counted."""
    return source.blocks if isinstance(source, Recorded) else source.part


def seconds_each(summing: Summing) -> float:
    """The processor time that an observation takes, by a probe of a quarter of a second at most."""
    samples, block = summing.chunks.samples, summing.grid.block

    def timed(count: int) -> float:
        summands, begun = guarded(summing.summands(0, min(count, samples))), time.thread_time()
        with one_blas_thread():
            summing.summer(summands(), summing.contents)
        return time.thread_time() - begun

    timed(1)  # loads the compiled kernels
    count, seconds = block, timed(block)
    while seconds < _PROBE_SECONDS / 5 and 4 * count <= samples // _PROBE_SHARE:
        count, seconds = 4 * count, timed(4 * count)
    return seconds / min(count, samples)
