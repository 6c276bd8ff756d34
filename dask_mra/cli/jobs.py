"""The path that `simulate` and `recover` share: check everything, sum, recover, save."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

import dask_mra as mra

from ..api.likelihood import Passes
from ..api.recover import Request, recovered
from ..datasets.events import has_signal
from ..datasets.results import warn_about
from ..parallel.progress import say, track
from ..sources.protocol import Source
from ..store import files
from ..store.exports import check_target
from ..store.store import Store, find_store
from ..store.writing import plan_store
from .folder import ALIGNMENTS, CHECKPOINT, SUMS, TABLE, Folder
from .inputs import refuse_for_sums
from .where import PASS_COST, Where

Outcome = tuple[xr.Dataset, list[str]]  # the result, and the files written

LONGEST_TABLE = 2**20 - 1  # rows that a spreadsheet holds below its headings


@dataclass(frozen=True)
class Job:
    out: str
    request: Request
    where: Where
    exports: list[str]
    alignments: bool
    chunk_size: int | None
    band_limit: float | None

    def __post_init__(self) -> None:
        for path in [*self.exports, self.folder / TABLE] + [self.folder / ALIGNMENTS] * self.alignments:
            check_target(path)

    @property
    def folder(self) -> Folder:
        return Folder(self.out)

    def from_source(self, source: Source, noise: Any = None) -> Outcome:
        sums = self.folder / SUMS
        self.folder.check_free_for([plan_store(source, sums, self.chunk_size, self.band_limit)])
        with self.where.client(self._cost(source)) as client:
            mra.accumulate(
                source,
                sums,
                chunk_size=self.chunk_size,
                band_limit=self.band_limit,
                client=client,
                progress=True,
            )
            source = _as_summed(source, sums)
            passes = Passes.over(source, self.chunk_size, client, progress=True)
            result, written = self._finish([sums], source, passes, noise, client)
        return result, [sums, *written]

    def from_stores(self, stores: list[Store], noise: Any) -> Outcome:
        refines = self.request.method == "likelihood"
        source = _rebuilt(stores) if self.alignments or refines else None
        refuse_for_sums({"band_limit": self.band_limit, "chunk_size": None if source else self.chunk_size})
        self.folder.check_free_for(stores)
        with self.where.client(self._cost(source) if source else 0, light=source is None) as client:
            passes = Passes.over(source, self.chunk_size, client, True) if source and refines else None
            return self._finish([store.location for store in stores], source, passes, noise, client)

    def _cost(self, source: Source) -> int:
        """In values to be summed."""
        tabulated = self.alignments or (
            isinstance(source, mra.Observations) and source.samples <= LONGEST_TABLE
        )
        rereads = tabulated or self.request.method in ("auto", "likelihood")
        return source.samples * source.grid.points * (PASS_COST if rereads else 1)

    def _finish(
        self, sums: list[str], source: Source | None, passes: Passes | None, noise: Any, client: Any
    ) -> Outcome:
        folder = self.folder
        result = recovered(sums, passes, self.request, noise, client, True, folder / CHECKPOINT)
        warn_about(result)
        written = [folder.save(result)]
        for path in self.exports:
            mra.save(result, path)
        folder.clear_table()
        written.append(folder.save_report(mra.plot.report(result, source)))
        return result, written + (self._tabulate(source, result) if source else []) + self.exports

    def _tabulate(self, source: Source, result: xr.Dataset) -> list[str]:
        """Save what the result makes of each row: as CSV for a user's own rows, and as Zarr if asked."""
        entries = [TABLE] * self._suits_csv(source, result) + [ALIGNMENTS] * self.alignments
        if not entries:
            return []
        with track("Aligning", source.samples, True) as advance:
            table = mra.align(source, result).drop_dims("x")
            table = table.compute() if TABLE in entries else table
            written = [self.folder.save(table, entry) for entry in entries]
            advance(source.samples)
        return written

    def _suits_csv(self, source: Source, result: xr.Dataset) -> bool:
        if not (isinstance(source, mra.Observations) and has_signal(result)):
            return False
        if source.samples > LONGEST_TABLE:
            say(f"Too many rows for {TABLE}; --alignments saves the table as Zarr", not self.alignments)
            return False
        if not (free := self.folder.clear_table()):
            say(f"{self.folder / TABLE} is from elsewhere and is left alone; move it to get the table")
        return free


def _as_summed(source: Source, sums: str) -> Source:
    """The rows as their store reads them, which differs for one that an earlier version began."""
    store = find_store(files.locate(sums))
    if not (store and isinstance(source, mra.Observations)):
        return source
    resumed = source.resuming(store.source)
    # Format 1 knows no keep_all, which the likelihood must still heed.
    alike = (resumed.samples, resumed.grid) == (source.samples, source.grid)
    return source if alike and source.settings["keep_all"] else resumed


def _rebuilt(stores: list[Store]) -> Source:
    """The observations behind a store, which its settings give only for a named simulation."""
    store, settings = stores[0], stores[0].source
    if (
        len(stores) > 1
        or settings.get("source") != "simulation"
        or "custom" in (*settings["signal"].split("+"), settings["law"])
    ):
        raise mra.InputError(
            "--method likelihood and --alignments need the observations, and sums do not hold them; "
            "give the observations' own file as INPUT, with the same --out"
        )
    named: dict[str, Any] = {key: settings.get(key) for key in ("proportions", "sigma", "eta", "law", "seed")}
    grid = {key: getattr(store.grid, key) for key in ("points", "spacing", "cyclic")}
    return mra.Simulation(settings["signal"].split("+"), store.chunks.samples, **named, **grid)
