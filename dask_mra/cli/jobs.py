"""The path that `simulate` and `recover` share: check everything, sum, recover, save."""

from dataclasses import asdict, dataclass
from typing import Any

import xarray as xr

import dask_mra as mra

from ..api.options import check_options
from ..sources.protocol import Source
from ..store.exports import check_target
from ..store.store import Store
from ..store.writing import plan_store
from .folder import ALIGNMENTS, CHECKPOINT, SUMS, Folder
from .inputs import refuse_for_sums
from .where import Where

Outcome = tuple[xr.Dataset, list[str]]  # the result, and the files written


@dataclass(frozen=True)
class Recovery:
    """The options of `recover`."""

    method: str
    eta: float | None = None
    sigma: float | None = None
    noise_std: float | None = None
    law: str = "auto"


@dataclass(frozen=True)
class Job:
    out: str
    recovery: Recovery
    where: Where
    exports: list[str]
    alignments: bool
    chunk_size: int | None
    band_limit: float | None

    def __post_init__(self) -> None:
        check_options(**asdict(self.recovery))
        for path in self.exports + [self.folder / ALIGNMENTS] * self.alignments:
            check_target(path)

    @property
    def folder(self) -> Folder:
        return Folder(self.out)

    def from_source(self, source: Source, noise: Any = None) -> Outcome:
        sums = self.folder / SUMS
        self.folder.check_free_for([plan_store(source, sums, self.chunk_size, self.band_limit)])
        with self.where.client() as client:
            mra.accumulate(
                source,
                sums,
                chunk_size=self.chunk_size,
                band_limit=self.band_limit,
                client=client,
                progress=True,
            )
            result, written = self._finish([sums], source, noise, client)
        return result, [sums, *written]

    def from_stores(self, stores: list[Store], noise: Any) -> Outcome:
        source = _rebuilt(stores) if self.alignments or self.recovery.method == "likelihood" else None
        refuse_for_sums({"band_limit": self.band_limit, "chunk_size": None if source else self.chunk_size})
        self.folder.check_free_for(stores)
        with self.where.client(light=source is None) as client:
            return self._finish([store.location for store in stores], source, noise, client)

    def _finish(self, sums: list[str], source: Any, noise: Any, client: Any) -> Outcome:
        refines = self.recovery.method == "likelihood"
        options: dict[str, Any] = asdict(self.recovery) | ({"method": "fit"} if refines else {})
        result = mra.recover(sums, **options, noise=noise, client=client, progress=True)
        if refines:
            checkpoint = self.folder / CHECKPOINT
            result = mra.refine(
                source, result, checkpoint, chunk_size=self.chunk_size, client=client, progress=True
            )
        written = self.folder.save(result)
        for path in self.exports:
            mra.save(result, path)
        if self.alignments:
            mra.save(mra.align(source, result), self.folder / ALIGNMENTS)
            written.append(self.folder / ALIGNMENTS)
        return result, written + self.exports


def _rebuilt(stores: list[Store]) -> Source:
    """The observations behind a store, which its settings give only for a named simulation."""
    store, settings = stores[0], stores[0].source
    if (
        len(stores) > 1
        or settings.get("source") != "simulation"
        or "custom" in (settings["signal"], settings["law"])
    ):
        raise mra.InputError(
            "--method likelihood and --alignments need the observations, and sums do not hold them; "
            "give the observations' own file as INPUT, with the same --out"
        )
    named = {key: settings[key] for key in ("sigma", "eta", "law", "seed")}
    grid = {key: getattr(store.grid, key) for key in ("points", "spacing", "cyclic")}
    return mra.Simulation(settings["signal"], store.chunks.samples, **named, **grid)
