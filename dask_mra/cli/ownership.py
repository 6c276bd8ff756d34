"""Which files in an output folder are ours to replace or remove."""

import io
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePosixPath

import xxhash

from ..store import files
from ..store.exports import is_saved_result
from ..store.rows import ROOT

LEDGER = ".dask-mra.json"

# How releases that kept no ledger began each file, and how an export begins.
_UNITS = r"(?: \(.*?\))?"
_RELEASED = {
    "events.csv": rf'event,"?time{_UNITS}"?,sweep,height,scale,probability,component,residual\n',
    "alignments.csv": rf'observation,"?x_shift{_UNITS}"?,'
    r"scale,height,probability,outlier,component,residual\n",
    "report.png": r"\x89PNG.{,64}Software\0Matplotlib",
}
_EXPORTS = {
    ".csv": rf'(?:"?y{_UNITS}"?,)?"?x{_UNITS}"?,"?signal.*?,"?upper_95',
    ".nc": r"\x89HDF.*dask_mra_version",
}


class Ledger:
    """The digests of the files that runs wrote into a folder. A file that was edited since is the user's.

    `holds_a_run` says that the folder has our sums or result, as one of an earlier release does.
    """

    def __init__(self, folder: str, holds_a_run: bool) -> None:
        self.folder, self.holds_a_run = folder, holds_a_run
        self.digests: dict[str, list[str]] = {}
        with suppress(ValueError, TypeError, KeyError):  # a damaged ledger vouches for nothing
            stored = json.loads(files.read(f"{folder}/{LEDGER}") or b"")["digests"]
            self.digests = {name: list(digests) for name, digests in dict(stored).items()}

    def holds(self, name: str) -> bool:
        return self._contents(name) is not None

    def is_ours(self, name: str) -> bool:
        if (contents := self._contents(name)) is None:
            return False
        if _is_zarr(name):
            return is_saved_result(f"{self.folder}/{name}")
        if name in self.digests:
            return _digest(contents) in self.digests[name]
        if name in _RELEASED:
            return self.holds_a_run and not self.digests and _begins(contents, _RELEASED[name])
        return _is_export(name, contents)

    def record(self, staged: Mapping[str, str]) -> None:
        """Enter files before they move in. Those that they replace stay ours, should that be interrupted."""
        digests = {}
        for name in {*self.digests, *_RELEASED, *staged}:
            present = [self._contents(name)] if self.is_ours(name) else []
            coming = [files.read(_witness(staged[name]))] if name in staged else []
            if known := sorted({_digest(each) for each in present + coming if each is not None}):
                digests[name] = known
            elif name in self.digests and self.holds(name):  # edited, and so not to be judged by its start
                digests[name] = []
        self.digests = digests
        files.write(f"{self.folder}/{LEDGER}", json.dumps({"digests": digests}, sort_keys=True).encode())

    def _contents(self, name: str) -> bytes | None:
        try:
            return files.read(_witness(f"{self.folder}/{name}"))
        except (IsADirectoryError, PermissionError):
            return b""  # something is there, and it is not ours


def _is_zarr(name: str) -> bool:
    return name.lower().endswith(".zarr")


def _witness(location: str) -> str:
    """The file itself, or the root of a Zarr folder."""
    return f"{location}/{ROOT}" if _is_zarr(location) else location


def _digest(contents: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(contents)


def _begins(contents: bytes, pattern: str) -> bool:
    return bool(re.match(pattern.encode(), contents, re.DOTALL))


def _is_export(name: str, contents: bytes) -> bool:
    """Whether `save` wrote this result, in an earlier release or from Python."""
    suffix = PurePosixPath(name).suffix.lower()
    if suffix == ".mat":
        import scipy.io  # slow to import, and seldom needed

        with suppress(Exception):  # SciPy has many ways to refuse a file
            found = scipy.io.loadmat(io.BytesIO(contents), variable_names=["attributes"])
            return "dask_mra_version" in found["attributes"].dtype.names
    start = contents.partition(b"\n")[0] if suffix == ".csv" else contents
    return suffix in _EXPORTS and _begins(start, _EXPORTS[suffix])
