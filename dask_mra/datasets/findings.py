"""What a source's settings say against its observations, for recoveries that see only the sums."""

from collections.abc import Mapping
from typing import Any

from ..estimators.shared.diagnostics import Diagnostic, Kind

_MUCH_PADDING = 0.1  # of all points; the shorter rows then mirror about a quarter of their length or more


def source_diagnostics(settings: Mapping[str, Any]) -> list[Diagnostic]:
    """The doubts in the settings of a source, or of sums or totals made from it."""
    found = []
    if "clipped_share" in settings:
        found.append(Kind.CLIPPED(share=settings["clipped_share"], level=settings["clipped_level"]))
    if settings.get("padded_share", 0) > _MUCH_PADDING and "row_parts" not in settings:  # windows take zeros
        found.append(Kind.PADDED(share=settings["padded_share"]))
    return found
