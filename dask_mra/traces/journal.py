"""The finished tasks of one long pass, kept in a folder so that a rerun does only the others."""

import io
import json
import os
import re
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ..base.version import __version__
from ..store import files

Records = list[dict[str, Any]]  # what a task gave: arrays and numbers by name

WRITE_EVERY = 2.0  # seconds; the most that a kill undoes, besides the tasks under way
_CHECKSUM_BYTES = 8
_PAGE = re.compile(r"tasks-[0-9a-f]{32}-\d+\.npz(\.[0-9a-f]+\.partial)?")


class Journal:
    """Each page is a file with the tasks of a few seconds, named after a digest of the `run`.

    The run must hold all that the tasks' values depend on. Its first page replaces those of other runs.
    No other file of the folder is ever touched. Leaving a `with` block writes what is still pending.
    """

    def __init__(self, folder: str | os.PathLike[str], run: Mapping[str, Any]) -> None:
        self.folder = files.locate(folder)
        files.check_writable(self.folder)
        text = json.dumps([__version__, run], sort_keys=True, default=lambda value: value.tolist())
        self.digest = xxhash.xxh3_128_hexdigest(text.encode())
        self._pending: dict[int, Records] = {}
        self._written = time.monotonic()
        self._stale = [name for name in _pages(self.folder) if not self._is_own(name)]

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        try:
            self._write()
        except OSError:
            if kind is None:  # else it would hide why the pass ended
                raise

    def finished(self) -> dict[int, Records]:
        """By the tasks' numbers. Those of a damaged page are left out, to be done again."""
        own = [f"{self.folder}/{name}" for name in _pages(self.folder) if self._is_own(name)]
        pages = [_unpacked(page) for page in files.read_many(own) if page]
        return {task: records for page in pages for task, records in page.items()}

    def add(self, task: int, records: Records) -> None:
        self._pending[task] = records
        if time.monotonic() - self._written >= WRITE_EVERY:
            self._write()

    def _is_own(self, name: str) -> bool:
        return name.startswith(f"tasks-{self.digest}-") and not name.endswith(files.PARTIAL)

    def _write(self) -> None:
        if not self._pending:
            return
        while self._stale:
            files.remove(f"{self.folder}/{self._stale.pop()}")
        name = f"tasks-{self.digest}-{min(self._pending)}.npz"
        files.write(f"{self.folder}/{name}", _packed(self._pending), durable=False)
        self._pending, self._written = {}, time.monotonic()


def discard_journal(folder: str) -> None:
    """Remove the pages of every run, and the folder if that leaves it empty."""
    location = files.locate(folder)
    for name in _pages(location):
        files.remove(f"{location}/{name}")
    if not files.is_remote(location):
        with suppress(OSError):
            Path(location).rmdir()


def _pages(folder: str) -> list[str]:
    return sorted(filter(_PAGE.fullmatch, files.names(folder)))


def _packed(tasks: Mapping[int, Records]) -> bytes:
    """An .npz file, followed by its checksum."""
    arrays = {
        f"{task} {place} {name}": value
        for task, records in tasks.items()
        for place, record in enumerate(records)
        for name, value in record.items()
    }
    np.savez(page := io.BytesIO(), **arrays)
    return page.getvalue() + xxhash.xxh3_64_digest(page.getvalue())


def _unpacked(page: bytes) -> dict[int, Records]:
    contents, checksum = page[:-_CHECKSUM_BYTES], page[-_CHECKSUM_BYTES:]
    if xxhash.xxh3_64_digest(contents) != checksum:
        return {}
    tasks: dict[int, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    with np.load(io.BytesIO(contents)) as arrays:
        for key, value in arrays.items():
            task, place, name = key.split()
            tasks[int(task)][place][name] = value if value.ndim else value.item()
    return {task: list(records.values()) for task, records in tasks.items()}
