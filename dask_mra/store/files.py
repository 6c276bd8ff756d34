"""Whole files, read and replaced atomically, on a local disk or at an fsspec URL.

A location is a string from `locate`: it means the same on the driver and on every worker.
"""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError, write_failure
from . import remote

PARTIAL = ".partial"  # ends the name of a file that is still being written
_BLOCK = 2**24  # bytes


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
        return remote.read(location) if is_remote(location) else _read_local(location)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        if error.errno != errno.ESTALE:
            raise
        return _read_local(location)  # on NFS, another host replaced the file while it was open here


def _read_local(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123  # a Path costs as much as a small read
        return file.read()


def blocks(location: str) -> Generator[bytes, None, None]:
    """The contents of a file that may exceed the memory, in order."""
    if is_remote(location):
        size = remote.ask(location, lambda system: system.size(location))
        for start in range(0, size, _BLOCK):
            yield remote.read(location, start, min(start + _BLOCK, size))
    else:
        with Path(location).open("rb") as file:
            while block := file.read(_BLOCK):
                yield block


def exists(location: str) -> bool:
    return remote.is_file(location) if is_remote(location) else os.path.exists(location)  # noqa: PTH110


def read_many(locations: Sequence[str]) -> list[bytes | None]:
    """`read` of each, with the requests to a remote store in flight together."""
    if locations and is_remote(locations[0]):
        return remote.for_each(locations, read)
    return [read(location) for location in locations]


def write(location: str, contents: bytes, *, durable: bool = True) -> None:
    """Replace the file so that readers see the old contents or the new, never a mixture.

    A file that has a checksum and can be made again need not be `durable` through a power cut.
    """
    if is_remote(location):
        remote.ask(location, lambda system: system.pipe_file(location, contents))
        return
    partial = _partial(location)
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


def _partial(location: str) -> Path:
    return Path(f"{location}.{uuid.uuid4().hex[:12]}{PARTIAL}")


def create(location: str, contents: bytes) -> bool:
    """Write the file unless it exists, and say whether it was written. Of rivals, one succeeds."""
    if not is_remote(location):
        Path(location).parent.mkdir(parents=True, exist_ok=True)
    try:
        (remote.create if is_remote(location) else _create_local)(location, contents)
    except FileExistsError:
        return False
    return True


def _create_local(location: str, contents: bytes) -> None:
    """By a hard link where the file system has them, so that the file is never seen empty."""
    partial = _partial(location)
    try:
        partial.write_bytes(contents)
        try:
            os.link(partial, location)
        except OSError:
            with Path(location).open("xb") as file:
                file.write(contents)
    finally:
        partial.unlink(missing_ok=True)


def move(source: str, target: str) -> None:
    """Give a file another name on the same disk or service."""
    if is_remote(source):
        remote.copy({target: source})
        remove(source)
    else:
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        Path(source).rename(target)


def remove(location: str) -> None:
    with suppress(FileNotFoundError):
        if is_remote(location):
            remote.ask(location, lambda system: system.rm_file(location))
        else:
            Path(location).unlink()


def remove_folder(folder: str) -> None:
    """Remove all below a folder. What lies at its top, as the root of a Zarr store does, goes last."""
    if is_remote(folder):
        found = remote.listing(folder, deep=True)
        for at_top in (False, True):
            remote.for_each([f"{folder}/{name}" for name in found if ("/" not in name) == at_top], remove)
    elif Path(folder).is_dir():
        for inner in filter(Path.is_dir, list(Path(folder).iterdir())):
            shutil.rmtree(inner)
        shutil.rmtree(folder)


def names(folder: str) -> list[str]:
    """The entries of a folder; none where it is missing, or on a service that gives no listings."""
    if is_remote(folder):
        return remote.listing(folder)
    try:
        return os.listdir(folder)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []


def existing(folder: str, wanted: Iterable[str], witness: str) -> list[str]:
    """Those of the files `wanted` that a folder holds: by one listing, or else by asking for each.

    `witness` is there whenever they are. A listing that leaves it out is none, or is some other page.
    """
    listed = set(names(folder))
    if witness in listed or not is_remote(folder) or read(f"{folder}/{witness}") is None:
        return [name for name in wanted if name in listed]
    wanted = list(wanted)
    contents = read_many([f"{folder}/{name}" for name in wanted])
    return [name for name, each in zip(wanted, contents, strict=True) if each is not None]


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


def try_writing(location: str) -> None:
    """Refuse a place where a file cannot be written, by trying beside it. Nothing is left behind."""
    try:
        if is_remote(location):
            write(trial := f"{location}.{uuid.uuid4().hex[:12]}{PARTIAL}", b"")
            remove(trial)
            return
        check_writable(str(Path(location).parent))
        if Path(location).is_file() and not os.access(location, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        nearest = nearest_existing(str(Path(location).parent))
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as trial:
            _partial(str(trial / Path(location).relative_to(nearest))).mkdir(parents=True)
    except OSError as error:
        message = f"cannot write {location} ({error.strerror or error}); choose a place that you may write to"
        raise write_failure(message, error) from error


def size(folder: str) -> int:
    """The bytes in all files below a folder, which may be changing; 0 where it cannot be listed."""
    if is_remote(folder):
        return remote.size(folder)
    found = 0
    for path in Path(folder).rglob("*"):
        with suppress(FileNotFoundError):
            found += path.stat().st_size if path.is_file() else 0
    return found
