"""Reasons for doubt as datasets hold them: as codes, which programs read, and as text for people."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ..estimators.shared.diagnostics import NO_PULSE, Diagnostic, Doubt

_MUCH_PADDING = 0.1  # of all points; the shorter rows then mirror about a quarter of their length or more


def diagnostic_attrs(diagnostics: Iterable[Diagnostic]) -> dict[str, str]:
    """A line of "warnings" for each word of "warning_codes"."""
    codes = {str(each): each.kind.code for each in diagnostics}
    return {"warnings": "\n".join(codes), "warning_codes": " ".join(codes.values())}


def diagnostics_of(result: xr.Dataset) -> tuple[Diagnostic, ...]:
    lines = result.attrs.get("warnings", "").splitlines()
    if "warning_codes" not in result.attrs:
        return tuple(map(Diagnostic.read, lines))
    codes = result.attrs["warning_codes"].split()
    return tuple(map(Diagnostic.stored, codes, lines if len(lines) == len(codes) else [""] * len(codes)))


def warned(result: xr.Dataset, *diagnostics: Diagnostic) -> xr.Dataset:
    return result.assign_attrs(diagnostic_attrs(diagnostics_of(result) + diagnostics))


def has_signal(result: xr.Dataset) -> bool:
    return bool(result["signal"].any()) and all(each.kind not in NO_PULSE for each in diagnostics_of(result))


def source_diagnostics(settings: Mapping[str, Any]) -> list[Diagnostic]:
    """The doubts in the settings of a source, or of sums or totals made from it."""
    found = []
    if "clipped_share" in settings:
        found.append(Doubt.CLIPPED(share=settings["clipped_share"], level=settings["clipped_level"]))
    if "aliased_share" in settings:
        found.append(Doubt.ALIASED(share=settings["aliased_share"]))
    if settings.get("padded_share", 0) > _MUCH_PADDING and "row_parts" not in settings:  # windows take zeros
        found.append(Doubt.PADDED(share=settings["padded_share"]))
    return found
