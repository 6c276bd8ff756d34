"""A store of sums: what run it holds, how far that has come, and its rows as a lazy dataset."""

import json
import uuid
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..model.errors import InputError
from ..model.grid import Grid
from . import files
from .chunks import Chunks
from .lease import LOCK
from .progress import track
from .rows import DAMAGED, ROOT, UNFINISHED, VARIABLES, RowFiles, damage, decode, row_bytes
from .runner import Runner, run
from .schema import labelled, parse_attrs
from .tree import FAN_IN

BATCH_BYTES = 2**25  # of rows that one task reads
MAX_BATCH = FAN_IN**4  # rows


@dataclass(frozen=True)
class Store:
    """The run that `location` holds, or is to hold. `source` is the source's settings."""

    location: str
    grid: Grid
    chunks: Chunks
    source: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        return self.source | self.chunks.settings

    @property
    def description(self) -> dict[str, Any]:
        """The settings of the source and the grid, as JSON gives them back."""
        grid = asdict(self.grid)
        full = grid.pop("band") == self.grid.points // 2
        grid["band_limit"] = None if full else self.grid.band * self.grid.step
        return json.loads(json.dumps(self.source | grid))

    @property
    def rows(self) -> RowFiles:
        return RowFiles(self.location, self.grid)

    def counts(self) -> np.ndarray:
        """The number of observations in each row, or UNFINISHED or DAMAGED, going by the markers alone."""
        counts, marked = np.full(len(self.chunks), UNFINISHED), self.rows.marked(len(self.chunks))
        for batch in batches(marked, 16 * MAX_BATCH):
            counts[batch] = self.rows.counts(batch)
        return self._without_short_rows(counts)

    def checked_counts(self, client: Any, progress: bool) -> np.ndarray:
        """As `counts`, but the workers read and check every file of the finished rows."""
        counts, marked = np.full(len(self.chunks), UNFINISHED), self.rows.marked(len(self.chunks))

        def work(runner: Runner) -> None:
            with track("Checking", len(marked), progress, "chunks") as advance:
                todo = batches(marked, batch_size(self.grid))
                for batch, found in runner.map(self.rows.check, todo, name="check"):
                    counts[batch] = found
                    advance(len(batch))

        if marked:
            run(work, client)
        return self._without_short_rows(counts)

    def _without_short_rows(self, counts: np.ndarray) -> np.ndarray:
        """A power cut or a restored backup can bring back a last row from before an extension."""
        if self.source.get("source") == "simulation":  # no other store is extended, and this skips no rows
            lengths = np.fromiter(map(self.chunks.length, range(len(counts))), int)
            counts[(counts >= 0) & (counts != lengths)] = DAMAGED
        return counts

    def truth(self) -> np.ndarray | None:
        contents = files.read(f"{self.location}/true_signal/c.0")
        if contents is None and files.read(f"{self.location}/true_signal/{ROOT}") is None:
            return None
        if (truth := decode(contents, "<f8", (self.grid.points,))) is None:
            raise damage(f"the true signal in {self.location}")
        return truth

    def dataset(self, truth: np.ndarray | None) -> xr.Dataset:
        """The finished store, lazily. Each Dask block holds many rows, which keeps graphs small."""
        import dask.array

        columns = {}
        for name, variable in VARIABLES.items():
            shape = (len(self.chunks), *variable.row_shape(self.grid))
            columns[name] = dask.array.from_array(
                _Column(self.rows, name, shape, np.dtype(variable.dtype), len(shape)),
                chunks=(batch_size(self.grid), *shape[1:]),
                name=f"{name}-{uuid.uuid4().hex}",
                meta=np.empty((0,) * len(shape), variable.dtype),
            )
        return labelled(columns, self.grid, self.settings, truth)

    def differences(self, other: "Store") -> list[str]:
        """Each setting of the source or the grid that the `other` run does not share, in words."""
        mine, theirs = self.description, other.description
        keys = [key for key in mine | theirs if mine.get(key) != theirs.get(key)]
        # Finished rows still hold if their file is renamed, or if invalid rows are skipped from now on.
        if set(keys) <= ({"label", "skip_invalid"} if theirs.get("skip_invalid") else {"label"}):
            return []
        for cause, effects in (("source", keys), ("points", _FOLLOW_GRID), ("spacing", _FOLLOW_GRID)):
            if cause in keys:
                keys = [key for key in keys if key == cause or key not in effects]
        return [f"{key} is {_brief(mine.get(key))} there and {_brief(theirs.get(key))} here" for key in keys]

    def continued(self, wanted: "Store", keep_chunks: bool) -> "Store":
        """This run carried on to the `wanted` one. Refuses what is neither a rerun nor an extension."""
        chunks = replace(self.chunks, samples=wanted.chunks.samples)
        differences = self.differences(wanted)
        if not (keep_chunks or differences or chunks == wanted.chunks):
            size = self.chunks.cap if self.chunks.first == self.chunks.cap else "the default"
            differences = [f"chunk_size is {size} there and {wanted.chunks.cap} here"]
        if differences:
            raise InputError(
                f"{self.location} holds a different run: {', '.join(differences)}; "
                "write somewhere else, or restore the settings and the input, or delete it"
            )
        if chunks.samples < self.chunks.samples:
            raise InputError(
                f"{self.location} holds a longer run: samples is {self.chunks.samples:,} there and "
                f"{chunks.samples:,} here; ask for at least as many, recover from the store as it is, "
                "or write somewhere else"
            )
        return replace(wanted, chunks=chunks)


def open_store(path: Any) -> Store:
    """The store of sums at a path or URL."""
    if (store := find_store(location := files.locate(path))) is None:
        raise InputError(f"there is no store of sums at {location}; check the path")
    return store


def find_store(location: str) -> Store | None:
    """The store at a location, or None where that is free for one. Refuses anything else."""
    if (attrs := stored_attrs(location)) is None:
        entries = [
            name for name in files.names(location) if name != LOCK and not name.endswith(files.PARTIAL)
        ]
        if not (entries or (not files.is_remote(location) and Path(location).is_file())):
            return None
    elif "format_version" in attrs:
        grid, settings = parse_attrs(attrs, location)
        if attrs.get("kind") == "sums" and "chunk_size" in settings:
            chunks = Chunks.from_settings(settings)
            return Store(
                location, grid, chunks, {k: v for k, v in settings.items() if k not in chunks.settings}
            )
    raise InputError(f"{location} holds something other than a store of sums; give another path")


def stored_attrs(location: str) -> dict[str, Any] | None:
    """The attributes at the root of a Zarr store, or None where there is no root."""
    if (contents := files.read(f"{location}/{ROOT}")) is None:
        return None
    try:
        return dict(json.loads(contents).get("attributes", {}))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{location}/{ROOT} is damaged; restore it from a copy, or start anew elsewhere"
        ) from None


def batch_size(grid: Grid) -> int:
    """The rows that one task reads: a power of FAN_IN, so that their sum is a node of the tree."""
    size, most = 1, min(MAX_BATCH, BATCH_BYTES // row_bytes(grid))
    while size * FAN_IN <= most:
        size *= FAN_IN
    return size


def batches(indices: Any, size: int) -> list[Any]:
    return [indices[first : first + size] for first in range(0, len(indices), size)]


_FOLLOW_GRID = ("start", "band_limit")


def _brief(value: Any) -> str:
    text = "unset" if value in (None, "") else str(value)
    return text if len(text) <= 80 else f"…{text[-79:]}"


@dataclass(frozen=True)
class _Column:
    """One variable of a store, as much of an array as `dask.array.from_array` needs."""

    rows: RowFiles
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim: int

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        chosen = np.arange(self.shape[0])[first]
        rows = self.rows.intact_column(self.name, np.ravel(chosen).tolist())
        block = np.array(rows, self.dtype).reshape(-1, *self.shape[1:])
        return block[(slice(None) if np.ndim(chosen) else 0, *rest)]
