"""Diagnostics that hold for any method that starts from the moments."""

from collections.abc import Iterator

from ...model.significance import NOTABLE_ERROR
from ..shared.diagnostics import Diagnostic, Doubt
from .noise import looks_coloured
from .preparation import Prepared


def check_moments(prepared: Prepared) -> Iterator[Diagnostic]:
    """For a method that takes the noise's spectrum as it was prepared."""
    if not prepared.occupied:
        yield Doubt.NO_SIGNAL()
    if (
        prepared.moments.group.localised
        and prepared.noise.shape_error == 0
        and looks_coloured(prepared.moments)
    ):
        yield Doubt.COLOURED_NOISE()
    yield from check_band(prepared)


def check_band(prepared: Prepared) -> Iterator[Diagnostic]:
    band, step = prepared.moments.pairs.band, prepared.grid.step
    if lost_above(prepared, band):
        yield Doubt.ABOVE_BAND_LIMIT(reach=prepared.occupied * step, limit=band * step)


def lost_above(prepared: Prepared, band: int) -> bool:
    """Whether the signal would have a notable error without what lies above a frequency index."""
    power = prepared.moments.power[: prepared.occupied + 1]
    return bool(band < prepared.occupied and power[band + 1 :].sum() > NOTABLE_ERROR**2 * power[1:].sum())
