"""The output folder, which holds one run."""

import io
from dataclasses import dataclass

import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra

from ..datasets.attributes import parse_attrs
from ..datasets.long_rows import rows_grid
from ..model.grid import Grid
from ..store import files
from ..store.exports import check_target
from ..store.provenance import fingerprint
from ..store.reruns import differences
from ..store.store import Store, find_store, stored_attrs

SUMS, RESULT, REPORT = "sums.zarr", "result.zarr", "report.png"
CHECKPOINT, ALIGNMENTS, TABLE = "likelihood.json", "alignments.zarr", "alignments.csv"
_TABLE_START = b"observation,x_shift"


@dataclass(frozen=True)
class Folder:
    """A path or URL, as the user typed it."""

    name: str

    def __truediv__(self, entry: str) -> str:
        return f"{self.name.rstrip('/')}/{entry}"

    def check_free_for(self, stores: list[Store]) -> None:
        """Refuse a folder where the results of these sums would replace, or sit beside, another run's."""
        location = files.locate(self.name)
        files.check_writable(location)
        sums, result = find_store(f"{location}/{SUMS}"), stored_attrs(f"{location}/{RESULT}")
        if sums and (
            changes := ["several are combined here"] if stores[1:] else differences(sums, stores[0])
        ):
            self._refuse(f"the sums of a different run ({', '.join(changes)})")
        check_target(self / RESULT)
        if result:
            grid, settings = parse_attrs(result, self / RESULT)
            sources = {fingerprint(store.settings) for store in stores}
            if not _lies_on(grid, stores[0]) or set(settings.get("ranges", ())) != sources:
                self._refuse("the result of a different run")
        elif not sums and REPORT in files.names(location):
            self._refuse(f"a {REPORT} from elsewhere")

    def save(self, dataset: xr.Dataset, entry: str = RESULT) -> str:
        mra.save(dataset, self / entry)
        return self / entry

    def save_report(self, report: Figure) -> str:
        picture = io.BytesIO()
        report.savefig(picture, format="png")
        files.write(files.locate(self / REPORT), picture.getvalue())
        return self / REPORT

    def clear_table(self) -> bool:
        """Remove the table of an earlier result, and say whether its place is free. A user's file stays."""
        location = files.locate(self / TABLE)
        if (contents := files.read(location)) is None:
            return True
        if ours := contents.startswith(_TABLE_START):
            files.remove(location)
        return ours

    def _refuse(self, contents: str) -> None:
        raise mra.InputError(f"{self.name} holds {contents}; choose another --out")


def _lies_on(grid: Grid, store: Store) -> bool:
    """Whether the result of these sums has this grid. A recording's is cut from that of its windows."""
    if store.source.get("source") == "recording":
        return grid.spacing == store.grid.spacing
    return grid == rows_grid(store.grid, store.source)
