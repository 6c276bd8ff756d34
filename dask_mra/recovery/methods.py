"""The methods, each from prepared moments to an estimate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..model.errors import InputError
from ..model.laws import Law, family_law
from ..model.sums import Sums
from . import doubts
from .estimate import Estimate, centred_with_errors, dilated_power
from .eta import learn_eta
from .fit.forward import EXPONENT, NOISE, SKEW
from .fit.replicates import measured_replicates, modelled_replicates
from .fit.search import best_fit
from .fit.trust import assess
from .inversion import frequency_marching, phase_synchronisation
from .narrowing import MAX_BAND
from .paper import Spectra, Unbiaser, invert
from .preparation import Prepared
from .smoothing import smoothing_width

PAPER_METHODS = ("aps", "fm", "aps-no-unbias", "fm-no-unbias")
_LEAST_GROUPS = 4  # fewer give no usable spread
WIDEST_PLANE = 512  # beyond this band, whole planes of bispectrum would take too much memory


@dataclass(frozen=True, eq=False)
class PaperEstimator:
    """The paper's four methods, which share the smoothing, the learned η and the unbiasing."""

    prepared: Prepared
    eta: float | None

    def estimate(self, method: str) -> Estimate:
        """The baselines leave the dilations in, which is to assume η = 0."""
        moments = self.prepared.moments
        eta, spectra = self._biased if method.endswith("-no-unbias") or moments.cyclic else self._unbiased
        inversion = phase_synchronisation if method.startswith("aps") else frequency_marching
        signal = invert(spectra, self._unbiaser.moments, inversion)
        margin = moments.points // 2 - len(signal) // 2
        signal = np.pad(signal, (margin, moments.points - len(signal) - margin))
        law = family_law("uniform", eta)
        return Estimate(
            signal,
            law,
            moments.noise,
            dilated_power(signal, law),
            spectra if self._whole else None,
            baseline=(moments.mean - self.prepared.levelled.mean) / moments.points,
            doubts=tuple(doubts.about_data(self.prepared)),
        )

    @property
    def _whole(self) -> bool:
        return self.prepared.grid.cyclic or self.prepared.grid.band <= WIDEST_PLANE

    @cached_property
    def _unbiaser(self) -> Unbiaser:
        moments = self.prepared.levelled if self._whole else self.prepared.rough_unbiaser.moments
        return Unbiaser(moments, smoothing_width(self.prepared.levelled) * moments.share)

    @cached_property
    def _biased(self) -> tuple[float, Spectra]:
        return 0.0, self._unbiaser.spectra(0.0)

    @cached_property
    def _unbiased(self) -> tuple[float, Spectra]:
        eta = learn_eta(self.prepared) if self.eta is None else self.eta
        return eta, self._unbiaser.spectra(eta)


def fitted_estimate(
    prepared: Prepared,
    groups: Sequence[Sums],
    law: str | Law,
    eta: float | None,
    advance: Callable[[int], None],
) -> Estimate:
    """Fit the signal to the moments; the spread between the `groups` gives its error bars."""
    moments = prepared.moments
    if moments.cyclic and moments.pairs.band > MAX_BAND:
        raise InputError(
            f"the fit takes cyclic vectors of up to {2 * MAX_BAND + 1} points; use the method aps"
        )
    outcome = best_fit(prepared, law, eta, advance)
    model, measured = outcome.fit.model, len(groups) >= _LEAST_GROUPS
    if measured:
        counts = [group.observations for group in groups]
        replicates = measured_replicates(model.target, [prepared.entries(group) for group in groups], counts)
    else:
        replicates = modelled_replicates(model)
    trust = assess(outcome.fit, replicates)

    lattice, spread = model.target.lattice, _height_spread(np.exp(model.extras[SKEW]))
    signal = lattice.render(model.signal, moments.points)
    std = np.linalg.norm(lattice.render(trust.modes, moments.points), axis=1)
    signal, std = centred_with_errors(signal, std, whole=moments.cyclic)
    found, exponent = model.law, float(model.extras[EXPONENT])
    mean_height = 1 / np.hypot(1, spread)  # the fit's signal has a mean square height of 1
    return Estimate(
        mean_height * signal,
        found,
        np.maximum(moments.noise + model.extras[NOISE] * prepared.noise.shape, 0),
        dilated_power(signal, found, exponent),
        signal_std=mean_height * std if measured else None,
        misfit=trust.misfit if measured else np.nan,
        mismatch=trust.mismatch,
        converged=outcome.fit.converged,
        height_exponent=exponent,
        height_spread=spread,
        baseline=(moments.mean - model.prediction[-1]) / moments.points if model.target.baseline else 0.0,
        doubts=tuple(doubts.about_fit(prepared, outcome, trust)),
    )


def _height_spread(skew: float) -> float:
    """Standard deviation over mean of symmetric heights with E h³/(E h²)^(3/2) = `skew`."""
    wanted = np.clip(skew, 1, np.sqrt(2) - 1e-9)
    return float(brentq(lambda spread: (1 + 3 * spread**2) / (1 + spread**2) ** 1.5 - wanted, 0, 1))
