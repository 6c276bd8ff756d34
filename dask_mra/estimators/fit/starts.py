"""Signals to start from, on the target's lattice."""

import numpy as np

from ...model.groups.protocol import centred
from ..moments.forward import Copies, Shape
from ..moments.target import Target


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
    return Shape(shape.signal * np.cbrt(np.copysign(size, own @ wanted)), shape.stretch, shape.theta)


def _shrinkage(target: Target, entries: np.ndarray) -> np.ndarray:
    """Keeps the pairs whose error is large beside the bispectrum from swamping a plain sum."""
    rows = target.order == 3
    typical = np.average(entries[rows] ** 2, weights=target.errors[rows] ** -2.0)
    return typical / (typical + target.errors[: len(target.a)] ** 2)


def _from_spectrum(target: Target, spectrum: np.ndarray) -> np.ndarray:
    return centred(np.fft.irfft(spectrum, target.lattice.size), target.group)
