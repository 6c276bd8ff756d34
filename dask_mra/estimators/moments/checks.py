"""Diagnostics that hold for any method that starts from the moments."""

from collections.abc import Iterator

from ..shared.diagnostics import Diagnostic, Kind
from .noise import looks_coloured
from .preparation import Prepared

_LOST_POWER = 1e-3


def check_moments(prepared: Prepared, *, explained: bool = False) -> Iterator[Diagnostic]:
    """A spectrum that a plain fit has `explained` is no coloured noise."""
    moments, occupied, step = prepared.moments, prepared.occupied, prepared.grid.step
    if not occupied:
        yield Kind.NO_SIGNAL()
    if moments.cyclic:
        return
    if not explained and prepared.noise.shape_error == 0 and looks_coloured(moments):
        yield Kind.COLOURED_NOISE()
    if lost_above(prepared, moments.pairs.band):
        yield Kind.ABOVE_BAND_LIMIT(reach=occupied * step, limit=moments.pairs.band * step)


def lost_above(prepared: Prepared, band: int) -> bool:
    """Whether a telling share of the signal's power lies above a frequency index."""
    power = prepared.moments.power[: prepared.occupied + 1]
    return bool(band < prepared.occupied and power[band + 1 :].sum() > _LOST_POWER * power[1:].sum())
