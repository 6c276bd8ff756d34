"""Signals to start from, on the target's lattice."""

import math
from dataclasses import replace

import numpy as np

from ...model.groups.protocol import centred
from ..moments.covariance import Diagonals, from_parts
from ..moments.forward import Copies, Shape
from ..moments.model import MomentModel
from ..moments.shifts import Shifts
from ..moments.target import Target
from .solver import MomentFit

_SPREADS = 12  # of the shifts, that are tried for a start


def slice_of(target: Target, entries: np.ndarray) -> np.ndarray:
    """Σ f(x)²·f(x + u), from the bispectrum among `entries`: much like f(u) if f has one main peak."""
    pairs, count = target.pairs, len(target.a)
    bispectrum = (entries[:count] + 1j * entries[count : 2 * count]) * _shrinkage(target, entries)
    packed = np.concatenate([np.zeros(target.first), bispectrum])
    k = np.arange(pairs.band + 1)
    spectrum = pairs.lookup(packed, k[:, None], np.arange(-pairs.band, pairs.band + 1)).sum(axis=1)
    spectrum[0] = spectrum[1].real
    return _from_spectrum(target, spectrum / np.sqrt(np.abs(spectrum) + 1e-300))


def random_pulse(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Noise with about the signal's spectrum, over a random part of the window."""
    power = np.maximum(target.moments.power[: target.count], 0) + 1e-12
    power[0] = power[1]
    signal = _from_spectrum(target, np.sqrt(power) * rng.standard_normal(2 * len(power)).view(complex))
    if not target.group.localised:
        return signal
    width = target.lattice.points * rng.uniform(0.04, 0.15)
    return signal * np.exp(-0.5 * (target.lattice.x / width) ** 2)


def matched(target: Target, shape: Shape, entries: np.ndarray) -> Shape:
    """The shape with the sign that suits the bispectrum among `entries`, and a bispectrum as large."""
    rows = target.order == 3
    own, wanted = (Copies(target, shape).entries / target.errors)[rows], (entries / target.errors)[rows]
    size = np.sqrt(max(wanted @ wanted - len(wanted), np.sqrt(len(wanted))) / max(own @ own, 1e-200))
    return replace(shape, signal=shape.signal * np.cbrt(np.copysign(size, own @ wanted)))


def _shrinkage(target: Target, entries: np.ndarray) -> np.ndarray:
    """Keeps the pairs whose error is large beside the bispectrum from swamping a plain sum."""
    rows = target.order == 3
    typical = np.average(entries[rows] ** 2, weights=target.errors[rows] ** -2.0)
    return typical / (typical + target.errors[: len(target.a)] ** 2)


def _from_spectrum(target: Target, spectrum: np.ndarray) -> np.ndarray:
    return centred(np.fft.irfft(spectrum, target.lattice.size), target.group)


def covariance_signals(target: Target) -> list[np.ndarray]:
    """The mean row, and leading eigenvectors of the second moment: as it is, and with the shifts undone."""
    assert target.further
    further, rows = target.further, target.further_rows
    entries, errors = further.diagonals, target.errors[rows][: len(further.values)]
    found = from_parts(target.standardised(target.values)[rows]) * np.where(np.isinf(errors), 0, errors)
    mean = entries.means(found)
    found = (found + entries.products(mean)) * ~entries.is_mean
    # Where the pulse hardly shows there is only noise, which would swamp a plain sum.
    size = further.support.power[: entries.band + 1]
    gain = size / (
        size
        + 0.2 * size.max() * further.covariance.power[: len(size)] / further.covariance.power[size.argmax()]
    )
    found *= entries.products(gain) * further.support.strength[entries.d]
    # The spectrum of the variance along the row is φ times that of the pulse's square.
    profile = np.bincount(entries.d, found.real) + 1j * np.bincount(entries.d, found.imag)
    unshifted = found * np.exp(-1j * np.angle(profile))[entries.d]
    spectra = [
        mean * gain,
        *_leading(entries, found, size * gain**2),
        *_leading(entries, unshifted, size * gain**2),
    ]
    pulses = [centred(np.fft.irfft(each, entries.points), target.group) for each in spectra if each.any()]
    taper = np.exp(-((4 * target.lattice.x / target.lattice.points) ** 4))
    return [target.lattice.sample(each) * taper for each in pulses]


def _leading(entries: Diagonals, values: np.ndarray, power: np.ndarray) -> list[np.ndarray]:
    """The half spectra of the two leading eigenvectors of the real matrix with these entries."""
    band = entries.band
    matrix = np.zeros((2 * band + 1,) * 2, complex)
    matrix[band + entries.first, band + entries.second] = matrix[
        band - entries.second, band - entries.first
    ] = values
    matrix += matrix.conj().T + np.diag(np.concatenate([power[:0:-1], [0], power[1:]]))
    waves = np.exp(
        2j * np.pi * np.outer(np.arange(2 * band + 1), np.arange(-band, band + 1)) / (2 * band + 1)
    )
    vectors = np.linalg.eigh((waves @ matrix @ waves.conj().T).real)[1][:, -2:]
    return list(np.fft.rfft(vectors, axis=0).T)


def placed(model: MomentModel, *, sized: bool = False) -> MomentModel:
    """With the normal shifts that suit the covariance best; and unless `sized`, that height and sign."""
    target = model.target
    assert target.further
    entries, rows = target.further.diagonals, target.further_rows
    weights = ~entries.is_mean / target.errors[rows][: len(entries.d)]
    wanted = from_parts(target.standardised(target.values)[rows]) * weights

    def under(shifts: Shifts, height: float = 1.0) -> MomentModel:
        return replace(
            model,
            shapes=tuple(replace(each, signal=each.signal * height, shifts=shifts) for each in model.shapes),
        )

    unshifted = from_parts(under(Shifts.normal(entries, 0, 0)).pulses[rows])
    candidates = []
    for spread in np.geomspace(0.3 / (entries.count * entries.step), entries.points / 4, _SPREADS):
        own = unshifted * Shifts.normal(entries, 0, spread).phi[entries.d]
        own -= entries.products(entries.means(own))
        overlaps = np.bincount(entries.d, (wanted * own.conj()).real) + 1j * np.bincount(
            entries.d, (wanted * own.conj()).imag
        )
        by_place, energy = (
            np.fft.ifft(overlaps, 4 * entries.points, norm="forward").real,
            np.sum(np.abs(own * weights) ** 2) + 1e-300,
        )
        place = (np.argmax(by_place) / 4 + entries.points / 2) % entries.points - entries.points / 2
        candidates.append(
            (by_place.max() ** 2 / energy, Shifts.normal(entries, place, spread), by_place.max() / energy)
        )
    _, shifts, square = max(candidates, key=lambda each: each[0])
    if sized:
        return under(shifts)
    either = (under(shifts, sign * math.sqrt(max(square, 0))) for sign in (1, -1))
    return min(either, key=lambda each: MomentFit(each).chi_square)
