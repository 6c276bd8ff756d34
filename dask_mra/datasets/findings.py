"""What a source's settings say against its observations, for recoveries that see only the sums."""

from collections.abc import Mapping
from typing import Any

from ..estimators.shared.diagnostics import Diagnostic, Kind


def source_diagnostics(settings: Mapping[str, Any]) -> list[Diagnostic]:
    """The doubts in the settings of a source, or of sums or totals made from it."""
    if "clipped_share" not in settings:
        return []
    return [Kind.CLIPPED(share=settings["clipped_share"], level=settings["clipped_level"])]
