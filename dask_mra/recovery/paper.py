"""The estimator of Yin, Little and Hirn: centre, smooth, unbias, invert."""

from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..parallel.progress import track
from .centred import labelled
from .problem import Problem


def paper_result(name: str, inversion: str, unbiases: bool, problem: Problem) -> xr.Dataset:
    """A baseline, which does not unbias, leaves the dilations in: it assumes η = 0.

    The methods of a sweep have all but the inversion in common, and so share those steps.
    """
    given, shared = problem.given_eta, problem.stopwatch.shared

    def unbiased() -> tuple[float, Any]:
        eta = centred.learn_eta(smoothed) if given is None else given
        return eta, centred.unbias(smoothed, eta)

    with track("Recovering", None, problem.request.progress, unit="steps") as advance, threadpool_limits(1):
        centred = shared("centred", lambda: problem.kind.centre(problem, paper=True))
        smoothed = shared("smoothed", centred.smooth)
        eta, spectra = shared("unbiased", unbiased) if unbiases else (0.0, smoothed)
        estimate = centred.invert(spectra, eta, inversion)
        advance(1)
        return labelled(problem, name, centred, [estimate])
