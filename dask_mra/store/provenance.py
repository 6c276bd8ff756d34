"""Which observations a total holds, so that none is counted twice.

A total's settings have "ranges": for each source's fingerprint, the (start, stop) of the rows summed.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import xxhash

from ..base.errors import InputError
from ..sources.chunks import Chunks

Ranges = dict[str, list[list[int]]]

_OF_THE_RUN = ("samples", "first_chunk_size", "chunk_size", "chunks_grow", "ranges")
# Settings that are kept for the estimators, and change no observation.
NOTES = ("symmetry", "aliased_share", "max_shift", "diameter", "pulse_length")


def without_notes(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in NOTES}


def source_settings(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in _OF_THE_RUN}


def common_settings(inputs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The settings on which all sources agree. The worst of each fault stays: it taints the total."""
    common = {
        key: value
        for key, value in source_settings(inputs[0]).items()
        if all(settings.get(key) == value for settings in inputs)
    }
    for fault in ("clipped_", "padded_", "aliased_", "masked_"):
        worst = max(inputs, key=lambda settings: settings.get(f"{fault}share", 0))
        common |= {key: value for key, value in worst.items() if key.startswith(fault)}
    return common


def fingerprint(settings: dict[str, Any]) -> str:
    """Names a stream of observations: recorded ones by their values, whichever file holds them."""
    identity = settings.get("input_digest") or without_notes(source_settings(settings))
    return xxhash.xxh3_64_hexdigest(json.dumps(identity, sort_keys=True).encode())


def ranges_of(settings: dict[str, Any], chunk_ids: Iterable[int] | None) -> Ranges:
    """The observations in some chunks of a run. Without `chunk_ids`, any of its chunks may be there."""
    if "ranges" in settings or "chunk_size" not in settings:
        return settings.get("ranges", {})
    chunks = Chunks.from_settings(settings)
    if chunk_ids is None:
        return {fingerprint(settings): [[0, chunks.samples]]}
    return {
        fingerprint(settings): [
            [chunks.start(i), min(chunks.start(i + 1), chunks.samples)] for i in chunk_ids
        ]
    }


def merge_ranges(inputs: Sequence[Ranges]) -> Ranges:
    """The union, with neighbours joined. Refuses an overlap."""
    merged: Ranges = defaultdict(list)
    spans = [(key, start, stop) for one in inputs for key in one for start, stop in one[key]]
    for fingerprint, start, stop in sorted(spans):
        ranges = merged[fingerprint]
        if ranges and start < ranges[-1][1]:
            raise InputError(
                f"observations {start:,} to {min(stop, ranges[-1][1]) - 1:,} of one source would be counted "
                "twice; give each chunk once, and separate runs (other seeds or files) as separate inputs"
            )
        if ranges and start == ranges[-1][1]:
            ranges[-1][1] = stop
        else:
            ranges.append([start, stop])
    return dict(merged)
