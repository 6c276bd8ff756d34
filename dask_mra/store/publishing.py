"""Putting new files into an output folder together, by the rule of `ownership.py`."""

import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.errors import InputError
from ..parallel.progress import say
from . import files
from .exports import writing
from .ledger import digests_of
from .ownership import EVENTS, Ownership, Standing
from .replacing import Write, is_zarr, move_in, staging_folder


def publish(owner: Ownership, writers: Mapping[str, Write], derived: Sequence[str] = ()) -> bool:
    """Make the named files aside, so that a full disk costs nothing stored, and move them in by turns.

    `derived` names all that may have been made from the first of them, and so goes if that one changes.
    Returns whether it did.
    """
    with writing(owner.folder), staging_folder(owner.location) as staging:
        for name, write in writers.items():
            write(staging / name)
        coming = {name: digests_of(str(staging / name))[0] for name in writers}
        standings = {name: _standing(owner, name, name in writers) for name in [*writers, *derived]}
        changes = _changes(owner, next(iter(writers)), coming, standings)
        _set_aside(owner, [name for name in standings if standings[name] is Standing.UNPROVEN], coming)
        _enter(owner, coming, [name for name in standings if standings[name] is Standing.OURS])
        for name in derived if changes else ():  # before the new result comes, so that the two never meet
            _retire(owner, name, standings[name])
        _move_in(owner, staging, coming)
    return changes


def say_outdated(path: str) -> None:
    say(f"{path} is left alone, and does not belong to the new result")


def _standing(owner: Ownership, name: str, is_written: bool) -> Standing:
    """The folder was checked before the work, and may have changed since."""
    if not owner.objection(path := f"{owner.folder}/{name}"):
        return owner.standing(name)
    if is_written:
        raise InputError(f"{path} appeared or changed during the run; move it away, and run again")
    return Standing.USERS


def _changes(
    owner: Ownership, name: str, coming: Mapping[str, str], standings: Mapping[str, Standing]
) -> bool:
    listed = name in owner.ledger.digests and standings[name] is Standing.OURS
    return not listed or coming[name] not in owner.digests(name)


def _set_aside(owner: Ownership, names: list[str], coming: Mapping[str, str]) -> None:
    aside = f"earlier-{secrets.token_hex(2)}"
    names = [name for name in names if coming.get(name) not in owner.digests(name)]
    for name in names:
        files.move(f"{owner.location}/{name}", f"{owner.location}/{aside}/{name}")
    say(f"Kept the earlier {', '.join(names)} in {owner.folder}/{aside}, in case you need it", bool(names))


def _enter(owner: Ownership, coming: Mapping[str, str], going: list[str]) -> None:
    """List files before they move in. Those that they replace stay ours, should that be interrupted."""
    ledger = owner.ledger
    ledger.digests |= {name: [digest] for name, digest in coming.items()} | {
        name: [*owner.digests(name), *filter(None, [coming.get(name)])] for name in going
    }
    if EVENTS in coming:
        ledger.recording = owner.recording
    ledger.save()


def _retire(owner: Ownership, name: str, standing: Standing) -> None:
    if standing is Standing.OURS:
        (files.remove_folder if is_zarr(name) else files.remove)(files.locate(f"{owner.location}/{name}"))
        del owner.ledger.digests[name]
    elif standing is Standing.USERS:
        say_outdated(f"{owner.folder}/{name}")


def _move_in(owner: Ownership, staging: Path, coming: Mapping[str, str]) -> None:
    for name, digest in coming.items():
        move_in(staging / name, files.locate(f"{owner.location}/{name}"))
        owner.ledger.digests[name] = [digest]
    owner.ledger.save()
