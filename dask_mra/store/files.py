"""Whole files, read and replaced atomically, on a local disk or at an fsspec URL.

A location is a string from `locate`: it means the same on the driver and on every worker.
"""

import errno
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..base.errors import InputError

PARTIAL = ".partial"  # ends the name of a file that is still being written


def locate(path: str | os.PathLike[str]) -> str:
    """A URL as it is, and anything local as an absolute path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected a path or a URL, not {path!r:.60}")
    text = os.fspath(path).removeprefix("file://")
    return text.rstrip("/") if is_remote(text) else str(Path(text).expanduser().resolve())


def is_remote(location: str) -> bool:
    return "://" in location


def read(location: str) -> bytes | None:
    """The file's contents, or None where there is no such file."""
    try:
        if is_remote(location):
            with _remote(location) as system:
                return system.cat_file(location)
        return _read_local(location)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        if error.errno != errno.ESTALE:
            raise
        return _read_local(location)  # on NFS, another host replaced the file while it was open here


def _read_local(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123  # a Path costs as much as a small read
        return file.read()


def read_many(locations: Sequence[str]) -> list[bytes | None]:
    """`read` of each, with the requests to a remote store in flight together."""
    if not (locations and is_remote(locations[0])):
        return [read(location) for location in locations]
    with _remote(locations[0]) as system:
        found = system.cat_ranges(list(locations), None, None, on_error="return")
        for contents in found:
            if isinstance(contents, Exception) and not isinstance(contents, FileNotFoundError):
                raise contents
    return [None if isinstance(contents, Exception) else contents for contents in found]


def write(location: str, contents: bytes, *, durable: bool = True) -> None:
    """Replace the file so that readers see the old contents or the new, never a mixture.

    A file that has a checksum and can be made again need not be `durable` through a power cut.
    """
    if is_remote(location):
        with _remote(location) as system:
            system.pipe_file(location, contents)
        return
    partial = Path(f"{location}.{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        if not partial.parent.is_dir():
            partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(contents)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(location)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise OSError(error.errno, error.strerror, location) from None


def create(location: str, contents: bytes) -> bool:
    """Write the file unless it exists, and say whether it was written."""
    if not is_remote(location):
        Path(location).parent.mkdir(parents=True, exist_ok=True)
    try:
        if is_remote(location):
            with _remote(location) as system:
                system.pipe_file(location, contents, mode="create")
        else:
            with Path(location).open("xb") as file:
                file.write(contents)
    except FileExistsError:
        return False
    return True


def remove(location: str) -> None:
    with suppress(FileNotFoundError):
        if is_remote(location):
            with _remote(location) as system:
                system.rm_file(location)
        else:
            Path(location).unlink()


def names(folder: str) -> list[str]:
    """The entries of a folder; none where it is missing."""
    try:
        if not is_remote(folder):
            return os.listdir(folder)  # noqa: PTH208
        with _remote(folder) as system:
            return [entry.rstrip("/").rpartition("/")[2] for entry in system.ls(folder, detail=False)]
    except (FileNotFoundError, NotADirectoryError):
        return []


def nearest_existing(location: str) -> Path:
    """A local path, or the closest of its parents that exists."""
    return next(path for path in (Path(location), *Path(location).parents) if os.path.exists(path))  # noqa: PTH110


def check_writable(folder: str) -> None:
    """Refuse a local folder that can be neither made nor written to."""
    if is_remote(folder):
        return
    nearest = nearest_existing(folder)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        cause = "is read-only" if nearest.is_dir() else "is a file"
        raise InputError(f"cannot write to {folder}, since {nearest} {cause}; choose another place")


def size(folder: str) -> int:
    """The bytes in all files below a folder, which may be changing."""
    if is_remote(folder):
        with _remote(folder) as system:
            return system.du(folder)
    found = 0
    for path in Path(folder).rglob("*"):
        with suppress(FileNotFoundError):
            found += path.stat().st_size if path.is_file() else 0
    return found


@contextmanager
def _remote(url: str) -> Iterator[Any]:
    """The URL's file system, with its back end's own errors turned into OSError."""
    import fsspec

    try:
        system, _ = fsspec.url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        remedy = "pip install s3fs" if url.startswith("s3") else "use a path or an fsspec URL"
        raise InputError(f"cannot open {url} ({error}); {remedy}") from None
    try:
        yield system
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"cannot reach {url}: {error}") from error
