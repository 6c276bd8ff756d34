"""What a model leaves of some spans: the noise that it shows, and how likely it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...model.noise.autoregressive import AutoregressiveNoise
from ...model.noise.line import LineNoise
from ...model.noise.spectrum import MAX_ORDER, burg, fitted_spectrum
from ..drift import DRIFT_REACH
from .levels import LOUD, local_variance, raised, stretch_for
from .stretches import whitened

_ROW_STRETCHES = 4  # in a row, which has a noise level of its own when models are compared
_NOISE_POINTS = 2**17  # more would not improve a spectrum of this order


@dataclass(frozen=True, eq=False)
class TraceResiduals:
    """For each span: the `values` that its `pulses` leave, where they are `recorded`, and where `usable`.

    Loud stretches are taken for artefacts, unless they may be `bouts` of activity.
    """

    pulse: int
    least_variance: float
    bouts: bool
    values: Sequence[np.ndarray]
    pulses: Sequence[np.ndarray]
    recorded: Sequence[np.ndarray]
    usable: Sequence[np.ndarray]

    @cached_property
    def noise(self) -> LineNoise:
        """That of the quietest quarter of the trace. Louder stretches are scaled down to it.

        Where the events come in bouts on a far quieter rest, the noise is that within the bouts.
        """
        (levels, usable), (usual, beside) = self._levels, self._quartiles
        if self.bouts and self.in_bouts:
            usual, usable = beside, usable & (levels > beside / LOUD)
        scale = np.sqrt(raised(levels / (usual + 1e-30), stretch_for(self.pulse)))
        some = np.flatnonzero(usable.any(axis=1))[:: 1 + usable.size // _NOISE_POINTS]
        values, pulses = ((self._rows(each) / scale)[some] for each in (self.values, self.pulses))
        spectrum = fitted_spectrum(values, pulses, usable[some], wander=True)
        noise = AutoregressiveNoise(**spectrum).with_offset(False)
        if noise.density.mean() < self.least_variance:
            return replace(noise, variance=self.least_variance, taps=(1.0,))
        return noise

    @property
    def in_bouts(self) -> bool:
        quiet, beside = self._quartiles
        return beside > LOUD * quiet

    @property
    def has_loud_stretches(self) -> bool:
        return bool(self._loud.any())

    @property
    def is_at_rest(self) -> bool:
        """Whether the quiet stretches hold their share of the pulses, or half of it.

        The baseline sags beside a loud stretch, which may pass for events; those parts are not quiet.
        """
        reach = 2 * DRIFT_REACH * self.pulse + 1
        recorded = self._rows(self.recorded).ravel()
        quiet = ~maximum_filter1d(self._loud.ravel(), reach)[recorded]
        sizes = np.abs(self._rows(self.pulses).ravel()[recorded])
        return not self.in_bouts and bool(sizes @ quiet >= sizes.sum() * quiet.mean() / 2)

    @cached_property
    def _loud(self) -> np.ndarray:
        return (self._levels_where(self.recorded) > LOUD * self._quartiles[0]) & self._rows(self.recorded)

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The local variance, and where it can be used."""
        usable = self._rows(self.usable)
        return self._levels_where(self.usable), usable if usable.any() else self._rows(self.recorded)

    def _levels_where(self, kept: Sequence[np.ndarray]) -> np.ndarray:
        pairs, stretch = zip(self.values, kept, strict=True), stretch_for(self.pulse)
        return self._rows([local_variance(each**2 * where, where, stretch) for each, where in pairs])

    @cached_property
    def _quartiles(self) -> tuple[float, float]:
        """The low quartile of those levels: over the whole trace, and where the pulses lie."""
        levels, usable = self._levels
        levels, sizes = levels[usable][::16], np.abs(self._rows(self.pulses)[usable][::16])
        quiet = float(np.quantile(levels, 0.25)) if len(levels) else 0.0
        beside = np.quantile(levels, 0.25, weights=sizes, method="inverted_cdf") if sizes.any() else quiet
        return quiet, float(beside)

    def log_likelihood(self, floor: float, alone: "TraceResiduals | None" = None) -> float:
        """Under their own spectrum above a `floor`, with each row at the usual level or a higher one.

        A loud row then counts by the logarithm of its variance, and cannot outvote quiet ones. Nor does an
        artefact have the noise's colour, so a loud row counts no less than it does for the noise `alone`.
        An infinite floor stands for white noise.
        """
        scores, loud = self._by_row(floor)
        if alone and loud.any():
            scores[loud] = np.maximum(scores, alone._by_row(floor)[0])[loud]
        return float(scores.sum())

    def _by_row(self, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood, and whether the row is loud."""
        noise = replace(self._spectrum, floor=max(floor, self.least_variance))
        if np.isinf(floor):
            noise = AutoregressiveNoise(float(self._spectrum.density.mean()))
        counts = (recorded := self._rows(self.recorded)).sum(axis=1)
        whitener = noise.whitener(max_order=min(MAX_ORDER, self.pulse))[-1, ::-1]
        white = self._rows([whitened(each, whitener) for each in self.values])
        variance = np.sum(white**2 * recorded, axis=1) / np.maximum(counts, 1)
        misfit = np.minimum(variance, 1) + np.log(np.maximum(variance, 1))
        return counts * (np.log(whitener[0]) - misfit / 2), variance > LOUD

    @cached_property
    def _spectrum(self) -> LineNoise:
        """That of the rows that are not loud, at their median level."""
        values, recorded = self._rows(self.values), self._rows(self.recorded)
        some = np.flatnonzero(recorded.any(axis=1))[:: 1 + recorded.size // _NOISE_POINTS]
        values, recorded = values[some], recorded[some]
        variance = np.sum(values**2 * recorded, axis=1) / recorded.sum(axis=1) + 1e-30
        usual = variance <= LOUD * np.median(variance)
        scale = np.sqrt(np.maximum(variance[usual] / np.median(variance[usual]), 1))
        taps, rest = burg(values[usual] / scale[:, None], recorded[usual], wander=True)
        return AutoregressiveNoise(rest, taps)

    def _rows(self, spans: Sequence[np.ndarray]) -> np.ndarray:
        size = _ROW_STRETCHES * stretch_for(self.pulse)
        return np.concatenate([np.pad(each, (0, -len(each) % size)) for each in spans]).reshape(-1, size)
