"""Choosing one of several channels, by its name or its number."""

import re
from collections.abc import Sequence

from ...base.errors import InputError

MAX_LISTED = 12  # names in a message, which has to fit one line

_BRACKETED = re.compile(r"(?P<name>.*?)\s*[(\[（［](?P<units>[^()\[\]]+)[)\]）］]")  # Vm (mV)
# As in t_ms.
_APPENDED = re.compile(r"(?P<name>.+?)(\s*[_/,]\s*|\s+in\s+|\s+)(?P<units>[munpµμ]?[sVA]|secs?|seconds|min)")


def choose_channel(owner: str, names: Sequence[str], wanted: str | int | None, remedy: str = "") -> int:
    """The number, from 0, of the wanted channel or of the only one. A name may be empty.

    Text is a name before it is a number, as the command line gives both as text.
    """
    if not names:
        raise InputError(f"{owner} holds no channel of samples; give a file with a sampled signal")
    listed = listing([f"{name!r} ({i})" if name else str(i) for i, name in enumerate(names)])
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"{owner} has {len(names):,} channels: {listed}; pick one with channel (--channel){remedy}"
            )
        return 0
    matches = _named(names, wanted) if isinstance(wanted, str) else []
    if len(matches) > 1:
        raise InputError(
            f"{owner} has several channels named {wanted!r}; pick one by its number from {listed}"
        )
    if matches:
        return matches[0]
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{owner} has no channel {wanted!r}; choose from {listed}")


def _named(names: Sequence[str], wanted: str) -> list[int]:
    """Exact matches, or else those but for case, spaces and units."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [
        i for i, name in enumerate(names) if _plain(wanted) in (_plain(name), _plain(split_units(name)[0]))
    ]


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


def split_units(heading: str) -> tuple[str, str]:
    """A heading's name and its units, which may be empty."""
    match = _BRACKETED.fullmatch(heading.strip()) or _APPENDED.fullmatch(heading.strip())
    if match is None or (match["units"] in "AV" and not heading.rstrip().endswith((")", "]", "）", "］"))):
        return heading.strip(), ""  # "channel A" and "lead V" are names
    return match["name"], match["units"].strip()


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_LISTED:,} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + more
