"""What the fit aims at: the narrowed moments as one real vector, with a standard error for each entry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.grid import Pairs
from ...model.groups import LineGroup
from ...model.lattice import Lattice
from .covariance import Covariance, Diagonals, Leakage, from_parts, real_parts
from .covariance_support import CovarianceSupport
from .means import Moments
from .noise import NoisePower, trend_spectra

# Of the peak power. Without it, nearly noiseless data would be trusted most where they are emptiest.
POWER_FLOOR = 1e-3
# Where filtered noise is fainter than this it is mostly leakage from the row's ends, common to many entries.
FREE_FLOOR = 0.03


@dataclass(frozen=True, eq=False)
class Further:
    """The entries that a `covariance` adds, on some `diagonals`.

    Where the rows may hold a `pattern`, their mean says nothing of the pulse. These entries may stand
    `alone`, without the power and the bispectrum.
    """

    covariance: Covariance
    diagonals: Diagonals
    support: CovarianceSupport
    pattern: bool = False
    alone: bool = False
    leakage: np.ndarray | None = None  # of the noise, once a fit has told it from the pulse

    @cached_property
    def values(self) -> np.ndarray:
        return self.covariance.at(self.diagonals)


@dataclass(frozen=True, eq=False)
class Target:
    """Entries run: Re T and Im T at the pairs with a > 0, P_k for k > 0, any `further` ones, and E ŷ_0.

    A baseline spoils the pairs with a = 0 and P_0, so those stay out. So does the mean, by an
    infinite error, where there may be a `baseline`, and the power, where the noise is free.
    `doubt` is the error that the removal of hum has left in each entry, and `drifts` are the moments
    that a random slope and a random curvature add. A `continuous` record has any number of pulses a window.
    """

    moments: Moments
    lattice: Lattice
    noise: NoisePower
    baseline: bool
    doubt: np.ndarray | float = 0.0
    drifts: tuple[Moments, ...] = ()
    continuous: bool = False
    floor: float = POWER_FLOOR
    further: Further | None = None
    fine: bool = False

    @property
    def group(self) -> LineGroup:
        return self.moments.group

    @property
    def pairs(self) -> Pairs:
        return self.moments.pairs

    @property
    def step(self) -> float:
        return 2 * np.pi / self.moments.points

    @cached_property
    def count(self) -> int:
        """How many frequencies the signal reaches."""
        return max(self.lattice.size // 2, self.pairs.band) + 1

    @property
    def node_count(self) -> int:
        """Quadrature nodes for a law: spectra oscillate faster in s the more frequencies they span."""
        return int(np.clip(self.count // 2, 32, 64))

    @property
    def first(self) -> int:
        """The first pair that is fitted. Cyclic rows have no baseline, and a = 0 tells shapes' sums apart."""
        return self.pairs.offsets[1] if self.group.localised else 1

    @cached_property
    def a(self) -> np.ndarray:
        return self.pairs.a[self.first :]

    @cached_property
    def b(self) -> np.ndarray:
        return self.pairs.b[self.first :]

    @cached_property
    def values(self) -> np.ndarray:
        return self.entries(self.moments, self.further.values if self.further else None)

    @cached_property
    def order(self) -> np.ndarray:
        """The order of the moment that each entry belongs to."""
        further = (2 - self.further.diagonals.is_mean) * (1 + 1j) if self.further else None
        return self.stack(
            np.full(len(self.a), 3 + 3j), np.full(len(self.moments.power), 2.0), np.array(1.0), further
        )

    @property
    def learns_level(self) -> bool:
        """Whether the noise level is unknown, and the power is fitted."""
        return bool(
            self.noise.level_error and not self.noise.free and not (self.further and self.further.alone)
        )

    @property
    def power_rows(self) -> slice:
        return slice(2 * len(self.a), 2 * len(self.a) + len(self.moments.power) - 1)

    @property
    def further_rows(self) -> slice:
        return slice(self.power_rows.stop, -1)

    def entries(self, moments: Moments, further: np.ndarray | None = None) -> np.ndarray:
        bispectrum = moments.bispectrum[self.first :] - (self.a == 0) * moments.mean * moments.power[self.b]
        return self.stack(bispectrum, moments.power, np.array(moments.mean), further)

    def sizes(self, moments: Moments) -> np.ndarray:
        """The modulus of the moment behind each entry."""
        bispectrum = np.abs(moments.bispectrum[self.first :]) * (1 + 1j)
        return self.stack(bispectrum, np.abs(moments.power), np.abs(np.array(moments.mean)))

    def stack(
        self, bispectrum: np.ndarray, power: np.ndarray, mean: np.ndarray, further: np.ndarray | None = None
    ) -> np.ndarray:
        """Entries along the first axis; `power` starts at k = 0, and is 0 past its end."""
        if further is None:
            further = np.zeros((len(self.further.values) if self.further else 0, *mean.shape))
        beyond = np.zeros((len(self.moments.power) - len(power), *mean.shape), power.dtype)
        return np.concatenate(
            [bispectrum.real, bispectrum.imag, power[1:], beyond, further.real, further.imag, mean[None]]
        )

    def in_power(self, power: np.ndarray) -> np.ndarray:
        """Entries that are 0 but for a power spectrum."""
        return self.stack(np.zeros(len(self.a)), power, np.array(0.0))

    def in_bispectrum(self, bispectrum: np.ndarray) -> np.ndarray:
        return self.stack(bispectrum, np.zeros(1), np.array(0.0))

    def in_covariance(self, further: np.ndarray) -> np.ndarray:
        zeros = np.zeros((len(self.a), *further.shape[1:]))
        return self.stack(zeros, zeros[:1], zeros[0], further)

    def standardised(self, entries: np.ndarray) -> np.ndarray:
        """In units of their errors, along the first axis; and without what coloured noise may leak."""
        scaled = (entries.T / self.errors).T
        if self._leakage:
            scaled[self.further_rows] = real_parts(
                self._leakage.removed(from_parts(scaled[self.further_rows]))
            )
        return scaled

    @cached_property
    def _leakage(self) -> Leakage | None:
        if self.further is None or not (self.noise.shape_error or np.any(self.doubt) or self.further.alone):
            return None
        return Leakage(self.further.diagonals, self.errors[self.further_rows][: len(self.further.values)])

    @cached_property
    def nuisances(self) -> np.ndarray:
        """The columns of the terms that merely add to the moments, in the order of `model.Term`."""
        folded = self.pairs.unfold(self.moments.power)
        drifts = [self.entries(drift) for drift in self.drifts] or [0 * self.order] * 2
        photon = folded[self.a] + folded[self.b] + folded[self.a + self.b]
        columns = [
            self.in_power(self.noise.shape),
            *drifts,
            *map(self.in_bispectrum, [np.ones(len(self.a)), photon]),
            np.arange(len(self.order)) == len(self.order) - 1,
        ]
        found = np.column_stack(columns)
        if self.further:
            found[self.further_rows] = real_parts(self._further_nuisances(self.further))
        return found

    def _further_nuisances(self, further: Further) -> np.ndarray:
        """Drift is a random multiple of a trend, and the variance of photon noise follows the mean row."""
        entries = further.diagonals
        trends = (
            trend_spectra(entries.points).T
            * np.exp(1j * entries.step * (entries.points // 2) * np.arange(entries.points // 2 + 1))[:, None]
        )
        photon = np.pad(further.covariance.mean, (0, entries.count))[entries.d] * ~entries.is_mean
        zeros = np.zeros(len(photon))
        return np.column_stack([zeros, entries.products(trends, at_zero=0), zeros, photon, zeros])

    @cached_property
    def errors(self) -> np.ndarray:
        """Var T ≈ P_a·P_b·P_(a+b)/M and Var P ≈ P²/M, with the noise that narrowing has left."""
        signal = self._signal_power
        noise = self.moments.noise * self.moments.share
        floor = self.floor * signal[1:].max()
        total = signal + noise + floor
        triple = (self.triples(total) + self.spare * self.triples(noise)) * self.repeats / 2
        mean = (
            np.inf if self.baseline else self.moments.noise[0] + (total[1] if self.group.localised else floor)
        )
        variance = self.stack(triple * (1 + 1j), total**2 + self.spare * noise**2, np.array(mean))
        # An error in the noise's shape is common to neighbouring frequencies, so it counts severalfold.
        unknown = (
            np.full(len(noise), np.inf) if self.noise.free else self.noise.shape_error * self.moments.noise
        )
        variance = variance / self.moments.samples + self.in_power(3 * unknown) ** 2 + self.doubt**2
        if further := self.further:
            entries = further.diagonals
            parts = entries.variances(further.covariance.power + floor) / (2 * self.moments.samples)
            variance[:] = np.inf if further.alone else variance
            variance[self.further_rows] = np.tile(
                np.where(entries.is_mean & further.pattern, np.inf, parts), 2
            )
        return np.sqrt(variance)

    @cached_property
    def occupied(self) -> np.ndarray:
        """The entries at which the signal stands well above its sampling error; never the mean."""
        signal = self._signal_power
        sizes = None
        if further := self.further:
            entries, support = further.diagonals, further.support
            sizes = entries.products(np.sqrt(support.power)) * support.strength[entries.d] * (1 + 1j)
        size = (
            self.stack(np.sqrt(self.triples(signal)) * (1 + 1j), signal, np.array(0.0), sizes) / self.errors
        )
        return size >= min(3.0, np.sort(size)[-len(size) // 10])

    @property
    def spare(self) -> float:
        """Products of noise alone come from the observations' whole window: this much more than ours."""
        return 1 / self.moments.share - 1

    @property
    def repeats(self) -> np.ndarray:
        """The variance's factor where a frequency occurs twice in a pair."""
        return 1 + (self.a == 0) + (self.a == self.b) + (self.a + 2 * self.b == self.pairs.period)

    def centred(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra as they enter the pairs: ŷ_0 is taken about its mean, which may be huge."""
        return np.concatenate([spectra[:1] - self.moments.mean, spectra[1:]])

    @property
    def _signal_power(self) -> np.ndarray:
        moments = self.moments
        return np.maximum(np.concatenate([moments.power[:1] - moments.mean**2, moments.power[1:]]), 0)

    def triples(self, spectrum: np.ndarray) -> np.ndarray:
        """T at the pairs that are fitted, for a half spectrum with frequency on its first axis."""
        spectrum = self.pairs.unfold(spectrum)
        return spectrum[self.a] * spectrum[self.b] * spectrum[self.a + self.b].conj()
