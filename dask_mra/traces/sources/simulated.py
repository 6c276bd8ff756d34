"""A simulated recording y(x) = Σ h·f((x − t)/s) + noise, with Poisson times t."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xxhash

from ...base.errors import InputError, check_choice, check_count, check_size
from ...base.lengths import pulse_points
from ...model.grid import Grid
from ...model.laws import Law, make_law
from ...model.signals import SIGNALS, Shape, named_signal
from ...readers.shared.trace import Samples, Trace
from ...sources.simulated import draws
from ...sources.simulated.shapes import PAPER_SPACING, evaluate
from .recording import Recording

_CELL = 2**14  # points whose events are drawn together; part of the format, as the random streams are
_NOISE_ROW = 256


class SimulatedRecording(Recording):
    """A recording of `length` points with a known pulse in white noise, made where it is needed.

    Point j depends on the settings, the seed and j alone, so a longer one extends a store.

    Parameters
    ----------
    signal
        A name that `Simulation` takes, or a vectorised function f(x). It is cut to |x| ≤ `pulse_length`/2.
    rate
        Events per unit of x.
    noise_std, height_spread
        The standard deviations of the noise per point, and of the lognormal heights about their mean of 1.
    eta, law
        The scale's standard deviation (default 0.2) and its law, as in `Simulation`.
    """

    def __init__(
        self,
        signal: str | Shape = "twin",
        length: int = 2**20,
        *,
        pulse_length: float = 6.0,
        rate: float = 0.05,
        noise_std: float = 0.3,
        height_spread: float = 0.3,
        eta: float | None = None,
        law: Any = "uniform",
        seed: int = 0,
        spacing: float = PAPER_SPACING,
    ) -> None:
        spacing = check_size("spacing", spacing)
        points = pulse_points(check_size("pulse_length", pulse_length), spacing, "")
        self._name = "custom" if callable(signal) else check_choice("signal", signal, SIGNALS)
        self._pulses = _Pulses(
            signal if callable(signal) else named_signal(signal, Grid.create(2 * points, spacing)),
            points / 2,
            spacing,
            check_size("rate", rate, zero=True),
            check_size("noise_std", noise_std, zero=True),
            check_size("height_spread", height_spread, zero=True),
            make_law(law, 0.2 if eta is None and isinstance(law, str) else eta),
            check_count("seed", seed, 0),
        )
        self._pulses.check()
        self._open(
            [Trace("a simulation", check_count("length", length), self._pulses.cut, spacing)], pulse_length
        )
        self.truth = self._pulses.at(self.grid.x / spacing)

    def events(self) -> dict[str, np.ndarray]:
        """The true `time` of each event's largest excursion, its `height` and `scale`, for scoring only."""
        pulses, length = self._pulses, self._traces[0].length
        centre, scale, height = pulses.events(0, length)
        x = np.arange(-pulses.reach, pulses.reach, 1 / 16)
        time = centre + scale * x[np.argmax(np.abs(pulses.at(x)))]
        inside = np.flatnonzero((time >= 0) & (time < length))
        order = inside[np.argsort(time[inside])]
        return {"time": time[order] * pulses.spacing, "height": height[order], "scale": scale[order]}

    @cached_property
    def _identity(self) -> dict[str, Any]:
        pulses = self._pulses
        shape = np.concatenate(
            [pulses.at(np.arange(-pulses.reach, pulses.reach, 0.773)), pulses.law.scales, pulses.law.cdf]
        )
        figures = {name: getattr(pulses, name) for name in ("rate", "noise_std", "height_spread", "seed")}
        digest = xxhash.xxh3_64_hexdigest(shape.astype(np.float32).tobytes())
        return {
            "signal": self._name,
            "eta": pulses.law.eta,
            "law": pulses.law.name,
            "signal_digest": digest,
        } | figures

    def _readable(self, sweep: int) -> int:
        return 2**62  # the drift at the end must not change when the recording is extended

    def _pilot(self, points: int = 0) -> list[np.ndarray]:
        return []  # nothing to mend


@dataclass(frozen=True, eq=False)
class _Pulses:
    """Times are in points here, and a pulse of scale 1 reaches `reach` of them either way."""

    shape: Shape
    reach: float
    spacing: float
    rate: float
    noise_std: float
    height_spread: float
    law: Law
    seed: int

    def check(self) -> None:
        if self.rate * self.spacing > 1:
            raise InputError(
                f"rate {self.rate:g} is more than an event a point; give at most {1 / self.spacing:g}"
            )
        self.at(np.arange(-self.reach, self.reach))

    def at(self, x: np.ndarray) -> np.ndarray:
        return evaluate(self.shape, np.clip(x, -self.reach, self.reach) * self.spacing) * (
            np.abs(x) <= self.reach
        )

    def events(self, start: int, stop: int) -> np.ndarray:
        """The centres, scales and heights of the events in the cells that hold some points."""
        cells, width = [], np.sqrt(np.log1p(self.height_spread**2))
        for cell in range(max(start, 0) // _CELL, stop // _CELL + 1):
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(0, cell)))
            where, size = rng.random((2, rng.poisson(self.rate * self.spacing * _CELL)))
            heights = rng.lognormal(-(width**2) / 2, width, len(where))
            cells.append(np.array([(cell + where) * _CELL, self.law.quantile(size), heights]))
        return np.concatenate(cells, axis=1)

    def cut(self, start: int, stop: int) -> Samples:
        return partial(self._samples, start, stop)

    def _samples(self, start: int, stop: int) -> np.ndarray:
        reach = int(self.reach * self.law.scales[-1]) + 2
        events = self.events(start - reach, stop + reach)
        centre, scale, height = events[:, (events[0] > start - reach) & (events[0] < stop + reach), None]
        index = centre.astype(int) + np.arange(-reach, reach)
        pulses = height * self.at((index - centre) / scale)
        clean = np.bincount((index - start + 2 * reach).ravel(), pulses.ravel(), stop - start + 2 * reach)
        rows = (start // _NOISE_ROW, stop // _NOISE_ROW + 1)
        noise = draws.normal(draws.stream_key(self.seed, 1), *rows, _NOISE_ROW, 1.0).ravel()
        noise = noise[start % _NOISE_ROW :][: stop - start] * np.float64(self.noise_std)
        return clean[2 * reach :][: stop - start] + noise
