"""What the power and the bispectrum say of each other before any fit."""

import numpy as np

from ..moments.preparation import Prepared

_CLEAR = 15.0  # standard errors, from which the bispectrum alone fixes the signal
_LOUDER = 1.6  # the factor by which the power must outweigh that which the bispectrum suggests
_DRIFT = 0.2  # of the power at the lowest frequency
_EDGE = 0.1  # of the power, left off either end of its band
_LOWEST = 3  # a band that begins below this frequency index cannot be told from one that begins at 0
_NARROW = 4.0  # the ratio of a band's ends: an octave, and as much again for the dilations


def is_faint(prepared: Prepared) -> bool:
    """Whether the bispectrum is so faint that the phases rest more on the prior than on the data."""
    return prepared.moments.group.localised and not prepared.further and prepared.freed.clarity < _CLEAR


def likely_coloured(prepared: Prepared) -> bool:
    """Whether the power holds much that the bispectrum does not show, though it would if it were a pulse."""
    freed = prepared.freed
    if prepared.further:  # wide shifts weaken its rough power, so the margin is generous
        return bool(prepared.steady.power[1:].sum() > _LOUDER**3 * freed.moments.power[1:].sum())
    if freed.clarity < _CLEAR or is_narrow(prepared):
        return False
    longer = prepared.extent.points > freed.extent.points
    louder = prepared.steady.power[1:].sum() > _LOUDER * freed.moments.power[1:].sum()
    return bool((_has_drift(prepared) and longer) or louder)


def _has_drift(prepared: Prepared) -> bool:
    """Whether slopes and curvatures seem to hold much of the power at the lowest frequency."""
    moments = prepared.moments
    return bool(prepared.steady.noise[1] - moments.noise[1] > _DRIFT * (moments.power[1] + moments.noise[1]))


def lacks_its_bispectrum(prepared: Prepared) -> bool:
    """Whether there is no bispectrum, though a pulse with this power would have a very clear one."""
    if prepared.freed.occupied or prepared.continuous:  # enough small pulses make any spectrum
        return not prepared.freed.occupied
    moments, power = prepared.steady, _clear_power(prepared)
    shares = power / (power + moments.noise + 1e-300)
    expected = np.sqrt(moments.samples * moments.pairs.products(shares).sum())
    return bool(expected > 3 * _CLEAR and not is_narrow(prepared))


def is_narrow(prepared: Prepared) -> bool:
    """A pulse whose band spans under an octave has no two frequencies that add up to a third."""
    energy = np.cumsum(_clear_power(prepared))
    low, high = np.searchsorted(energy, np.array([_EDGE, 1 - _EDGE]) * energy[-1])
    return bool(low >= _LOWEST and high <= _NARROW * low)


def _clear_power(prepared: Prepared) -> np.ndarray:
    k = np.arange(len(prepared.steady.power))
    return np.maximum(prepared.steady.power, 0) * (k > 0) * (k <= prepared.occupied)
