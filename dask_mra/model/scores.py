"""Alignment of signals, and the errors by which estimates are judged."""

import numpy as np

_OVERSAMPLING = 16  # puts Newton's method well inside the correlation's main peak


def shifted(signal: np.ndarray, shift: float) -> np.ndarray:
    """The signal moved right by `shift` samples, circularly."""
    if shift == round(shift):
        return np.roll(signal, round(shift))
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal)) * shift)
    return np.fft.irfft(np.fft.rfft(signal) * turn, len(signal))


def best_shift(estimate: np.ndarray, truth: np.ndarray, *, whole: bool = False) -> float:
    """The shift in samples that brings `estimate` closest to `truth`."""
    n = len(truth)
    cross = np.fft.rfft(_peak_one(truth)) * np.fft.rfft(_peak_one(estimate)).conj()
    if whole:
        return float(np.argmax(np.fft.irfft(cross, n)))
    if n % 2 == 0:
        cross[-1] /= 2  # Nyquist has no mirror image
    shift = float(np.argmax(np.fft.irfft(cross, n * _OVERSAMPLING))) / _OVERSAMPLING
    omega = 2 * np.pi * np.fft.rfftfreq(n)
    for _ in range(3):
        terms = cross * np.exp(1j * omega * shift)
        if (curvature := omega**2 @ terms.real) > 0:
            shift -= np.clip(omega @ terms.imag / curvature, -1 / _OVERSAMPLING, 1 / _OVERSAMPLING)
    return float(shift)


def centre_of_energy(signal: np.ndarray) -> float:
    """The circular mean of the sample index, weighted by the signal's square."""
    turn = np.exp(2j * np.pi * np.arange(len(signal)) / len(signal))
    return float(np.angle(_peak_one(signal) ** 2 @ turn) / (2 * np.pi) * len(signal) % len(signal))


def vector_error(estimate: np.ndarray, truth: np.ndarray, *, whole: bool = False) -> float:
    """‖estimate − truth‖ / ‖truth‖ at the best circular shift, which may be held to `whole` samples."""
    if not (np.isfinite(estimate).all() and np.isfinite(truth).all()):
        return np.nan
    aligned = shifted(estimate, best_shift(estimate, truth, whole=whole))
    return float(np.linalg.norm(aligned - truth) / np.linalg.norm(truth))


def signal_bispectrum(signal: np.ndarray, k: np.ndarray, *, cyclic: bool = False) -> np.ndarray:
    """B at the indices `k` × `k`, for dx = 1; zero where ω₂ − ω₁ passes Nyquist, unless `cyclic`."""
    spectrum, gap = np.fft.fft(signal), k - k[:, None]
    inside = cyclic | (np.abs(gap) <= len(signal) // 2)
    return spectrum[k, None] * spectrum[k].conj() * spectrum[gap % len(signal)] * inside


def bispectrum_error(plane: np.ndarray, wanted: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 error of a plane, where the `truth` has `wanted`. Outside, it counts as zero."""
    shown = whole = np.linalg.norm(wanted) ** 2
    if len(plane) < len(truth):
        power = np.abs(np.fft.fftshift(np.fft.fft(truth))) ** 2
        whole = max(shown, power @ np.convolve(power, power)[len(truth) // 2 :][: len(truth)])
    return float(np.sqrt((np.linalg.norm(plane - wanted) ** 2 + whole - shown) / whole))


def _peak_one(signal: np.ndarray) -> np.ndarray:
    return signal / (np.abs(signal).max() or 1.0)


def unit_length(values: np.ndarray) -> np.ndarray:
    """Each vector along the last axis over its norm. Zero stays zero."""
    norms = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(norms > 0, norms, 1)


def cosine_distance(cosine: float) -> float:
    """The relative L2 distance between two vectors at the best positive height of one."""
    return float(np.sqrt(1 - np.clip(cosine, 0, 1) ** 2))


def leading_extent(energy: np.ndarray, tail: float) -> int:
    """How many leading entries hold all but the share `tail` of the energy."""
    return int(np.searchsorted(np.cumsum(energy), (1 - tail) * energy.sum())) + 1


def middle_window(signal: np.ndarray, points: int) -> np.ndarray:
    """So many points about the origin at index len // 2, with zeros where the signal ends."""
    if len(signal) == points:
        return signal
    x = np.arange(len(signal)) - len(signal) // 2
    return np.interp(np.arange(points) - points // 2, x, signal, 0, 0)
