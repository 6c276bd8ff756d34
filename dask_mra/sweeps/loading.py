"""A sweep's settings, read from TOML or a mapping, with each key checked on its own."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..readers.text.encoding import read_text
from .config import Config
from .keys import LISTS, checks

MOST_RECOVERIES = 2**20  # the driver holds every recovered signal


def load_config(source: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"config is {source!r:.60}; give the path of a TOML file, or a mapping")
    values = source if isinstance(source, Mapping) else _read_toml(os.fspath(source))
    check = checks(Path() if isinstance(source, Mapping) else Path(source).parent, bool(values.get("images")))
    _check_keys(values, list(check))
    checked = {key: check[key](key, value) for key, value in values.items()}
    checked["samples"] = tuple(sorted(checked["samples"]))
    config = Config(**checked)
    if (
        count := config.repeats * math.prod(map(len, replace(config, repeats=1).axes.values()))
    ) > MOST_RECOVERIES:
        raise InputError(
            f"the sweep has {count:,} recoveries, beyond the limit of {MOST_RECOVERIES:,}; "
            "lower repeats, or shorten the lists"
        )
    return config


def _read_toml(path: str) -> dict[str, Any]:
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # comes with text copied from a web page
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{path} is not valid TOML at {line.strip()!r:.70}: {error}; write key = value, with names and "
            'powers in straight quotes, as in signals = ["f1"] and samples = ["2^12", 1e6]'
        ) from None


def _check_keys(values: Mapping[str, Any], known: list[str]) -> None:
    for key in values:
        if key not in known:
            nearest = difflib.get_close_matches(str(key).lower(), known, n=1)
            guess = "".join(f" (did you mean {near}?)" for near in nearest)
            raise InputError(f"unknown key {key!r}{guess}; the keys are {', '.join(known)}")
    if "sources" in values and "signals" in values:
        raise InputError("sources stands in place of signals; give only one of them")
    if values.get("rotations") and not (values.get("images") or "sources" in values):
        raise InputError("rotations turns images, and rows cannot be turned; add images = true")
    if values.get("images") and values.get("cyclic"):
        raise InputError("cyclic is for rows, not images; leave it out")
    needed = [] if "sources" in values else ["signals"]
    needed += [] if values.get("images") or values.keys() & {"sources", "noise_std"} else ["sigma"]
    for key in [*needed, "samples", "methods"]:
        if key not in values:
            raise InputError(f"the key {key} is missing; give {LISTS[key]}")
