"""What every method starts from: moments centred for noise, and narrowed to the signal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.errors import InputError
from ...model.grid import Grid
from ...model.lattice import Lattice
from ...model.sums import Sums
from .baseline import has_baseline, without_baseline
from .covariance import Covariance, Diagonals
from .hum import HUM_ERROR, Hum, find_hum, hum_at
from .means import Moments, mean_moments, spectral_unit
from .narrowing import (
    Extent,
    core_of,
    find_extent,
    grown,
    joined,
    narrow,
    needed_for,
    occupied_band,
    spread_noise,
    widened,
)
from .noise import NoisePower, centre_for_noise, drifts, find_noise, with_steady_power
from .support import bispectral_support
from .target import FREE_FLOOR, POWER_FLOOR, Further, Target

_FURTHER_ENTRIES = 6000  # complex ones; a step of the fit then takes about a tenth of a second


@dataclass(frozen=True, eq=False)
class Prepared:
    """Noise-centred `moments`, with ŷ in units of `unit`, and whether they hold a `baseline`."""

    grid: Grid
    unit: float
    moments: Moments
    noise: NoisePower
    baseline: bool
    core_only: bool = False
    hum: Hum | None = None
    continuous: bool = False
    reach: Extent | None = None  # given where the power cannot tell
    clarity: float = np.nan  # of the bispectrum in standard errors, where the noise is free
    fine: bool = False  # whether narrowing and quadrature leave no more than rounding does
    further: Further | None = None  # a covariance that shows the pulse, on all its diagonals that do

    @property
    def has_signal(self) -> bool:
        return bool(self.occupied)

    @cached_property
    def occupied(self) -> int:
        """The highest frequency index with clear signal power, or 0."""
        if self.further and self.further.alone:
            return self.further.support.occupied
        if self.noise.free:
            return int(np.flatnonzero(self.moments.power).max(initial=0))
        own = occupied_band(self.moments, self.noise.shape_error)
        return max(own, self.further.support.occupied) if self.further else own

    @cached_property
    def extent(self) -> Extent:
        lag = self.further.support.lag if self.further else 0
        alone = self.further is not None and self.further.alone  # the power may then be that of any noise
        extent = self.reach or find_extent(self.moments, self.occupied, lag if alone else None, lag)
        return core_of(extent, self.moments, self.occupied) if self.core_only else extent

    @property
    def core(self) -> "Prepared":
        """The same moments without their faint high frequencies, where that makes a search much cheaper."""
        return self._unless_alike(self._core)

    @property
    def roomy(self) -> "Prepared":
        """With the lags and the band that the bispectrum shows too. It is linear in a faint tail, where
        the power is quadratic.
        """
        if not self.moments.group.localised or self.reach is not None or not self.freed.occupied:
            return self
        return self._unless_alike(self._roomy)

    @property
    def finest(self) -> "Prepared":
        """With room for tails that only a huge number of rows can show."""
        reach = grown(self.extent, self.moments) if self.moments.group.localised else self.reach
        return replace(self, reach=reach, fine=True)

    @property
    def wider(self) -> "Prepared | None":
        """On a longer window, if there can be one."""
        extent = widened(self.extent, self.moments)
        return None if extent is None else replace(self, reach=extent)

    def with_hum_at(self, frequencies: list[float]) -> "Prepared":
        """With only these of the lines taken out, and the others left to the pulse."""
        assert self.hum is not None
        hum = hum_at(self._uncentred, frequencies)
        if self.noise.free:  # its power is a guess that no fit reads
            return replace(self, hum=hum)
        moments = centre_for_noise(self.moments, (hum.power if hum else 0) - self.hum.power)
        return replace(self, moments=moments, hum=hum)

    def line_entries(self, frequency: float) -> np.ndarray:
        """What was taken out of the target's entries for one line of the hum."""
        line = hum_at(self._uncentred, [frequency])
        assert line is not None
        return self.target.entries(self._narrowed_hum(line))

    @property
    def _uncentred(self) -> Moments:
        return centre_for_noise(self.moments, -self.moments.noise)

    def _narrowed_hum(self, hum: Hum) -> Moments:
        return narrow(
            replace(self.moments, mean=0.0, power=hum.power, bispectrum=hum.bispectrum), self._narrowing
        )

    @cached_property
    def _core(self) -> "Prepared":
        return replace(self, core_only=True)

    @cached_property
    def _roomy(self) -> "Prepared":
        return replace(self, reach=joined(self.extent, self.freed.extent, self.moments))

    def _unless_alike(self, other: "Prepared") -> "Prepared":
        """Never cached: an object that holds itself keeps its bispectrum until Python collects cycles."""
        return self if other.extent == self.extent else other

    @cached_property
    def levelled(self) -> Moments:
        """The moments without any baseline that shows."""
        return without_baseline(self.moments) if self.baseline else self.moments

    @cached_property
    def steady(self) -> Moments:
        """The moments with a power that is roughly without drift."""
        return with_steady_power(self.moments)

    @cached_property
    def freed(self) -> "Prepared":
        """The same moments under noise of any spectrum: all that is said of the signal comes from T."""
        moments, total = self.moments, self.moments.power + self.moments.noise
        hum = self.hum
        if (further := self.further) and further.leakage is not None:  # hum is such noise too
            leaked = further.covariance.leaked_bispectrum(further.leakage)
            moments, hum = replace(moments, bispectrum=moments.bispectrum - leaked), None
        power, lag, clarity = bispectral_support(moments if hum is None else self._without_hum(moments))
        if self.further:
            power, lag = np.maximum(power, self.further.support.power), max(lag, self.further.support.lag)
        noise = np.maximum(total - power, total[1:].min())
        noise[0] = noise[1]
        free = NoisePower(noise.mean(), noise / noise.mean(), np.inf, np.inf)
        freed = replace(
            self, moments=replace(moments, power=power, noise=noise), noise=free, clarity=clarity, hum=hum
        )
        return replace(freed, reach=find_extent(freed.moments, freed.occupied, lag))

    @cached_property
    def target(self) -> Target:
        narrowed = self._narrowed(self.moments)
        shape = np.interp(narrowed.omega, self.moments.omega, self.noise.shape)
        lattice = Lattice.covering(self.extent.points, self.extent.omega)
        trends = (
            tuple(narrow(each, self._narrowing) for each in drifts(needed_for(self.moments, self._narrowing)))
            if narrowed.group.localised
            else ()
        )
        noise = replace(self.noise, shape=shape)
        floor = FREE_FLOOR if self.noise.free else POWER_FLOOR
        target = Target(
            narrowed,
            lattice,
            noise,
            self.baseline,
            0.0,
            trends,
            self.continuous,
            floor,
            self._further,
            self.fine,
        )
        if self.hum is None:
            return target
        return replace(target, doubt=HUM_ERROR * target.sizes(self._narrowed_hum(self.hum)))

    def entries(self, sums: Sums) -> np.ndarray:
        """The target's entries as some of the observations give them."""
        moments = centre_for_noise(mean_moments(sums, self.grid, self.unit), self.moments.noise)
        further = (
            Covariance(sums, self.grid, self.unit).at(self._further.diagonals) if self._further else None
        )
        return self.target.entries(self._narrowed(moments), further)

    @cached_property
    def _further(self) -> Further | None:
        """Within the extent, and on no more diagonals than a fit can afford."""
        if (further := self.further) is None:
            return None
        points = self.moments.points
        band = min(math.floor(self.extent.omega * points / (2 * np.pi) + 1e-9), further.covariance.band)
        count = min(further.diagonals.count, 2 * band, max(_FURTHER_ENTRIES // band, 4))
        return replace(further, diagonals=Diagonals(points, band, count))

    @property
    def _narrowing(self) -> Extent:
        """A covariance that stands alone needs next to no pairs."""
        return replace(self.extent, band=4) if self.further and self.further.alone else self.extent

    def _without_hum(self, moments: Moments) -> Moments:
        if self.hum is None:
            return moments
        return replace(moments, bispectrum=moments.bispectrum - self.hum.bispectrum)

    def _narrowed(self, moments: Moments) -> Moments:
        narrowed = narrow(self._without_hum(moments), self._narrowing)
        if self.hum is None and not self.noise.free:
            return narrowed
        return replace(narrowed, noise=spread_noise(moments.noise, moments.points, self.extent))


def prepare(
    totals: Sums,
    grid: Grid,
    noise: float | Sums | None,
    *,
    paper: bool,
    continuous: bool = False,
    unit: float = 0.0,
) -> Prepared:
    """`noise` is a known σ, the sums of noise-only records, or None to learn it.

    With `paper`, it is learned by the paper's rule, and hum stays in. The sums of a `continuous` record
    hold any number of pulses a window, and say nothing at ω = 0.
    """
    unit = unit or spectral_unit(totals)
    if not unit > 1e-14 * np.sqrt(totals.power[0] / totals.observations):
        raise InputError("every observation is constant, so there is no signal to recover; check the input")
    moments = mean_moments(totals, grid, unit)
    known = mean_moments(noise, grid, unit) if isinstance(noise, Sums) else noise and (noise / unit) ** 2
    hum = find_hum(moments) if moments.group.localised and not paper else None
    if hum is not None:
        moments = centre_for_noise(moments, hum.power)
        if isinstance(known, Moments):
            known = replace(known, power=hum.removed_from(known.power))
    found = find_noise(moments, known, paper=paper)
    moments = centre_for_noise(moments, found.level * found.shape)
    return Prepared(
        grid, unit, moments, found, continuous or has_baseline(moments), hum=hum, continuous=continuous
    )
