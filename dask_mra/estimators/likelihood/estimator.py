"""The method `likelihood`, from starting parameters to an estimate."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..shared.diagnostics import LARGE_ERROR, Diagnostic, Kind
from ..shared.estimate import Estimate, centred_with_errors, dilated_power
from .rounds import Optimum

_ABOUT_PRECISION = (Kind.FIT_NOT_CONVERGED, Kind.UNCERTAIN, Kind.LIKELIHOOD_NOT_CONVERGED)


def likelihood_estimate(optimum: Optimum, earlier: Sequence[Diagnostic]) -> Estimate:
    """`earlier` are the diagnostics of the result that the iteration started from."""
    parameters = optimum.parameters
    signal, std = centred_with_errors(parameters.signal, optimum.signal_std, whole=parameters.cyclic)
    error = float(np.linalg.norm(std) / np.linalg.norm(signal))
    return Estimate(
        signal,
        parameters.law,
        parameters.noise,
        dilated_power(signal, parameters.law, parameters.height_exponent) * (1 + parameters.height_variance),
        signal_std=std,
        converged=optimum.converged,
        height_exponent=parameters.height_exponent,
        height_spread=float(np.sqrt(parameters.height_variance)),
        diagnostics=tuple(_check(earlier, optimum.converged, error)),
    )


def _check(earlier: Sequence[Diagnostic], converged: bool, error: float) -> Iterator[Diagnostic]:
    """The start's diagnostics of the data and the model stand; those of its precision do not."""
    yield from (each for each in earlier if each.kind not in _ABOUT_PRECISION)
    if not converged:
        yield Kind.LIKELIHOOD_NOT_CONVERGED()
    if error > LARGE_ERROR:
        yield Kind.UNCERTAIN(error=error)
