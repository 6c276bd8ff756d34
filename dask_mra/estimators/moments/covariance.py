"""The mean and the covariance of the rows' spectra, which hold the phases unless the shifts are uniform.

Entry (k, l) is the covariance of ŷ_k with ŷ_l, and lies on the diagonal d = k − l. A baseline spoils ŷ_0, so
those with l = 0 are free to stand for the mean of ŷ_k: all formulas hold for them if ŷ_0 is taken as 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import coo_array, hstack, vstack

from ...model.grid import Grid
from ...model.sums import BISPECTRUM, POWER, SECOND_MOMENT, SPECTRUM, Sums
from ...sums.covariance import entry_indices


@dataclass(frozen=True, eq=False)
class Diagonals:
    """The entries up to the frequency `band` on the first `count` diagonals, in rows of so many `points`."""

    points: int
    band: int
    count: int

    @cached_property
    def _indices(self) -> tuple[np.ndarray, np.ndarray]:
        k, signed = entry_indices(self.band)
        kept = (signed < k) & (k - signed <= self.count)
        return k[kept], signed[kept]

    @property
    def first(self) -> np.ndarray:
        """k."""
        return self._indices[0]

    @property
    def second(self) -> np.ndarray:
        """l, which has either sign."""
        return self._indices[1]

    @cached_property
    def d(self) -> np.ndarray:
        return self.first - self.second

    @cached_property
    def is_mean(self) -> np.ndarray:
        return self.second == 0

    @property
    def step(self) -> float:
        return 2 * np.pi / self.points

    def products(
        self, spectra: np.ndarray, others: np.ndarray | None = None, at_zero: float = 1.0
    ) -> np.ndarray:
        """spectra[k]·conj others[l] at each entry, for half spectra with frequency on their first axis."""
        others = (spectra if others is None else others)[1 : self.band + 1]
        mirrored = np.concatenate([np.full_like(others[:1], at_zero), others.conj(), others[::-1]])
        return spectra[self.first] * mirrored[self.second]

    def variances(self, power: np.ndarray) -> np.ndarray:
        """Of each entry for one normal observation with this power: E |error|²."""
        return self.products(power) * (1 + (self.first == -self.second))

    def by_mean(self, mean: np.ndarray) -> Any:
        """The sparse derivative of the parts of mean[k]·conj mean[l] by those of the mean's own entries."""
        count, ones = int(self.is_mean.sum()), np.ones(len(mean))
        k, other, rows = self.first, np.abs(self.second), np.arange(len(self.d))
        by_first, by_second = self.products(ones, mean, 0), mean[k]
        in_first, in_second = k <= count, (other > 0) & (other <= count)
        places = np.r_[rows[in_first], rows[in_second]], np.r_[k[in_first], other[in_second]] - 1
        by_real = np.r_[by_first[in_first], by_second[in_second]]
        by_imag = 1j * np.r_[by_first[in_first], -(np.sign(self.second) * by_second)[in_second]]
        matrix = hstack([coo_array((each, places), (len(rows), count)) for each in (by_real, by_imag)])
        return vstack([matrix.real, matrix.imag]).tocsr()

    def means(self, entries: np.ndarray) -> np.ndarray:
        """The half spectrum of the mean among some entries; 0 at ω = 0 and beyond the diagonals."""
        spectrum = np.zeros((self.band + 1, *entries.shape[1:]), complex)
        spectrum[self.first[self.is_mean]] = entries[self.is_mean]
        return spectrum


@dataclass(frozen=True, eq=False)
class Leakage:
    """What stationary noise of any colour may add to some `diagonals`, whose entries have these `errors`.

    Such noise does not wrap around the row, and so leaks off the main diagonal, by far more than a faint
    pulse holds: by −2i·(u_k − u_l)/(1 − e^(−iΔ)) for Δ = ω_k − ω_l, where u is the sine transform of its
    autocovariance. Hum and random slopes have the same form.
    """

    diagonals: Diagonals
    errors: np.ndarray

    def removed(self, scaled: np.ndarray) -> np.ndarray:
        """Complex entries in units of their errors, less the leakage that fits them best."""
        return scaled - self._least_squares[0] @ self.fitted(scaled)

    def fitted(self, scaled: np.ndarray) -> np.ndarray:
        """Its u, from k = 1 on."""
        columns, factor = self._least_squares
        return cho_solve(factor, (columns.conj().T @ scaled).real)

    @cached_property
    def _least_squares(self) -> tuple[Any, Any]:
        entries = self.diagonals
        leak, rows = (
            _leak(entries.d, entries.points) * ~entries.is_mean / self.errors,
            np.arange(len(entries.d)),
        )
        values = np.concatenate([leak, -leak * np.sign(entries.second)])
        places = np.tile(rows, 2), np.concatenate([entries.first, np.abs(entries.second)])
        columns = coo_array((values, places), (len(rows), entries.band + 1)).tocsr()[:, 1:]
        normal = (columns.conj().T @ columns).real.toarray()
        return columns, cho_factor(normal + 1e-12 * np.diag(np.diag(normal)) + 1e-300 * np.eye(len(normal)))


def _leak(d: np.ndarray, points: int) -> np.ndarray:
    """The factor of u_k − u_l on the diagonal d > 0, with phases about the row's middle."""
    delta = 2 * np.pi * d / points
    return 1j * np.exp(1j * delta * (points // 2)) / (1 - np.exp(-1j * delta))


@dataclass(frozen=True, eq=False)
class Covariance:
    """That of the observations behind some `sums`, with ŷ in `unit` and its phases about the row's middle."""

    sums: Sums
    grid: Grid
    unit: float

    @property
    def band(self) -> int:
        """Without Nyquist, where no fraction of a shift shows."""
        return min(self.grid.band, (self.grid.points - 1) // 2)

    @cached_property
    def mean(self) -> np.ndarray:
        return (
            self.sums.spectrum
            * self._turn(np.arange(len(self.sums.spectrum)))
            / (self.sums.observations * self.unit)
        )

    @cached_property
    def power(self) -> np.ndarray:
        """The main diagonal, with the noise."""
        power = self.sums.power / (self.sums.observations * self.unit**2) - np.abs(self.mean) ** 2
        return np.maximum(power, 1e-14)

    def at(self, entries: Diagonals) -> np.ndarray:
        k, signed = entries.first, entries.second
        second = (
            self.sums.arrays[SECOND_MOMENT][k * k + k + signed]
            * self._turn(np.arange(entries.count + 1))[entries.d]
        )
        means = entries.products(self.mean)
        return np.where(entries.is_mean, means, second / (self.sums.observations * self.unit**2) - means)

    def leakage_beside(self, pulse: Diagonals, predicted: np.ndarray) -> np.ndarray:
        """The u of `Leakage` up to Nyquist, given the entries that are `predicted` for the `pulse`."""
        entries = Diagonals(self.grid.points, self.band, 2 * self.band)
        errors, left = np.sqrt(entries.variances(self.power)), self.at(entries)
        left[(entries.first <= pulse.band) & (entries.d <= pulse.count)] -= predicted
        return np.pad(Leakage(entries, errors).fitted(left / errors), 1)

    def leaked_bispectrum(self, u: np.ndarray) -> np.ndarray:
        """What that leakage adds to the bispectrum, together with the mean row."""
        pairs, points = self.grid.pairs, self.grid.points
        a, b, c, mean = pairs.a, pairs.b, pairs.a + pairs.b, self.mean
        leak = np.append(0, _leak(np.arange(1, pairs.band + 1), points))
        leaked = mean[a] * leak[a].conj() * (u[c] - u[b]) + mean[b] * leak[b].conj() * (u[c] - u[a])
        return (leaked + mean[c].conj() * leak[c] * (u[a] + u[b])) * (a > 0)

    def pattern_beside(self, mean: np.ndarray) -> np.ndarray:
        """What the rows' mean holds besides this one of the pulses, as the sums hold a spectrum."""
        pattern = self.mean - np.pad(mean, (0, len(self.mean) - len(mean)))
        pattern[0] = 0  # a baseline is allowed for anyway
        return pattern * self.unit / self._turn(np.arange(len(pattern)))

    def row_of(self, spectrum: np.ndarray) -> np.ndarray:
        """The row that has this spectrum in the sums, at dx = 1 and with ŷ in `unit`."""
        grid = self.grid
        return np.fft.irfft(spectrum * np.exp(1j * grid.omega * grid.start), grid.points) / self.unit

    def _turn(self, k: np.ndarray) -> np.ndarray:
        return np.exp(1j * k * self.grid.step * self.grid.x[self.grid.points // 2])


def without_pattern(sums: Sums, grid: Grid, pattern: np.ndarray) -> Sums:
    """The sums that the same rows would give less a fixed pattern, which has this spectrum."""
    count, total, second = sums.observations, sums.spectrum, sums.arrays[SECOND_MOMENT]

    def signed(half: np.ndarray, k: np.ndarray) -> np.ndarray:
        return np.where(k < 0, half[np.abs(k)].conj(), half[np.abs(k)])

    k, other = entry_indices(grid.band)
    rest = total - count * pattern
    lessened = second - pattern[k] * signed(total, other).conj() - rest[k] * signed(pattern, other).conj()
    # One factor at a time: y_a·y_b·conj y_c less the pattern in a, then in b, then in c.
    a, b = grid.pairs.a, grid.pairs.b
    c = a + b
    triples = sums.bispectrum - pattern[a] * second[c * c + c + b].conj()
    triples -= pattern[b] * (second[c * c + c + a].conj() - pattern[a] * total[c].conj())
    triples -= pattern[c].conj() * lessened[b * b + b - a]
    power = sums.power - (pattern * (total + rest).conj()).real
    return replace(sums, arrays={SPECTRUM: rest, POWER: power, BISPECTRUM: triples, SECOND_MOMENT: lessened})


def real_parts(entries: np.ndarray) -> np.ndarray:
    """As a fit takes them: the real parts, and then the imaginary ones."""
    return np.concatenate([entries.real, entries.imag])


def from_parts(parts: np.ndarray) -> np.ndarray:
    entries = np.empty_like(parts[: len(parts) // 2], complex)
    entries.real, entries.imag = np.split(parts, 2)
    return entries
