"""What every method starts from: moments centred for noise, and narrowed to the signal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.errors import InputError
from ...model.grid import Grid
from ...model.sums import Sums
from ..shared.lattice import Lattice
from .baseline import has_baseline, without_baseline
from .means import Moments, mean_moments, spectral_unit
from .narrowing import Extent, core_of, find_extent, narrow, occupied_band
from .noise import Noise, centre_for_noise, find_noise
from .target import Target


@dataclass(frozen=True, eq=False)
class Prepared:
    """Noise-centred `moments`, with ŷ in units of `unit`, and whether they hold a `baseline`."""

    grid: Grid
    unit: float
    moments: Moments
    noise: Noise
    baseline: bool
    core_only: bool = False

    @cached_property
    def occupied(self) -> int:
        """The highest frequency index with clear signal power, or 0."""
        return occupied_band(self.moments, self.noise.shape_error)

    @cached_property
    def extent(self) -> Extent:
        extent = find_extent(self.moments, self.occupied)
        return core_of(extent, self.moments, self.occupied) if self.core_only else extent

    @cached_property
    def core(self) -> "Prepared":
        """The same moments without their faint high frequencies, where that makes a search much cheaper."""
        core = replace(self, core_only=True)
        return self if core.extent == self.extent else core

    @cached_property
    def levelled(self) -> Moments:
        """The moments without any baseline that shows."""
        return without_baseline(self.moments) if self.baseline else self.moments

    @cached_property
    def target(self) -> Target:
        narrowed = narrow(self.moments, self.extent)
        shape = np.interp(narrowed.omega, self.moments.omega, self.noise.shape)
        lattice = Lattice.covering(self.extent.points, self.extent.omega)
        return Target(narrowed, lattice, replace(self.noise, shape=shape), self.baseline)

    def entries(self, sums: Sums) -> np.ndarray:
        """The target's entries as some of the observations give them."""
        moments = centre_for_noise(mean_moments(sums, self.grid, self.unit), self.moments.noise)
        return self.target.entries(narrow(moments, self.extent))


def prepare(totals: Sums, grid: Grid, noise: float | Sums | None, *, paper: bool) -> Prepared:
    """`noise` is a known σ, the sums of noise-only records, or None to learn it.

    With `paper`, it is learned by the paper's rule.
    """
    unit = spectral_unit(totals)
    if not unit > 1e-14 * np.sqrt(totals.power[0] / totals.observations):
        raise InputError("every observation is constant, so there is no signal to recover; check the input")
    moments = mean_moments(totals, grid, unit)
    known = mean_moments(noise, grid, unit) if isinstance(noise, Sums) else noise and (noise / unit) ** 2
    found = find_noise(moments, known, paper=paper)
    moments = centre_for_noise(moments, found.level * found.shape)
    return Prepared(grid, unit, moments, found, has_baseline(moments))
