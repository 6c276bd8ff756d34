"""Baselines. An offset, constant or per row, touches ŷ_0 alone, and so only P_0 and the pairs with a = 0."""

from dataclasses import replace

import numpy as np

from .moments import Moments

_JUMP = 4.0  # P_0 / P_1 of a pulse that fits its window stays below this


def has_baseline(moments: Moments) -> bool:
    """Whether the power at ω = 0 stands far above what its neighbours lead up to."""
    if moments.cyclic:
        return False
    nearby = moments.power[1:3].max()
    error = (nearby + moments.noise[1]) / np.sqrt(moments.samples)
    return bool(moments.power[0] > _JUMP * (max(nearby, 0) + 2 * error))


def without_baseline(moments: Moments) -> Moments:
    """Replace all that involves ŷ_0 by interpolation from the frequencies either side of 0."""
    pairs, power, bispectrum = moments.pairs, moments.power.copy(), moments.bispectrum.copy()
    power[0] = (4 * power[1] - power[2]) / 3
    b = np.arange(3, pairs.band + 1)

    def beside(a: int) -> np.ndarray:
        """T at (a, b − a/2), so that |b| is the mean of the other two frequencies; real by symmetry."""
        return (
            pairs.lookup(bispectrum, a, b - a // 2) + pairs.lookup(bispectrum, a, b - (a + 1) // 2)
        ).real / 2

    line = (4 * beside(1) - beside(2)) / 3
    line[-1] = line[-2]
    lowest = bispectrum[pairs.offsets[1]].real  # T[1, 1]
    bispectrum[: pairs.band + 1] = np.concatenate([np.linspace(lowest, line[0], 3, endpoint=False), line])
    mean = np.sign(lowest) * np.sqrt(max(power[0], 0))
    return replace(moments, mean=float(mean), power=power, bispectrum=bispectrum)
