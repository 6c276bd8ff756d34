"""Putting a new file or Zarr folder in the place of an earlier one, which a failure must not lose."""

import itertools
import json
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import files, remote
from .chunk_files import ROOT

Write = Callable[[Path], object]  # makes the file or folder at a local path

UNFINISHED_SAVE = "unfinished_save"  # the only key of a root whose store is being replaced

_OF_A_STORE = re.compile(r"([^/]+/)?zarr\.json|[^/]+/c(/\d+)*")  # all the names that a save gives
_LITTER = re.compile(r"(.*/)?(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)")  # left by file managers


def is_zarr(name: str) -> bool:
    return name.lower().endswith(".zarr")


def files_in(store: str) -> list[str]:
    """The names within a Zarr folder of its files, but for a file manager's."""
    if files.is_remote(store):
        names = _files_of(store)
    else:
        names = [path.relative_to(store).as_posix() for path in Path(store).rglob("*") if path.is_file()]
    return sorted(itertools.filterfalse(_LITTER.fullmatch, names))


def strays_in(store: str) -> list[str]:
    """What someone has put into a saved Zarr folder, and would lose with it."""
    return list(itertools.filterfalse(_OF_A_STORE.fullmatch, files_in(store)))


@contextmanager
def staging_folder(folder: str) -> Iterator[Path]:
    """A local place for files that are to move into `folder`: within it, unless it is remote."""
    if within := not files.is_remote(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=folder if within else None) as staging:
        yield Path(staging)


def move_in(staged: Path, target: str) -> None:
    """Put a finished local file or Zarr folder in the place of any earlier one."""

    def move(new: Path) -> None:
        shutil.move(staged, new)

    (replace_remote if files.is_remote(target) else replace_local)(move, target)


def replace_local(write: Write, target: str) -> None:
    path = Path(target)
    path.parent.mkdir(parents=True, exist_ok=True)
    earlier = Path(_aside(target, secrets.token_hex(4)))
    with tempfile.TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as staging:
        write(new := Path(staging, path.name))
        try:
            if path.is_dir():  # a rename replaces a file, but no folder
                path.rename(earlier)
            new.replace(path)
        finally:
            if earlier.exists() and not path.exists():
                earlier.rename(path)
    shutil.rmtree(earlier, ignore_errors=True)


def replace_remote(write: Write, target: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(new := Path(folder, f"new{Path(target).suffix}"))
        if new.is_file():
            remote.upload({target: new})  # one put replaces an object whole, or not at all
            return
        local = {path.relative_to(new).as_posix(): path for path in new.rglob("*") if path.is_file()}
        staging = f"{target}.{secrets.token_hex(4)}.new"
        try:
            remote.upload({f"{staging}/{name}": path for name, path in local.items()})
            _swap(staging, list(local), target)
        finally:
            _discard(staging, list(local))


def _swap(staging: str, names: list[str], target: str) -> None:
    """Object stores cannot rename. So the earlier store is copied aside, and back if the new one fails.

    Meanwhile the root is no Zarr, so that a mixture of the two never opens, and it names the copy.
    """
    root = json.loads(files.read(f"{target}/{ROOT}") or b"{}")
    token = root.get(UNFINISHED_SAVE) or secrets.token_hex(4)
    aside = _aside(target, token)
    earlier = _files_of(aside if UNFINISHED_SAVE in root else target)
    try:
        if UNFINISHED_SAVE not in root:
            remote.copy({f"{aside}/{name}": f"{target}/{name}" for name in earlier})
    except BaseException:
        _discard(aside, earlier)
        raise
    try:
        files.write(f"{target}/{ROOT}", json.dumps({UNFINISHED_SAVE: token}).encode())
        _mirror(staging, names, target, stale=earlier)
    except BaseException as error:
        try:
            _mirror(aside, earlier, target, stale=names)
        except OSError:
            raise OSError(f"{error}; the earlier result is kept at {aside}" if earlier else error) from error
        _discard(aside, earlier)
        raise
    _discard(aside, earlier)


def _mirror(source: str, names: list[str], target: str, stale: list[str]) -> None:
    """Make `target` hold just these files of `source`. The root comes last."""
    _remove(target, {*stale, *remote.listing(target, deep=True)} - {*names, ROOT})
    remote.copy({f"{target}/{name}": f"{source}/{name}" for name in names if name != ROOT})
    if ROOT in names:
        remote.copy({f"{target}/{ROOT}": f"{source}/{ROOT}"})
    else:
        files.remove(f"{target}/{ROOT}")


def _files_of(store: str) -> list[str]:
    """By a listing, or where the service gives none, by the store's own consolidated metadata."""
    if (listed := remote.listing(store, deep=True)) or (root := files.read(f"{store}/{ROOT}")) is None:
        return listed
    names = [ROOT]
    for name, array in (json.loads(root).get("consolidated_metadata") or {}).get("metadata", {}).items():
        sizes = zip(array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
        chunks = itertools.product(*(range(-(-whole // max(each, 1))) for whole, each in sizes))
        names += [f"{name}/{ROOT}", *("/".join([name, "c", *map(str, index)]) for index in chunks)]
    return files.existing(store, names, witness=ROOT)


def _aside(target: str, token: str) -> str:
    return f"{target}.{token}.earlier"


def _discard(folder: str, names: list[str]) -> None:
    with suppress(OSError):  # litter is no reason to fail, nor to hide the error that left it
        _remove(folder, names)


def _remove(folder: str, names: Iterable[str]) -> None:
    remote.for_each([f"{folder}/{name}" for name in names], files.remove)
