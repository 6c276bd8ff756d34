"""The output folder, which holds one run."""

import io
from dataclasses import dataclass

import xarray as xr

import dask_mra as mra

from ..datasets.attributes import parse_attrs
from ..store import files
from ..store.exports import check_target
from ..store.provenance import fingerprint
from ..store.reruns import differences
from ..store.store import Store, find_store, stored_attrs

SUMS, RESULT, REPORT = "sums.zarr", "result.zarr", "report.png"
CHECKPOINT, ALIGNMENTS = "likelihood.json", "alignments.zarr"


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
            if grid != stores[0].grid or set(settings.get("ranges", ())) != sources:
                self._refuse("the result of a different run")
        elif not sums and REPORT in files.names(location):
            self._refuse(f"a {REPORT} from elsewhere")

    def save(self, result: xr.Dataset) -> list[str]:
        mra.save(result, self / RESULT)
        picture = io.BytesIO()
        mra.plot.report(result).savefig(picture, format="png")
        files.write(files.locate(self / REPORT), picture.getvalue())
        return [self / RESULT, self / REPORT]

    def _refuse(self, contents: str) -> None:
        raise mra.InputError(f"{self.name} holds {contents}; choose another --out")
