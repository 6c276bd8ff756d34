"""Counts as people type them."""

import re
from decimal import Decimal

_POWER = re.compile(r"(\d{1,4}) ?(?:\^|\*\*) ?(\d{1,2})")
_NUMBER = re.compile(r"[-+]?(\d[\d_]*|\d{1,3}(,\d{3})+)(\.\d*)?([eE]\+?\d{1,2})?")


def typed_count(text: str) -> int | None:
    """The whole number typed as 1048576, 1,048,576, 2^20, 2**20 or 1e6; None for any other text."""
    if power := _POWER.fullmatch(text := text.strip()):
        return int(power[1]) ** int(power[2])
    if _NUMBER.fullmatch(text) and (number := Decimal(re.sub("[,_]", "", text))) == int(number):
        return int(number)
    return None
