"""What a source's settings say against its observations, for recoveries that see only the sums."""

from collections.abc import Mapping
from typing import Any

from ..estimators.shared.diagnostics import Diagnostic, Kind

_MUCH_PADDING = 0.1  # of all points; the shorter rows then mirror about a quarter of their length or more
_PADDED = (
    "{share:.0%} of the points are padding, filled by mirroring, which may repeat a pulse and so distort "
    "the sums; recover from the observations themselves, or cut the rows to lengths that are more alike"
)


def source_diagnostics(settings: Mapping[str, Any]) -> list[Diagnostic]:
    """The doubts in the settings of a source, or of sums or totals made from it."""
    found = []
    if "clipped_share" in settings:
        found.append(Kind.CLIPPED(share=settings["clipped_share"], level=settings["clipped_level"]))
    if settings.get("padded_share", 0) > _MUCH_PADDING and "row_parts" not in settings:  # windows take zeros
        found.append(Kind.OTHER(text=_PADDED.format(share=settings["padded_share"])))
    return found
