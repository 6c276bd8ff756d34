"""An object from its spectra: the magnitudes of the power spectrum, and phases from the bispectrum."""

from collections.abc import Callable

import numpy as np

from ...estimators.paper.inversion import MAX_ROUNDS, unit_phases
from ..model.group import Plane, centre_of_object
from ..model.triangles import Triangles
from .planes import ImagePlanes

Inversion = Callable[[Triangles, np.ndarray], np.ndarray]

_TOLERANCE = 1e-6  # relative gain of the objective at which synchronisation stops


def frequency_marching(pairs: Triangles, bispectrum: np.ndarray) -> np.ndarray:
    """Each phase in turn, outwards, as the weighted mean of what the triangles within it propose.

    The phases run over the frequencies from zero on. The first in each direction is 1, which fixes the shift.
    """
    sides, bispectrum = _proper(pairs, bispectrum)
    order = np.argsort(np.hypot(*(pairs.frequencies[pairs.zero :] / pairs.shape).T), kind="stable")
    ranks = np.argsort(order)[sides]
    phases, last, by_rank = np.ones(len(order), complex), ranks.argmax(axis=0), np.argsort(ranks.max(axis=0))
    for triangles in np.split(by_rank, np.flatnonzero(np.diff(ranks.max(axis=0)[by_rank])) + 1):
        proposals = _proposals(phases, sides[:, triangles], bispectrum[triangles])
        phases[order[ranks[:, triangles].max()]] = unit_phases(np.choose(last[triangles], proposals).sum())
    return phases


def phase_synchronisation(pairs: Triangles, bispectrum: np.ndarray) -> np.ndarray:
    """From the marched phases, turn each towards what all its triangles propose, until they agree best."""
    phases = frequency_marching(pairs, bispectrum)
    sides, bispectrum = _proper(pairs, bispectrum)
    best = -np.inf
    for _ in range(MAX_ROUNDS):
        proposals = _proposals(phases, sides, bispectrum).ravel()
        real, imag = (
            np.bincount(sides.ravel(), part, len(phases)) for part in (proposals.real, proposals.imag)
        )
        objective = np.vdot(phases, gradient := real + 1j * imag).real
        if objective - best <= _TOLERANCE * abs(objective):
            break
        phases, best = (
            unit_phases(gradient + np.abs(gradient) * phases),
            objective,
        )  # half-way, to damp swings
    return phases


INVERSIONS: dict[str, Inversion] = {"aps": phase_synchronisation, "fm": frequency_marching}


def invert(planes: ImagePlanes, inversion: Inversion) -> np.ndarray:
    """Centred, on a background of zero: the object fills under half the frame, so that is the median."""
    pairs = planes.pairs
    values = np.sqrt(np.maximum(planes.half_power, 0)) * inversion(pairs, planes.packed)
    spectrum = np.zeros(pairs.shape, complex)
    spectrum[tuple(pairs.frequencies.T)] = np.concatenate([values[:0:-1].conj(), [0], values[1:]])
    return in_the_middle(np.fft.ifft2(spectrum).real)


def in_the_middle(image: np.ndarray) -> np.ndarray:
    """Less its median, and rolled to its centre of energy."""
    image = image - np.median(image)
    for axis, side in enumerate(image.shape):
        turn = np.sum(image**4, axis=1 - axis) @ np.exp(2j * np.pi * np.arange(side) / side)
        image = np.roll(image, side // 2 - round(np.angle(turn) / (2 * np.pi) * side), axis)
    return Plane(False).moved(image, centre_of_object(image)[0])


def _proper(pairs: Triangles, bispectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sides and the values of the triangles without a zero side; the others say nothing of phases."""
    proper = pairs.a > pairs.zero
    return np.array([pairs.a, pairs.b, pairs.c])[:, proper] - pairs.zero, bispectrum[proper]


def _proposals(phases: np.ndarray, sides: np.ndarray, bispectrum: np.ndarray) -> np.ndarray:
    """For each side of each triangle, given the other two."""
    a, b, c = phases[sides]
    return np.array([bispectrum * b.conj() * c, bispectrum * a.conj() * c, bispectrum.conj() * a * b])
