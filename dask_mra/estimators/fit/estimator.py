"""The method `fit`, from prepared moments to an estimate."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from ...base.errors import InputError
from ...model.laws import Law
from ...model.sums import Sums
from ..moments.forward import EXPONENT, NOISE, SKEW
from ..moments.narrowing import MAX_BAND
from ..moments.preparation import Prepared
from ..shared.estimate import Estimate, centred_with_errors, dilated_power
from .checks import check_fit
from .replicates import measured_replicates, modelled_replicates
from .search import best_fit
from .uncertainty import assess

_LEAST_GROUPS = 4  # fewer give no usable spread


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
    uncertainty = assess(outcome.fit, replicates)

    lattice, spread = model.target.lattice, _height_spread(np.exp(model.extras[SKEW]))
    signal = lattice.render(model.signal, moments.points)
    std = np.linalg.norm(lattice.render(uncertainty.modes, moments.points), axis=1)
    signal, std = centred_with_errors(signal, std, whole=moments.cyclic)
    found, exponent = model.law, float(model.extras[EXPONENT])
    mean_height = 1 / np.hypot(1, spread)  # the fit's signal has a mean square height of 1
    return Estimate(
        mean_height * signal,
        found,
        np.maximum(moments.noise + model.extras[NOISE] * prepared.noise.shape, 0),
        dilated_power(signal, found, exponent),
        signal_std=mean_height * std if measured else None,
        misfit=uncertainty.misfit if measured else np.nan,
        mismatch=uncertainty.mismatch,
        converged=outcome.fit.converged,
        height_exponent=exponent,
        height_spread=spread,
        baseline=(moments.mean - model.prediction[-1]) / moments.points if model.target.baseline else 0.0,
        diagnostics=tuple(check_fit(prepared, outcome, uncertainty)),
    )


def _height_spread(skew: float) -> float:
    """Standard deviation over mean of symmetric heights with E h³/(E h²)^(3/2) = `skew`."""
    wanted = np.clip(skew, 1, np.sqrt(2) - 1e-9)
    return float(brentq(lambda spread: (1 + 3 * spread**2) / (1 + spread**2) ** 1.5 - wanted, 0, 1))


def fitted_estimates(
    prepared: Prepared,
    groups: Sequence[Sums],
    law: str | Law,
    eta: float | None,
    advance: Callable[[int], None],
    shapes: int | str | None = None,
    quick: bool = False,
) -> list[Estimate]:
    """The shapes that the moments support, commonest first. So far that is always one."""
    return [fitted_estimate(prepared, groups, law, eta, advance)]
