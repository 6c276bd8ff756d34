"""The path that `simulate` and `recover` share: check everything, sum, recover, save."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

import dask_mra as mra

from ..datasets.diagnostics import has_signal
from ..datasets.results import warn_about
from ..kinds import kind_of
from ..model.grid import AnyGrid
from ..parallel.progress import say, track
from ..pipeline import recovered, summed
from ..recovery.estimator import Estimator
from ..recovery.request import Request
from ..sources.protocol import Source
from ..sources.recorded.tables import Recorded
from ..sources.summing import SumOptions
from ..store import files
from ..store.planning import forecast, plan_store
from ..store.resources import Cost
from ..store.store import Store, find_store
from .folder import ALIGNMENTS, CHECKPOINT, REPORT, SUMS, TABLE, Folder
from .inputs import refuse_for_sums
from .outputs import Outputs
from .target import check_target_error, stages_of, until_precise
from .where import PASS_COST, Where

Finished = tuple[xr.Dataset, list[str]]  # the result, and the files written

LONGEST_TABLE = 2**20 - 1  # rows that a spreadsheet holds below its headings

_QUIET = 2**28  # values that a step towards a target sums without showing progress: a few seconds


@dataclass(frozen=True)
class Job:
    outputs: Outputs
    estimator: Estimator
    request: Request
    where: Where
    alignments: bool
    band_limit: float | str | None
    statistics: list[str] | None  # besides those that the estimator reads
    target_error: float | None = None

    def __post_init__(self) -> None:
        if self.target_error is not None:
            check_target_error(self.target_error, self.estimator)
        if not self.where.dry:
            self.outputs.check([REPORT] + [ALIGNMENTS] * self.alignments)

    @property
    def folder(self) -> Folder:
        return self.outputs.folder

    def forecast(self, source: Source | None) -> tuple[Cost, str, Callable[[], None]]:
        """The cost, in words too, and what would refuse it. Without a source the input is sums already."""
        if source is None:
            return Cost(core_seconds=0.0), "", lambda: None
        resources, seconds = forecast(source, self.folder / SUMS, self._options(source))
        return resources.cost(seconds), resources.describe(seconds), resources.check_storage

    def from_source(self, source: Source, description: str = "") -> Finished:
        """The `description` is printed once all has been checked."""
        sums, options = self.folder / SUMS, self._options(source)
        if self.estimator.checkpoints:
            self.folder.check_checkpoint()
        stages = stages_of(source, sums) if self.target_error else [source]
        self.folder.check_free_for([planned := plan_store(stages[0], sums, options)])
        options = kind_of(source).settled(source, options, planned.grid)
        if self.target_error:
            goal = f"until their error is down to {self.target_error:g}"
            description = f"Doubling the observations {goal}, to {source.samples:,} at most"
        say(description, bool(description))
        if options.chunk_size is not None:
            say(f"Chunks of {options.chunk_size:,} observations")
        with self.where.client(self._cost(source)) as client:

            def recover(stage: Source, progress: bool) -> xr.Dataset:
                summed(stage, sums, options, client, progress or stage.samples * stage.grid.points > _QUIET)
                request = replace(self.request, source=_as_summed(stage, sums), client=client)
                return self._recovered([sums], request, progress)

            if self.target_error:
                source, result = until_precise(stages, partial(recover, progress=False), self.target_error)
            else:
                result = recover(source, progress=True)
            return result, [sums, *self._finish(result, _as_summed(source, sums))]

    def _options(self, source: Source) -> SumOptions:
        self.estimator.check(replace(self.request, source=source))
        self._check_exports_suit(source.grid)
        # An old store gains only what the method must have.
        is_new = find_store(files.locate(self.folder / SUMS)) is None
        read = self.estimator.statistics_for(source) if is_new else self.estimator.statistics
        return SumOptions.of(
            source, [*read, *(self.statistics or [])], self.request.chunk_size, self.band_limit
        )

    def from_stores(self, stores: list[Store]) -> Finished:
        self._check_exports_suit(stores[0].grid)
        # Sums alone do not determine a turned object.
        turned = any(store.source.get("rotations") for store in stores)
        refines = self.estimator.needs_source or (turned and self.estimator.reads == "source")
        source = _rebuilt(stores) if self._aligns or refines else None
        chunk_size = None if source else self.request.chunk_size
        refuse_for_sums(
            {
                "band_limit": self.band_limit,
                "chunk_size": chunk_size,
                "statistic": self.statistics,
                "target_error": self.target_error,
            }
        )
        self.folder.check_free_for(stores)
        with self.where.client(self._cost(source) if source else 0, light=source is None) as client:
            request = replace(self.request, source=source if refines else None, client=client)
            result = self._recovered([store.location for store in stores], request)
            return result, self._finish(result, source)

    @property
    def _aligns(self) -> bool:
        return self.alignments or bool(self.outputs.aligned_exports)

    def _check_exports_suit(self, grid: AnyGrid) -> None:
        if grid.kind != "images":
            self.outputs.check_hold_rows()

    def _cost(self, source: Source) -> int:
        """In values to be summed."""
        tabulated = self._aligns or (isinstance(source, Recorded) and source.samples <= LONGEST_TABLE)
        rereads = tabulated or self.estimator.reads == "source"
        return source.samples * source.grid.points * (PASS_COST if rereads else 1)

    def _recovered(self, sums: list[str], request: Request, progress: bool = True) -> xr.Dataset:
        return recovered(
            sums, self.estimator, replace(request, progress=progress, checkpoint=self.folder / CHECKPOINT)
        )

    def _finish(self, result: xr.Dataset, source: Source | None) -> list[str]:
        warn_about(result)
        report = {REPORT: mra.plot.report(result, source)}
        entries = [TABLE] * self._suits_csv(source, result) + [ALIGNMENTS] * self.alignments
        if self._aligns and not has_signal(result):
            say("There is no signal to align the observations with, so no alignments are saved")
        if not (source and has_signal(result) and (entries or self._aligns)):
            return self.outputs.publish(result, report)
        # What the result makes of each row: as CSV for a user's own rows, and as Zarr if asked.
        with track("Aligning", source.samples, True) as advance:
            aligned = mra.align(source, result)
            table = aligned.drop_dims(list(source.grid.positions))
            table = table.compute() if TABLE in entries else table
            written = self.outputs.publish(result, {**report, **dict.fromkeys(entries, table)}, aligned)
            advance(source.samples)
        return written

    def _suits_csv(self, source: Source | None, result: xr.Dataset) -> bool:
        if not (isinstance(source, Recorded) and has_signal(result)):
            return False
        if source.samples > LONGEST_TABLE:
            say(f"Too many rows for {TABLE}; --alignments saves the table as Zarr", not self.alignments)
            return False
        if not (free := self.outputs.is_free(TABLE)):
            say(f"{self.folder / TABLE} is from elsewhere and is left alone; move it to get the table")
        return free


def _as_summed(source: Source, sums: str) -> Source:
    """The rows as their store reads them, which differs for one that an earlier version began."""
    store = find_store(files.locate(sums))
    if not (store and isinstance(source, Recorded)):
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
        or settings.get("source") not in ("simulation", "simulated images")
        or "custom" in (*settings["signal"].split("+"), settings["law"])
    ):
        raise mra.InputError(
            "--alignments, --export-aligned, --rotations, --method likelihood and any other that reads the "
            "source need the observations, and sums do not hold them; "
            "give the observations' own file as INPUT, with the same --out"
        )
    named: dict[str, Any] = {key: settings.get(key) for key in ("proportions", "sigma", "eta", "law", "seed")}
    named |= {"signal": settings["signal"].split("+"), "samples": store.chunks.samples}
    grid = store.grid
    if settings["source"] == "simulation":
        return mra.Simulation(**named, points=grid.points, spacing=grid.spacing, cyclic=grid.cyclic)
    named |= {key: settings.get(key) for key in ("rotations", "symmetry")}
    return mra.SimulatedImages(**named, points=grid.shape, spacing=grid.spacing)
