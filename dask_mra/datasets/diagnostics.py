"""Reasons for doubt as datasets hold them: as codes, which programs read, and as text for people."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from ..estimators.shared.diagnostics import Diagnostic, Doubt
from ..model.significance import NEGLIGIBLE_ERROR
from .attributes import settings_of

_MUCH_PADDING = 0.1  # of all points; the shorter rows then mirror about a quarter of their length or more


def diagnostic_attrs(diagnostics: Iterable[Diagnostic], result: xr.Dataset | None = None) -> dict[str, str]:
    """A line of "warnings" for each word of "warning_codes". None advises what the `result` was made with."""
    settings = {} if result is None else settings_of(result)
    options = settings | settings.get("recovery", {})
    given = frozenset(name for name, value in options.items() if value is not None and value is not False)
    codes = {str(replace(each, given=given)): each.kind.code for each in diagnostics}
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
    return bool(result["signal"].any()) and all(
        each.kind is not Doubt.NO_SIGNAL for each in diagnostics_of(result)
    )


def source_diagnostics(settings: Mapping[str, Any]) -> list[Diagnostic]:
    """The doubts in the settings of a source, or of sums or totals made from it."""
    found = []
    if "clipped_share" in settings:
        found.append(Doubt.CLIPPED(share=settings["clipped_share"], level=settings["clipped_level"]))
    if "aliased_share" in settings:
        found.append(Doubt.ALIASED(share=settings["aliased_share"]))
    if settings.get("padded_share", 0) > _MUCH_PADDING and "row_parts" not in settings:  # windows take zeros
        found.append(Doubt.PADDED(share=settings["padded_share"]))
    if settings.get("masked_share", 0) > NEGLIGIBLE_ERROR:
        found.append(Doubt.GAPS_FILLED(share=settings["masked_share"]))
    if "max_shift" in settings or "diameter" in settings:
        found.append(Doubt.BOUNDS_IGNORED())
    return found
