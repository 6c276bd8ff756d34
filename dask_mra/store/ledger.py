"""The file in which an output folder lists what dask-mra wrote there."""

import json
from contextlib import suppress

import xxhash

from . import files, remote
from .chunk_files import ROOT
from .replacing import files_in, is_zarr

LEDGER = ".dask-mra.json"


class Ledger:
    """`digests` gives, for each name, the contents that are ours: several while it is being replaced.

    `recording` says whose events the folder lists, and is None where an earlier release did not note that.
    """

    def __init__(self, folder: str) -> None:
        self._location = f"{folder}/{LEDGER}"
        self.digests: dict[str, list[str]] = {}
        self.recording: str | None = None
        with suppress(ValueError, TypeError, KeyError):  # a damaged ledger vouches for nothing
            stored = json.loads(files.read(self._location) or b"")
            self.digests = {name: list(digests) for name, digests in dict(stored["digests"]).items()}
            self.recording = stored.get("recording")

    def save(self) -> None:
        stored = {"digests": self.digests, "recording": self.recording}
        files.write(self._location, json.dumps(stored, sort_keys=True).encode())


def digests_of(location: str) -> list[str]:
    """That of all the contents; and of a Zarr folder also that of its root alone.

    The root's is what version 0.3 noted, and is all that still holds for a folder that is half removed.
    """
    if not is_zarr(location):
        return [_digest(location)]
    names = files_in(location)
    paths = [f"{location}/{name}" for name in names]
    found = remote.for_each(paths, _digest) if files.is_remote(location) else map(_digest, paths)
    parts = dict(zip(names, found, strict=True))
    return [digest_of_bytes(json.dumps(parts, sort_keys=True).encode()), parts.get(ROOT, "")]


def digest_of_bytes(contents: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(contents)


def _digest(location: str) -> str:
    """A block at a time, since an export may exceed the memory."""
    digest = xxhash.xxh3_128()
    for block in files.blocks(location):
        digest.update(block)
    return digest.hexdigest()
