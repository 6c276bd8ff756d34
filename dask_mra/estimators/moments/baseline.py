"""Baselines. An offset, constant or per row, touches ŷ_0 alone, and so only P_0 and the pairs with a = 0."""

from dataclasses import replace

import numpy as np

from .means import Moments

_JUMP = 4.0  # P_0 / P_1 of a pulse that fits its window stays below this
_STENCIL = np.array([56, -28, 8, -1]) / 70
STENCIL_REACH = len(_STENCIL)  # frequencies either side of 0


def has_baseline(moments: Moments) -> bool:
    """Whether the power at ω = 0 stands far above what its neighbours lead up to."""
    if not moments.group.localised:
        return False
    nearby = moments.power[1:3].max()
    error = (nearby + moments.noise[1]) / np.sqrt(moments.samples)
    return bool(moments.power[0] > _JUMP * (max(nearby, 0) + 2 * error))


def without_baseline(moments: Moments, overwrite: bool = False) -> Moments:
    """Replace all that involves ŷ_0 by interpolation from the frequencies either side of 0.

    The spectra of a short pulse are smooth, so their eighth difference across ω = 0 all but vanishes.
    """
    pairs, power = moments.pairs, moments.power.copy()
    bispectrum = moments.bispectrum if overwrite else moments.bispectrum.copy()
    a, b = np.arange(1, STENCIL_REACH + 1)[:, None], np.arange(1, pairs.band + 1)
    on_line = a == b  # T[−b, b] is T[0, b] itself
    beside = pairs.lookup(bispectrum, a, b) + pairs.lookup(bispectrum, -a, b) * ~on_line
    bispectrum[b] = _STENCIL @ beside.real / (1 - _STENCIL @ on_line)
    for line in (power, bispectrum):
        line[0] = 2 * _STENCIL @ line[a[:, 0]]
    mean = np.sign(bispectrum[b].real.sum()) * np.sqrt(max(power[0], 0))
    return replace(moments, mean=float(mean), power=power, bispectrum=bispectrum)
