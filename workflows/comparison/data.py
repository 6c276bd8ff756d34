"""Rows, recordings and images of a known shape, made without dask-mra. Lengths are in points; peaks are 1."""

import numpy as np
from scipy.signal import lfilter

ROWS, ROW_POINTS, JITTER = 1000, 128, 16
TRACE_POINTS, EVENTS, PULSE_LENGTH = 50_000, 300, 80
SIDE, IMAGE_JITTER = 32, 3
HUM = 0.02  # cycles a point: 50 Hz at 2.5 kHz
SPREAD = 0.2  # of the logarithms of widths and of heights
_MEMORY = 0.5  # the AR(1) coefficient of dirty noise
_EMPTY, _WILD = 0.1, 0.02  # shares of dirty rows
_GLITCHES = 10  # in a dirty recording
_BEADS = [
    (-2 - 5j, 0.9),
    (-2 - 2j, 0.7),
    (-2 + 1j, 0.7),
    (-2 + 4j, 0.8),
    (1 + 4j, 0.7),
    (4 + 4j, 0.9),
    (3 - 2j, 0.6),
]


def spike(x: np.ndarray) -> np.ndarray:
    """A peak and a slow undershoot, like an extracellular action potential."""
    return 1.06 * np.exp(-((x / 4) ** 2)) - 0.4 * np.exp(-(((x - 11) / 8) ** 2))


def current(x: np.ndarray) -> np.ndarray:
    """A fast rise and a slow decay, like a synaptic current."""
    since = np.maximum(x + 5.5, 0)
    return 2.46 * (1 - np.exp(-since / 3)) ** 2 * np.exp(-since / 10)


def rows(noise_std: float, dirty: bool, rng: np.random.Generator) -> np.ndarray:
    x = np.arange(ROW_POINTS) - ROW_POINTS / 2
    scales, heights = _sizes(rng, (ROWS, 1))
    pulses = heights * spike((x - rng.uniform(-JITTER, JITTER, (ROWS, 1))) / scales)
    noise = _noise(pulses.shape, noise_std, dirty, rng)
    if not dirty:
        return pulses + noise
    pulses[rng.random(ROWS) < _EMPTY] = 0
    wild = rng.random(ROWS) < _WILD
    pulses[wild] += rng.normal(0, 10, (wild.sum(), 1)) * (x > rng.uniform(-40, 40, (wild.sum(), 1)))
    offsets, slopes = rng.normal(size=(2, ROWS, 1))
    return pulses + noise + 5 + offsets + 0.5 * slopes * x / ROW_POINTS


def recording(noise_std: float, dirty: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The trace, and the times of its peaks, which fall at random and so sometimes overlap."""
    x = np.arange(TRACE_POINTS)
    times = np.sort(rng.uniform(PULSE_LENGTH, TRACE_POINTS - PULSE_LENGTH, EVENTS))
    trace = _noise((TRACE_POINTS,), noise_std, dirty, rng)
    for time, scale, height in zip(times, *_sizes(rng, (EVENTS,)), strict=True):
        trace += height * current((x - time) / scale)
    if dirty:
        trace += 5 + 0.02 * rng.normal(size=TRACE_POINTS).cumsum()
        trace[rng.choice(TRACE_POINTS, _GLITCHES)] += rng.normal(0, 20, _GLITCHES)
    return trace, times


def hook(shift: complex = 0, pose: complex = 1) -> np.ndarray:
    """An image of a bent chain of beads, moved by x + iy, and scaled and turned by a complex factor."""
    y, x = np.indices((SIDE, SIDE)) - SIDE // 2
    place = (x + 1j * y - shift) / pose
    return sum(height * np.exp(-(abs(place - centre) ** 2) / 4) for centre, height in _BEADS)


def images(count: int, noise_std: float, sized: bool, rng: np.random.Generator) -> np.ndarray:
    """Copies at any angle. If `sized`, their scales are uniform with the deviation `SPREAD`."""
    shifts = rng.uniform(-IMAGE_JITTER, IMAGE_JITTER, (count, 2)) @ [1, 1j]
    scales = 1 + sized * np.sqrt(3) * SPREAD * rng.uniform(-1, 1, count)
    poses = scales * np.exp(2j * np.pi * rng.random(count))
    return np.array(list(map(hook, shifts, poses))) + rng.normal(0, noise_std, (count, SIDE, SIDE))


def _sizes(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.lognormal(-(SPREAD**2) / 2, SPREAD, (2, *shape))


def _noise(shape: tuple[int, ...], std: float, dirty: bool, rng: np.random.Generator) -> np.ndarray:
    white = rng.normal(0, std, shape)
    if not dirty:
        return white
    phases = HUM * np.arange(shape[-1]) + rng.random((*shape[:-1], 1))
    return lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], white) + 0.2 * np.sin(2 * np.pi * phases)
