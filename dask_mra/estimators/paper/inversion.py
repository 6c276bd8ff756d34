"""Fourier phases from a bispectrum.

Both algorithms follow Bendory, Boumal, Ma, Zhao and Singer, "Bispectrum inversion with application
to multireference alignment" (arXiv:1705.00641). Each returns unit phases z_0 to z_K, up to a shift.
"""

import numpy as np

from ...model.grid import Pairs
from ..moments.means import to_plane

_RANDOM_STARTS = 2
MAX_ROUNDS, _POWER_STEPS = 300, 3
_TOLERANCE = 1e-11  # relative gain of the objective at which synchronisation stops


def frequency_marching(pairs: Pairs, bispectrum: np.ndarray) -> np.ndarray:
    """Each phase in turn, as the weighted mean of what the pairs below it propose."""
    phases = np.ones(pairs.band + 1, complex)
    phases[0] = -1 if bispectrum[: pairs.band + 1].real.sum() < 0 else 1
    for k in range(2, pairs.band + 1):
        a = np.arange(1, k // 2 + 1)
        phases[k] = unit_phases(np.vdot(bispectrum[pairs.offsets[a] + k - 2 * a], phases[a] * phases[k - a]))
    return phases if pairs.period is None else _onto_samples(pairs, bispectrum, phases)


def phase_synchronisation(pairs: Pairs, bispectrum: np.ndarray, rounds: int = MAX_ROUNDS) -> np.ndarray:
    """Iterative phase synchronisation (APS), from the marched phases and from seeded random ones."""
    plane = to_plane(pairs, bispectrum, pairs.band)
    turns = np.random.default_rng(0).random((_RANDOM_STARTS, pairs.band + 1))
    starts = [frequency_marching(pairs, bispectrum), *np.exp(2j * np.pi * turns)]
    return max((_synchronised(pairs, plane, start, rounds) for start in starts), key=lambda found: found[0])[
        1
    ]


def _synchronised(
    pairs: Pairs, plane: np.ndarray, phases: np.ndarray, rounds: int
) -> tuple[float, np.ndarray]:
    """Maximise Re Σ B·conj(z_k1·conj z_k2·z_(k2−k1)). With the last factor held, B∘conj(circulant) ≈ z·zᴴ."""
    band, best = pairs.band, (-np.inf, phases)
    lag = np.arange(-2 * band, 2 * band + 1)
    line = np.zeros(len(lag), complex)
    circulant = np.lib.stride_tricks.sliding_window_view(line, 2 * band + 1)[::-1]  # follows the line
    for _ in range(rounds):
        z = np.concatenate([phases[:0:-1].conj(), phases])
        if pairs.period is None:
            line[band : 3 * band + 1] = z.conj()
        else:
            line[:] = pairs.unfold(phases)[lag % pairs.period].conj()
        matrix = plane * circulant
        gradient = matrix @ z
        objective = np.vdot(z, gradient).real
        if abs(objective - best[0]) <= _TOLERANCE * abs(objective):
            break
        best = max(best, (objective, phases), key=lambda found: found[0])
        for _ in range(_POWER_STEPS):
            # The shift by |gradient|/2 damps the swing between z and its overshoot.
            z = unit_phases(gradient + np.abs(gradient) * z / 2)
            gradient = matrix @ z
        phases = _real_signal(z, np.abs(gradient), phases)
    return best


def _real_signal(z: np.ndarray, weights: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Undo the free overall phase, so that z_−k = conj z_k again, and step half-way from `previous`."""
    band = len(z) // 2
    z = z / np.sqrt(unit_phases(np.sum(weights * z * z[::-1])))
    phases = unit_phases(unit_phases(z[band:] + z[band::-1].conj()) + previous / 2)
    phases[0] = -1 if z[band].real < 0 else 1
    return phases


def _onto_samples(pairs: Pairs, bispectrum: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Shift by the fraction of a sample that the pairs which wrap around call for."""
    period, k = pairs.period or 0, np.arange(pairs.band + 1)
    wraps = pairs.a + pairs.b > pairs.band
    turn = np.angle(np.vdot(pairs.products(phases)[wraps], bispectrum[wraps]))
    return phases * np.exp(1j * turn * k / period)


def unit_phases(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    if size.min() > 1e-300:
        return values / size
    return np.where(size > 1e-300, values, 1) / np.where(size > 1e-300, size, 1)
