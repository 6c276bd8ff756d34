"""Whose a sweep's folder is."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from ..base.errors import InputError
from ..datasets.attributes import FORMAT_VERSION, make_attrs, parse_attrs
from ..store import files
from ..store.shelves import CACHE, SETTINGS
from .cells import Cell
from .collecting import common_grid, fixed_settings
from .config import AXES, Config
from .outputs import STORE

_OF_OTHER_RUNS = ("sums.zarr", "result.zarr")
_GROWING = 3  # the first format whose chunks keep growing
_GRID = ("points", "shape", "spacing", "start", "band")
_VARY_WITH = {
    "noise_std": ("noise_std",),
    "eta": ("eta",),
    "law": ("law",),
    "points": _GRID,
    "spacing": _GRID,
    "band_limit": ("band",),
}


def folder_settings(config: Config, cells: Sequence[Cell]) -> bytes:
    """What tells this sweep from another. "free" names what a list or a user's source lets vary."""
    varying = [key for key in AXES if config.is_listed(key) or (config.sources and key != "noise_std")]
    varying += ["points"] * (len({cell.recipe.grid.points for cell in cells}) > 1)  # as vectors' lengths may
    # The band may follow from the data.
    varying += ["band_limit"] * (config.band_limit == "auto" or (config.images and config.band_limit is None))
    free = sorted({name for key in varying for name in _VARY_WITH[key]})
    settings = fixed_settings(config, cells) | {"free": free}
    return json.dumps(make_attrs("sweep", common_grid(cells), settings)).encode()


def in_its_format(cells: list[Cell], location: str) -> list[Cell]:
    """A sweep that began before format 3 keeps chunks that stop growing, since its sums lie in those."""
    if _format_of(location) >= _GROWING:
        return cells
    recipes = {
        each: replace(each, chunks=replace(each.chunks, grow=False))
        for each in {cell.recipe for cell in cells}
    }
    return [replace(cell, recipe=recipes[cell.recipe]) for cell in cells]


def _format_of(location: str) -> int:
    try:
        return int(json.loads(files.read(f"{location}/{SETTINGS}") or b"")["format_version"])
    except (KeyError, TypeError, ValueError):  # a new folder, or one that is refused later
        return FORMAT_VERSION


def check_folder(location: str, settings: bytes) -> None:
    """Refuse a folder whose outputs are not those of this sweep, or of one with other lists."""
    files.check_writable(location)
    if (stored := files.read(f"{location}/{SETTINGS}")) is None:
        if taken := sorted({STORE, CACHE, *_OF_OTHER_RUNS}.intersection(files.names(location))):
            raise InputError(f"{location} holds {taken[0]} from another run; choose another folder")
        return
    before, now = _flat(stored, f"{location}/{SETTINGS}"), _flat(settings, "the sweep")
    free = {*before.pop("free", ()), *now.pop("free")}
    if changed := [key for key in now if key not in free and before.get(key) != now[key]]:
        key = changed[0]
        remedy = "choose another folder" + ", or list both values" * (key in AXES)
        raise InputError(f"{location} holds a sweep with {key} {before.get(key)}, not {now[key]}; {remedy}")


def claim_folder(location: str, settings: bytes) -> None:
    settings = json.dumps(json.loads(settings) | {"format_version": _format_of(location)}).encode()
    if files.read(f"{location}/{SETTINGS}") != settings:
        files.write(f"{location}/{SETTINGS}", settings)


def _flat(contents: bytes, what: str) -> dict[str, Any]:
    try:
        grid, settings = parse_attrs(json.loads(contents), what)
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise InputError(f"{what} is not a sweep's settings; choose another folder") from None
    return settings | asdict(grid)
