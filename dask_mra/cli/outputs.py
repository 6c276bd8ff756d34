"""What a command writes: checked before the work, and put in place together after it."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

import dask_mra as mra

from ..parallel.progress import say
from ..store import files
from ..store.exports import check_holds_rows, check_target, write, writing
from ..store.replacing import move_in, staging_folder
from .folder import CHECKPOINT, DERIVED, JOURNAL, RESULT, SUMS, Folder
from .ownership import Ledger

Contents = xr.Dataset | Figure


@dataclass(frozen=True)
class Outputs:
    """A run's folder and its exports. `inputs` are the locations of all that the run reads.

    `exports` receive the result, and `aligned_exports` what `align` makes of the observations.
    """

    folder: Folder
    exports: Sequence[str]
    inputs: Collection[str] = ()
    aligned_exports: Sequence[str] = ()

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
        ledger = self.folder.ledger()
        for path in [*(self.folder / entry for entry in (RESULT, *entries)), *self._named]:
            if source := self._input_at(files.locate(path)):
                raise mra.InputError(
                    f"writing {path} would replace the input {source}; choose another {self._flag(path)}"
                )
            files.try_writing(files.locate(path))
            if path in self._named or path.endswith(".zarr"):
                check_target(path)
            if (name := self.folder.name_of(path)) and _is_foreign(ledger, name):
                raise mra.InputError(
                    f"{path} was not written by dask-mra, or was changed since; "
                    f"move it away, or choose another {self._flag(path)}"
                )

    def is_free(self, entry: str) -> bool:
        """Whether an entry of the folder may be written."""
        location = files.locate(self.folder / entry)
        return not (_is_foreign(self.folder.ledger(), entry) or self._input_at(location))

    def publish(
        self, result: xr.Dataset, derived: Mapping[str, Contents], aligned: xr.Dataset | None = None
    ) -> list[str]:
        """Save a result with what was made from it, and return the paths.

        All that goes into the folder is first written aside, so that a full disk costs nothing stored.
        """
        exported = dict.fromkeys(self.exports, result)
        if aligned is not None:
            exported |= dict.fromkeys(self.aligned_exports, aligned)
        inside = {name: each for path, each in exported.items() if (name := self.folder.name_of(path))}
        contents: dict[str, Contents] = {RESULT: result, **derived, **inside}
        with writing(self.folder.name), staging_folder(self.folder.location) as staging:
            staged = {name: str(staging / name) for name in contents}
            for name, each in contents.items():
                self._stage(each, staged[name])
            self._replace(staged)
        for path, each in exported.items():
            if not self.folder.name_of(path):
                mra.save(each, path)
        return list(dict.fromkeys([*(self.folder / name for name in (RESULT, *derived)), *exported]))

    def _stage(self, contents: Contents, path: str) -> None:
        if isinstance(contents, Figure):
            contents.savefig(path, format="png")
        else:  # for a bucket it is staged in a temporary folder, which the workers may not see
            write(contents.compute() if files.is_remote(self.folder.location) else contents, Path(path))

    def _replace(self, staged: Mapping[str, str]) -> None:
        """The old result's files go before it does, and the new one's follow it, so the two never meet."""
        ledger, location = self.folder.ledger(), self.folder.location
        if taken := [name for name in staged if _is_foreign(ledger, name)]:
            raise mra.InputError(
                f"{self.folder / taken[0]} appeared or changed during the run; move it away, and run again"
            )
        changes = not (ledger.digests and files.holds_copy(f"{location}/{RESULT}", Path(staged[RESULT])))
        ledger.record(staged)
        for name in dict.fromkeys([*DERIVED, *ledger.digests]) if changes else ():
            if name != RESULT and ledger.holds(name):
                self._retire(name, (name in DERIVED or name in staged) and ledger.is_ours(name))
        for name, path in staged.items():
            move_in(Path(path), files.locate(self.folder / name))

    def _retire(self, name: str, removable: bool) -> None:
        """An earlier export stays, since the user named it, and may be comparing methods."""
        location = files.locate(self.folder / name)
        if not removable or self._input_at(location):
            say(f"{self.folder / name} is left alone, and does not belong to the new result")
        elif name.lower().endswith(".zarr"):
            files.remove_folder(location)
        else:
            files.remove(location)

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
            if same or _lies_in(target, location) or _lies_in(location, target):
                raise mra.InputError(
                    f"the export {export} collides with {path}; choose another {self._flag(export)}"
                )

    def _input_at(self, target: str) -> str | None:
        """The input that writing here would replace, or add to."""
        for source in self.inputs:
            part = _lies_in(target, source) and _is_zarr_input(source)
            if part or _is_same(source, target) or _lies_in(source, target):
                return source
        return None

    def _flag(self, path: str) -> str:
        if path in self.aligned_exports:
            return "--export-aligned"
        return "--export" if path in self.exports else "--out"


def _is_foreign(ledger: Ledger, name: str) -> bool:
    return ledger.holds(name) and not ledger.is_ours(name)


def _lies_in(inner: str, outer: str) -> bool:
    return inner.startswith(f"{outer}/")


def _is_same(one: str, other: str) -> bool:
    """Hard links, and names that differ in case only, may be one file."""
    try:
        return one == other or os.path.samefile(one, other)  # noqa: PTH121
    except OSError:
        return False


def _is_zarr_input(location: str) -> bool:
    """An instrument's folder may take outputs too, but a Zarr store may not."""
    return bool({"zarr.json", ".zarray", ".zgroup"}.intersection(files.names(location)))
