"""The paper's methods, from prepared moments to an estimate."""

import numpy as np

from ...model.grid import Grid
from ...model.groups import group_of
from ...model.laws import family_law
from ..moments.checks import check_moments
from ..moments.means import WIDEST_PLANE
from ..moments.preparation import Prepared
from ..shared.estimate import Estimate, Spectra
from .inversion import frequency_marching, phase_synchronisation
from .rough import narrowed
from .smoothing import smoothing_width
from .stages import Inversion, Planes, invert, smooth

INVERSIONS: dict[str, Inversion] = {"aps": phase_synchronisation, "fm": frequency_marching}


def smoothed(prepared: Prepared, width: float | None = None) -> Planes:
    """The spectra smoothed by `width` of the observations' frequency bins, by default the paper's.

    A plane that is too wide to unbias is first cut to the lags and the band of the signal.
    """
    moments = prepared.levelled if fits_whole(prepared.grid) else narrowed(prepared)
    width = smoothing_width(prepared.levelled) if width is None else width
    return smooth(Planes.of(moments), width * moments.share)


def fits_whole(grid: Grid) -> bool:
    return grid.band <= WIDEST_PLANE or not group_of(grid.pairs).localised


def paper_estimate(prepared: Prepared, unbiased: Planes, eta: float, inversion: Inversion) -> Estimate:
    moments, law = prepared.moments, family_law("uniform", eta)
    signal = invert(unbiased, inversion, moments.points)
    spectra = Spectra(np.maximum(unbiased.half_power, 0), unbiased.bispectrum, unbiased.packed)
    return Estimate(
        signal,
        law,
        moments.noise,
        moments.group.mean_power(signal, law),
        spectra if fits_whole(prepared.grid) else None,
        baseline=(moments.mean - prepared.levelled.mean) / moments.points,
        diagnostics=tuple(check_moments(prepared)),
    )
