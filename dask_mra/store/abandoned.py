"""Stores that need not block their place: empty ones, and those whose first run ended on bad input.

The same run still resumes such a store. Another run, as with the mended file, replaces it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..base.errors import InputError, StorageError
from . import files
from .chunk_files import MARKER, ROOT, UNFINISHED
from .lease import LeaseLostError
from .store import Store, find_store

REFUSED = ".input-refused"  # an empty file in the store


def is_abandoned(store: Store) -> bool:
    """A store that cannot be listed cannot be cleared, and never counts."""
    names = files.names(store.location)
    return ROOT in names and (REFUSED in names or set(store.counts().tolist()) <= {0, UNFINISHED})


def is_first_run(location: str) -> bool:
    """Whether no earlier run has left anything here that must be kept."""
    return (store := find_store(location)) is None or is_abandoned(store)


@contextmanager
def abandoning_on_bad_input(location: str, first_run: bool) -> Iterator[None]:
    """Mark the store if bad input ends its first run within this block."""
    files.remove(f"{location}/{REFUSED}")
    try:
        yield
    except InputError as error:
        if first_run and not isinstance(error, StorageError | LeaseLostError):
            with suppress(OSError):
                if ROOT in files.names(location):
                    files.write(f"{location}/{REFUSED}", b"")
        raise
    files.remove(f"{location}/{REFUSED}")  # by a stalled driver, from which this one took over


def clear(store: Store) -> None:
    """The chunks' markers go first and the root last, so that an interruption leaves an empty store."""
    for index in store.chunk_files.marked(len(store.chunks)):
        files.remove(store.chunk_files.path(MARKER, index))
    store.files_of(store.pending).remove_all()
    for name in files.names(store.location):
        if ROOT in files.names(array := f"{store.location}/{name}"):
            files.remove_folder(array)
    files.remove(f"{store.location}/{REFUSED}")
    files.remove(f"{store.location}/{ROOT}")
