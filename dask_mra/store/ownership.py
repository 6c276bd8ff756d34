"""The one rule for what a command or a sweep may replace or remove.

A file of an output folder is ours if dask-mra wrote it for this run, and nobody has changed it since.
Nothing else there is ever lost, nor is an input, nor a file of another run's folder.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from enum import Enum, auto

from ..base.errors import InputError
from . import files
from .chunk_files import ROOT
from .exports import check_target, is_being_saved, is_saved_result
from .ledger import Ledger, digests_of
from .likeness import is_standard_output, looks_like_export, looks_like_standard_output
from .replacing import is_zarr, strays_in

EVENTS = "events.csv"  # the one output that may come from other data than its folder's result


class Standing(Enum):
    ABSENT = auto()
    OURS = auto()
    UNPROVEN = auto()  # looks like ours, but no ledger vouches for it; so it is set aside, not deleted
    USERS = auto()
    ANOTHER_RUNS = auto()


class Ownership:
    """The rule for one run, as its `folder` is now. `inputs` are the locations of all that it reads.

    `recording` names the one whose events it lists, unless that is the one its result was learned from.
    """

    def __init__(self, folder: str, inputs: Collection[str] = (), recording: str = "") -> None:
        self.folder, self.location = folder.rstrip("/"), files.locate(folder)
        self.inputs, self.recording = inputs, recording
        self.ledger = Ledger(self.location)
        self._digests: dict[str, list[str]] = {}

    def digests(self, name: str) -> list[str]:
        """Those of a file of the folder, which is read only once."""
        if name not in self._digests:
            self._digests[name] = digests_of(f"{self.location}/{name}")
        return self._digests[name]

    def name_of(self, path: str) -> str | None:
        """The name within the folder of a path, or None for one outside it."""
        typed, prefix, target = f"{self.folder}/", f"{self.location.rstrip('/')}/", files.locate(path)
        if path.startswith(typed) and "/" not in (entry := path.removeprefix(typed)):
            return entry  # even if it is a link to somewhere else
        return target.removeprefix(prefix) if target.startswith(prefix) else None

    def check(self, path: str, option: str) -> None:
        """Refuse a path that may not or cannot be written. The user sets it by this `option`."""
        if objection := self.objection(path):
            raise InputError(f"{objection} choose another {option}")
        files.try_writing(files.locate(path))
        if is_zarr(path):
            check_target(path)

    def objection(self, path: str) -> str | None:
        """Why this run may not write there, as the start of a sentence that ends in a further remedy."""
        target, name = files.locate(path), self.name_of(path)
        if source := self._input_at(target):
            return f"writing {path} would replace the input {source};"
        if owner := self._other_owner(target):
            return f"{path} belongs to the run in {owner};"
        standing = self.standing(name) if name else Standing.ABSENT
        if standing is Standing.ANOTHER_RUNS:
            return f"{path} lists the events of another recording or run; move it away, or"
        if standing is Standing.USERS:
            changed = "/".join([path, *strays_in(target)[:1]]) if is_zarr(path) else path
            return f"{changed} was not written by dask-mra, or was changed since; move it away, or"
        return None

    def holds(self, name: str) -> bool:
        return _exists(f"{self.location}/{name}")

    def standing(self, name: str) -> Standing:
        location = f"{self.location}/{name}"
        try:
            if not self.holds(name):
                return Standing.ABSENT
            return self._of_store(name, location) if is_zarr(name) else self._of_file(name, location)
        except (IsADirectoryError, PermissionError):
            return Standing.USERS

    def _of_store(self, name: str, location: str) -> Standing:
        """A store carries our mark, which will do where no ledger lists it."""
        marked = is_saved_result(location) and not strays_in(location)
        unedited = name not in self.ledger.digests or is_being_saved(location)
        return Standing.OURS if marked and (unedited or self._is_as_listed(name)) else Standing.USERS

    def _of_file(self, name: str, location: str) -> Standing:
        if name not in self.ledger.digests:
            unlisted = not self.ledger.digests and looks_like_standard_output(self.location, name)
            exported = not is_standard_output(self.location, name) and looks_like_export(location)
            return Standing.UNPROVEN if unlisted or exported else Standing.USERS
        if not self._is_as_listed(name):
            return Standing.USERS
        if name != EVENTS or self.ledger.recording == self.recording:
            return Standing.OURS
        return Standing.UNPROVEN if self.ledger.recording is None else Standing.ANOTHER_RUNS

    def _is_as_listed(self, name: str) -> bool:
        return not set(self.ledger.digests[name]).isdisjoint(self.digests(name))

    def _input_at(self, target: str) -> str | None:
        """The input that writing here would replace, or add to."""
        for source in self.inputs:
            part = lies_in(target, source) and _is_zarr_input(source)
            if part or _is_same(source, target) or lies_in(source, target):
                return source
        return None

    def _other_owner(self, target: str) -> str | None:
        """The folder of another run that wrote the file which is there."""
        for folder in _parents(target):
            if _is_same(folder, self.location):
                break
            name = target[len(folder) + 1 :].replace(os.sep, "/")
            with suppress(OSError):  # a folder further up need not be readable
                if (name in Ledger(folder).digests or is_standard_output(folder, name)) and _exists(target):
                    return folder
        return None


def lies_in(inner: str, outer: str) -> bool:
    return inner.startswith(f"{outer}/")


def _parents(location: str) -> Iterator[str]:
    """From the nearest up to the bucket, or to the top of the disk."""
    while (location := location[: max(location.rfind("/"), location.rfind(os.sep), 0)]).strip("/"):
        if location.endswith(":/"):
            return
        yield location


def _exists(location: str) -> bool:
    return files.exists(f"{location}/{ROOT}" if is_zarr(location) else location)


def _is_same(one: str, other: str) -> bool:
    """Hard links, and names that differ in case only, may be one file."""
    try:
        return one == other or os.path.samefile(one, other)  # noqa: PTH121
    except OSError:
        return False


def _is_zarr_input(location: str) -> bool:
    """An instrument's folder may take outputs too, but a Zarr store may not."""
    return bool({"zarr.json", ".zarray", ".zgroup"}.intersection(files.names(location)))
