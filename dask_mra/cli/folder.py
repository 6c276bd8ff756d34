"""The output folder, which holds one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask_mra as mra

from ..datasets.attributes import parse_attrs
from ..datasets.long_rows import rows_grid
from ..model.grid import Grid
from ..store import files
from ..store.abandoned import is_abandoned
from ..store.checkpoint import Checkpoint
from ..store.ownership import EVENTS
from ..store.provenance import fingerprint
from ..store.reruns import differences
from ..store.store import Store, find_store, stored_attrs

SUMS, RESULT, REPORT = "sums.zarr", "result.zarr", "report.png"
CHECKPOINT, ALIGNMENTS, TABLE = "likelihood.json", "alignments.zarr", "alignments.csv"
JOURNAL = ".events-so-far"  # of an unfinished `detect`; it goes once the events are saved
# What is made from a result, and goes when that is replaced.
DERIVED = (REPORT, EVENTS, TABLE, ALIGNMENTS)


@dataclass(frozen=True)
class Folder:
    """A path or URL, as the user typed it."""

    name: str

    def __truediv__(self, entry: str) -> str:
        return f"{self.name.rstrip('/')}/{entry}"

    @property
    def location(self) -> str:
        return files.locate(self.name)

    def check_free_for(self, stores: list[Store]) -> None:
        """Refuse a folder where the results of these sums would replace, or sit beside, another run's."""
        location = self.location
        sums, result = find_store(f"{location}/{SUMS}"), stored_attrs(f"{location}/{RESULT}")
        if sums and stores[0].location == sums.location and is_abandoned(sums):
            sums = None  # this run's own sums take its place
        if sums and (
            changes := ["several are combined here"] if stores[1:] else differences(sums, stores[0])
        ):
            self._refuse(f"the sums of a different run ({', '.join(changes)})")
        if result:
            grid, settings = parse_attrs(result, self / RESULT)
            sources = {fingerprint(store.settings) for store in stores}
            if not _lies_on(grid, stores[0]) or set(settings.get("ranges", ())) != sources:
                self._refuse("the result of a different run")

    def check_free_for_copy_of(self, attrs: Mapping[Any, Any]) -> None:
        """Refuse to keep an earlier result with these attributes in a folder with a run of its own."""
        result = stored_attrs(f"{self.location}/{RESULT}")
        if find_store(f"{self.location}/{SUMS}") or (result and result.get("settings") != attrs["settings"]):
            self._refuse("a run of its own")

    def check_checkpoint(self) -> None:
        """Refuse now a file that the likelihood would refuse after the sums."""
        Checkpoint(self / CHECKPOINT, {})

    def _refuse(self, contents: str) -> None:
        raise mra.InputError(f"{self.name} holds {contents}; choose another --out")


def _lies_on(grid: Grid, store: Store) -> bool:
    """Whether the result of these sums has this grid. A recording's is cut from that of its windows."""
    if store.source.get("source") == "recording":
        return grid.spacing == store.grid.spacing
    return grid == rows_grid(store.grid, store.source)
