"""What a command writes: checked before the work, and put in place together after it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra

from ..parallel.progress import say
from ..store import files
from ..store.exports import check_holds_rows, check_target, writer_of
from ..store.ownership import Ownership, lies_in
from ..store.publishing import publish, say_outdated
from ..store.replacing import Write
from .folder import CHECKPOINT, DERIVED, JOURNAL, RESULT, SUMS, Folder

Output = xr.Dataset | Figure


@dataclass(frozen=True)
class Outputs:
    """A run's folder and its exports. `inputs` and `recording` are those of `Ownership`.

    `exports` receive the result, and `aligned_exports` what `align` makes of the observations.
    """

    folder: Folder
    exports: Sequence[str]
    inputs: Collection[str] = ()
    aligned_exports: Sequence[str] = ()
    recording: str = ""

    @property
    def _named(self) -> list[str]:
        return [*self.exports, *self.aligned_exports]

    def check_hold_rows(self) -> None:
        for path in self._named:
            check_holds_rows(path)

    def check(self, entries: Sequence[str]) -> None:
        """Refuse what would stop the result, these entries of the folder or an export from being written."""
        files.try_writing(f"{self.folder.location}/{RESULT}")
        for path in self._named:
            self._check_apart(path)
        owner = self._owner()
        for path in [*(self.folder / entry for entry in (RESULT, *entries)), *self._named]:
            owner.check(path, self._flag(path))
        for path in self._named:
            check_target(path)

    def is_free(self, entry: str) -> bool:
        """Whether an entry of the folder may be written."""
        return not self._owner().objection(self.folder / entry)

    def publish(
        self, result: xr.Dataset, derived: Mapping[str, Output], aligned: xr.Dataset | None = None
    ) -> list[str]:
        """Save a result with what was made from it, and return the paths.

        The exports follow, so that one which fails does not cost the result.
        """
        contents: dict[str, Output] = {RESULT: result, **derived}
        exported = dict.fromkeys(self.exports, result)
        if aligned is not None:
            exported |= dict.fromkeys(self.aligned_exports, aligned)
        owner = self._owner()
        if publish(owner, {name: self._writer(each, name) for name, each in contents.items()}, DERIVED):
            # An earlier export stays, since the user named it, and may be comparing methods.
            for name in owner.ledger.digests.keys() - {RESULT, *DERIVED, *map(owner.name_of, exported)}:
                if owner.holds(name):
                    say_outdated(self.folder / name)
        written = [self.folder / name for name in contents]
        for path, each in exported.items():
            try:
                self._export(each, path)
            except Exception:
                say(f"Wrote {', '.join(written)}, but not {path}")
                raise
            written.append(path)
        return list(dict.fromkeys(written))

    def _owner(self) -> Ownership:
        return Ownership(self.folder.name, self.inputs, self.recording)

    def _export(self, contents: xr.Dataset, path: str) -> None:
        owner = self._owner()
        if name := owner.name_of(path):
            publish(owner, {name: self._writer(contents, name)})
        else:
            mra.save(contents, path)

    def _writer(self, contents: Output, name: str) -> Write:
        if isinstance(contents, Figure):
            return partial(contents.savefig, format="png")
        return writer_of(contents, f"{self.folder.location}/{name}")

    def _check_apart(self, export: str) -> None:
        """An export must be no other output, nor lie within one or around one."""
        target, entries = files.locate(export), (SUMS, CHECKPOINT, JOURNAL, RESULT, *DERIVED)
        own = {files.locate(self.folder / entry): self.folder / entry for entry in entries}
        exports = {files.locate(each): each for each in self._named}
        if export in self.aligned_exports and target in map(
            files.locate, (*self.exports, self.folder / RESULT)
        ):
            raise mra.InputError(f"{export} is to hold the result; choose another --export-aligned")
        for location, path in (exports | own).items():
            same = location == target and location in own and path != self.folder / RESULT
            if same or lies_in(target, location) or lies_in(location, target):
                raise mra.InputError(
                    f"the export {export} collides with {path}; choose another {self._flag(export)}"
                )

    def _flag(self, path: str) -> str:
        if path in self.aligned_exports:
            return "--export-aligned"
        return "--export" if path in self.exports else "--out"
