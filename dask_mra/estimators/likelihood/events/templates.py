"""The copies that an event can be: each shape at a grid of scales and of fractions of a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.signal import fftconvolve, resample

from .train import Shape, Train

_FINE = 16  # oversampling at which straight lines between a shape's points are exact enough
_SCALE_STEPS = 0.015 * 2.0 ** np.arange(4)  # in log s; nested, so that a law keeps its cells
_MOST_SCALES, _MOST_OFFSETS = 14, 3
_RARE_SCALE = 2e-3  # mass left off either end of a law
_GRID_LOSS = 0.5  # of log likelihood, that an event may lose on average by falling between two copies
_LOST_ENERGY = 0.02  # over the noise's, that a copy may lose at either end


@dataclass(frozen=True, eq=False)
class Copies:
    """A shape at `scales`, whose cells are `step` wide in log s and hold `masses`, and at `offsets`."""

    shape: Shape
    scales: np.ndarray
    masses: np.ndarray
    offsets: np.ndarray
    step: float

    @classmethod
    def resolving(cls, shape: Shape, whitener: np.ndarray) -> "Copies":
        """The coarsest grid that the noise cannot tell from a continuum, within limits."""
        slope = np.gradient(resample(shape.signal, _FINE * len(shape.signal)))[::_FINE] * _FINE
        by_time, by_scale, by_height = (
            np.convolve(change, whitener)
            for change in (slope, slope * (np.arange(len(slope)) - shape.peak), shape.signal)
        )
        others = np.column_stack([by_time, by_height])
        by_scale -= others @ np.linalg.lstsq(others, by_scale)[0]
        # An error that is uniform over a step d costs d²/24 times the information.
        count = int(np.clip(np.ceil(np.sqrt(by_time @ by_time / 24 / _GRID_LOSS)), 1, _MOST_OFFSETS))
        low, high = np.log(shape.law.quantile(np.array([_RARE_SCALE, 1 - _RARE_SCALE])))
        fine = (_SCALE_STEPS**2 * (by_scale @ by_scale) / 24 <= _GRID_LOSS).sum() - 1
        step = _SCALE_STEPS[min(max(fine, ((high - low) / _SCALE_STEPS > _MOST_SCALES).sum()), 3)]
        nodes = step * np.arange(round(low / step), round(high / step) + 1)
        inner = np.interp(np.exp(nodes[1:] - step / 2), shape.law.scales, shape.law.cdf)
        masses = np.maximum(np.diff(inner, prepend=0, append=1), _RARE_SCALE / 10)
        return cls(shape, np.exp(nodes), masses / masses.sum(), (np.arange(count) + 0.5) / count - 0.5, step)

    def __len__(self) -> int:
        return len(self.scales) * len(self.offsets)

    def of(self, signal: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Each copy of a signal at the points x, counted from the event."""
        fine = resample(np.pad(signal, (0, len(signal))), 2 * _FINE * len(signal))
        return np.interp(self._places(x), np.arange(_FINE * len(signal)), fine[: len(fine) // 2], 0, 0)

    def gathered(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The transpose of `of`: values at each copy's points, brought back to the signal's."""
        points, places = len(self.shape.signal), self._places(x)
        inside = (places >= 0) & (places <= _FINE * points - 1)
        above, below = np.modf(places[inside])
        index, size = below.astype(int), 2 * _FINE * points
        fine = np.bincount(index, values[inside] * (1 - above), size)
        fine += np.bincount(index + 1, values[inside] * above, size)
        return scipy.fft.irfft(scipy.fft.rfft(fine)[: points + 1])[:points]

    def _places(self, x: np.ndarray) -> np.ndarray:
        stretched = (x - self.offsets[:, None]) / self.scales[:, None, None]
        return _FINE * (self.shape.peak + stretched.reshape(len(self), -1))


@dataclass(frozen=True, eq=False)
class Templates:
    """All the copies of a train, numbered by shape, then scale, then offset."""

    train: Train

    @cached_property
    def copies(self) -> list[Copies]:
        return [Copies.resolving(shape, self.train.whitener) for shape in self.train.shapes]

    @cached_property
    def component(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.copies)), [len(each) for each in self.copies])

    @cached_property
    def scale(self) -> np.ndarray:
        return np.concatenate([np.repeat(each.scales, len(each.offsets)) for each in self.copies])

    @cached_property
    def offset(self) -> np.ndarray:
        return np.concatenate([np.tile(each.offsets, len(each.scales)) for each in self.copies])

    @cached_property
    def summit(self) -> np.ndarray:
        """For each shape, how far its largest excursion lies from its largest point."""
        fine = [np.abs(resample(shape.signal, _FINE * len(shape.signal))) for shape in self.train.shapes]
        near = [
            each[max(_FINE * (shape.peak - 1), 0) :][: 2 * _FINE]
            for each, shape in zip(fine, self.train.shapes, strict=True)
        ]
        return np.array([each.argmax() / _FINE - 1 for each in near])

    @cached_property
    def rate(self) -> np.ndarray:
        """How often each copy comes, per point."""
        rates = [
            (each.shape.rate * each.masses / len(each.offsets), len(each.offsets)) for each in self.copies
        ]
        return np.concatenate([np.repeat(*each) for each in rates])

    @cached_property
    def x(self) -> np.ndarray:
        """The points, counted from the event, that hold every copy before and after whitening."""
        before = max(each.shape.peak * each.scales[-1] for each in self.copies)
        after = max((len(each.shape.signal) - each.shape.peak) * each.scales[-1] for each in self.copies)
        return np.arange(-int(before) - 1, int(after) + len(self.train.whitener) + 1)

    @cached_property
    def plain(self) -> np.ndarray:
        return np.concatenate([each.of(each.shape.signal, self.x) for each in self.copies])

    @cached_property
    def white(self) -> np.ndarray:
        return fftconvolve(self.plain, self.train.whitener[None], axes=1)[:, : len(self.x)]

    @cached_property
    def felt(self) -> slice:
        """The part of `x` outside which the whitened copies are lost in the noise."""
        energy = np.cumsum(self.white**2, axis=1)
        first = np.argmax((energy > _LOST_ENERGY).any(axis=0))
        last = np.argmax((energy[:, -1:] - energy <= _LOST_ENERGY).all(axis=0))
        return slice(min(int(first), -self.x[0]), max(int(last), -self.x[0]) + 1)

    @cached_property
    def overlaps(self) -> np.ndarray:
        """G[p, d, q]: the product of the whitened copies p and q, where q lies d − (length − 1) later."""
        white = self.white[:, self.felt].astype(np.float32)
        length = white.shape[1]
        size = scipy.fft.next_fast_len(2 * length - 1, real=True)
        early, late = (scipy.fft.rfft(each, size) for each in (white, white[:, ::-1]))
        return np.stack([scipy.fft.irfft(each * late, size)[:, : 2 * length - 1].T.copy() for each in early])

    @cached_property
    def resolution(self) -> int:
        """The distance in points at which the commonest copy no longer half matches itself."""
        copy = int(np.argmax(self.rate))
        match = self.overlaps[copy, self.overlaps.shape[1] // 2 :, copy]
        return max(int(np.argmax(match < match[0] / 2)), 2)
