"""Whether a run is the one that a store holds, and if not, what differs."""

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..datasets.sums import check_names
from ..sources.cleaning.pilot import is_finding
from ..sums.contents import OURS
from .provenance import without_notes
from .store import Store

_FOLLOW_GRID = ("start", "band_limit")
_FOLLOW_READING = ("input_digest", "input_modified", "spacing", "x_units", "units", "channel", "header")


def differences(stored: Store, wanted: Store) -> list[str]:
    """Each setting of the source or the grid that the two do not share, in words."""
    there, here = without_notes(stored.description), without_notes(wanted.description)
    keys = [key for key in there | here if there.get(key) != here.get(key) and not is_finding(key)]
    if there.get("source") == "recording":  # a unit that was not known before changes no sum
        keys = [key for key in keys if key not in ("x_units", "units") or there[key]]
    if here.get("source") != "simulated images":  # whether given images are turned changes no sum
        keys = [key for key in keys if key != "rotations"]
    # Finished rows still hold if their file is renamed, or if invalid rows are skipped from now on,
    # unless they hold padded ones, which would be skipped too.
    skipping = here.get("skip_invalid") and "padded_share" not in there
    if set(keys) <= ({"label", "skip_invalid"} if skipping else {"label"}):
        return []
    if "pulse_points" in keys and "source" not in keys and there["source"] == "recording":
        before, now = (each.grid.length_of(each.source["pulse_points"]) for each in (stored, wanted))
        return [f"pulse_length (--pulse-length) is {before} there and {now} here"]
    if keys == ["draw"]:
        return ["draw gives other rows than it gave there"]
    for cause, effects in (
        ("source", keys),
        *((key, _FOLLOW_GRID) for key in ("points", "shape", "spacing")),
    ):
        if cause in keys:
            keys = [key for key in keys if key == cause or key not in effects]
    return [f"{key} is {_shown(there.get(key))} there and {_shown(here.get(key))} here" for key in keys]


def continued(stored: Store, wanted: Store, *, keep_chunks: bool) -> Store:
    """The stored run carried on to the wanted one. Refuses what is neither a rerun nor an extension."""
    chunks = replace(stored.chunks, samples=wanted.chunks.samples)
    changes = differences(stored, wanted)
    if not (keep_chunks or changes or chunks == wanted.chunks):
        size = chunks.cap if chunks.first == chunks.cap else "the default"
        changes = [f"chunk_size is {size} there and {wanted.chunks.cap} here"]
    if changes:
        raise InputError(
            f"{stored.location} holds a different run: {', '.join(changes)}; "
            "write somewhere else, or restore the settings and the input, or delete it"
            + _misreading_advice(stored, wanted)
        )
    if chunks.samples < stored.chunks.samples:
        raise InputError(
            f"{stored.location} holds a longer run: samples is {stored.chunks.samples:,} there and "
            f"{chunks.samples:,} here; ask for at least as many, recover from the store as it is, "
            "or write somewhere else"
        )
    return replace(wanted, chunks=chunks, version=stored.version)


def _misreading_advice(stored: Store, wanted: Store) -> str:
    """A store does not say how its input was read, so a corrected reading looks like a changed input."""
    there, here = stored.description, wanted.description
    recorded = "input_digest" in there and there["source"] == here["source"]
    if not (recorded and any(there.get(key) != here.get(key) for key in _FOLLOW_READING)):
        return ""
    return (
        ". If the input and the options are as they were, an earlier release misread the input: its sums "
        "still open but cannot be continued, so sum it again in a new place (--out), "
        "and do not combine the two"
    )


def _shown(value: Any) -> str:
    return "unset" if value in (None, "") else str(value)


def with_statistics(stored: Store | None, wanted: Store) -> Store:
    """The store as a run that is to sum `wanted.contents` begins it. Refuses a function that was edited.

    A user's function is pending until its run is complete, so that one which fails can still be mended.
    """
    asked = {each.name: each for each in wanted.contents.statistics}
    if stored is None:
        held, pending = wanted.contents.only(OURS), {}
    else:
        held, pending = stored.contents, {each.name: each for each in stored.pending}
    for each in held.statistics:
        if asked.get(each.name, each) != each:
            raise InputError(
                f"{wanted.location} holds the sums of another version of the statistic {each.name}; "
                "restore that function, give this one another name, or write somewhere else"
            )
    contents = replace(held, grid=wanted.grid).plus(
        each for name, each in asked.items() if name in held.names
    )
    pending |= {name: each for name, each in asked.items() if name not in held.names}
    check_names(contents.plus(pending.values()))
    return replace(wanted, contents=contents, pending=tuple(pending.values()))


def check_can_sum(store: Store) -> None:
    """For a store that lacks chunks: each of them needs every function."""
    for each in store.contents.statistics:
        if each.adder is None:
            raise InputError(
                f"{store.location} holds the statistic {each.name}, which its new chunks need too; "
                "give that function among the statistics (--statistic), or write somewhere else"
            )
