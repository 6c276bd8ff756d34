"""Text from the fields of binary headers, which are padded to a fixed width."""

from collections.abc import Mapping
from typing import Any


def unpadded(field: str) -> str:
    """A header's text, up to any NUL that ends it. netCDF and CSV cannot hold one."""
    text, padding, _ = field.partition("\0")
    return text.rstrip() if padding else text


def unpadded_values(fields: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: unpadded(value) if isinstance(value, str) else value for key, value in fields.items()}
