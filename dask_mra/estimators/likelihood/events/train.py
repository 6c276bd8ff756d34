"""The parameters of a train of pulses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_toeplitz

from ....model.laws import Law
from ..noise import Noise

_RANGE = 1e-4  # of the noise's variance: no frequency is trusted more, or a filter's stop band would rule
_MAX_ENERGY = 1e4  # of a pulse over the noise's; float32 log odds are no finer than this allows
_FREQUENCIES = 2**13


@dataclass(frozen=True, eq=False)
class Shape:
    """A `signal` on a window of two pulse lengths, which comes `rate` times a point, at mean height 1."""

    signal: np.ndarray
    rate: float
    law: Law
    height_spread: float

    @property
    def peak(self) -> int:
        """The largest excursion: it is the time of an event, and what a copy is stretched about."""
        return int(np.argmax(np.abs(self.signal)))


@dataclass(frozen=True, eq=False)
class Train:
    """Pulses of some `shapes` at Poisson times, in noise of a given `autocovariance`.

    Real pulses differ from their shape by more than noise. The noise is therefore taken to be
    `inflation` times stronger, as it is measured under the pulses. Heartbeats and spikes keep their
    distance: within `dead_time` points of one event, another is only `leak` times as likely, and none
    overlaps it closely.
    """

    shapes: tuple[Shape, ...]
    autocovariance: np.ndarray
    inflation: float = 1.0
    dead_time: int = 0
    leak: float = 1.0

    @property
    def pulse(self) -> int:
        """The bound on a pulse's length, in points."""
        return len(self.shapes[0].signal) // 2

    @property
    def shares(self) -> np.ndarray:
        """Of the events, for each shape."""
        rates = np.array([shape.rate for shape in self.shapes])
        return rates / rates.sum()

    def summary(self) -> np.ndarray:
        """Numbers of order 1 that tell this train from another."""
        unit = np.sqrt(self.autocovariance[0])
        figures = [
            [*shape.signal / unit, np.log(shape.rate), shape.law.eta, shape.height_spread]
            for shape in self.shapes
        ]
        return np.concatenate([*figures, self.autocovariance / unit**2, [self.inflation, self.dead_time]])

    @cached_property
    def whitener(self) -> np.ndarray:
        """The filter that turns the noise white, with a variance of 1."""
        least = max(shape.signal @ shape.signal for shape in self.shapes) / _MAX_ENERGY
        return _whitener(self.inflation * self.autocovariance, least)

    @property
    def noise(self) -> Noise:
        return Noise(_density(self.autocovariance))

    @property
    def noise_score(self) -> float:
        """The log likelihood of a point of the noise, but for a constant."""
        return float(np.log(_whitener(self.autocovariance, 0.0)[0]))


def _density(lags: np.ndarray) -> np.ndarray:
    """The spectrum of the autoregression that has this autocovariance, by the Yule–Walker equations."""
    lags = np.append(lags[0] * (1 + _RANGE) + 1e-300, lags[1:])
    taps = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))
    return taps @ lags / np.abs(np.fft.rfft(taps, _FREQUENCIES)) ** 2


def _whitener(lags: np.ndarray, floor: float) -> np.ndarray:
    return Noise(_density(lags), floor=floor).whitener(max_order=len(lags) - 1)[-1, ::-1]
