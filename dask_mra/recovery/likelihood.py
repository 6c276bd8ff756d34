"""The one driver of the likelihood: the fit to the moments of all the data, then passes over some or all."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..datasets.attributes import grid_of, group_of_data, settings_of
from ..datasets.diagnostics import diagnostics_of
from ..datasets.estimates import estimates_of, has_pattern
from ..datasets.results import with_estimates, without_pulse
from ..estimators.likelihood.outcome import Outcome
from ..estimators.shared.diagnostics import UNEXPLAINED_DATA, Diagnostic, Doubt
from ..kinds import kind_of
from ..model.significance import Z_BOUND
from .problem import Problem
from .request import Request

_log = logging.getLogger(__name__)
_OF_OLD_RESULTS = ("strays", "train")  # options that a model now stands for

# As rows grow faint, their likelihood tends to a fit of their lowest moments (Katsevich and Bandeira, 2023).
_ALL_IN_THE_MOMENTS = 1.5


class Maximiser(ABC):
    """The likelihood of one source, under what the `request` says."""

    request: Request

    @property
    @abstractmethod
    def is_final(self) -> bool:
        """Whether its answer stands in any case, as where it reads all the data."""

    @abstractmethod
    def start(self, problem: Problem) -> xr.Dataset:
        """What the sums give to go on from: a fit, or only the measurements."""

    @abstractmethod
    def outcome(self, start: xr.Dataset) -> Outcome | None:
        """The maximum, with all doubts about it; or None if the data hold no signal."""

    @abstractmethod
    def why_none(self, start: xr.Dataset) -> Sequence[Diagnostic]: ...

    @abstractmethod
    def counts(self, found: Outcome) -> dict[str, int]:
        """The observations that were used and set aside, as a result holds them."""

    @property
    def truth(self) -> np.ndarray | None:
        """On the result's grid, if the start may lack it."""
        return None

    @property
    def options(self) -> dict[str, Any]:
        """What the result records of the request."""
        return {"method": "likelihood", "shapes": self.request.shapes}


def fit_then_likelihood(problem: Problem, everything: bool) -> xr.Dataset:
    with problem.kind.maximiser(problem.request, everything) as maximiser:
        fit = maximiser.start(problem)
        if not maximiser.is_final and _row_clarity(fit) < _ALL_IN_THE_MOMENTS:
            _log.info("the rows are so faint that the likelihood has nothing to add to their moments")
            return fit
        improved = _maximised(maximiser, fit)
    if maximiser.is_final or not _fit_stands(fit, improved):
        return improved
    return problem.kind.as_answer(fit)


def refined(result: xr.Dataset, request: Request) -> xr.Dataset:
    """The likelihood of all of the request's source, under the options with which the result was made."""
    options = settings_of(result)["recovery"]
    request = replace(
        request,
        shapes=request.shapes or options.get("shapes"),
        example=options.get("example"),
        eta=options["eta"],
        law=estimates_of(result, 1.0)[0].law if options["law"] == "custom" else options["law"],
    )
    with kind_of(request.source).maximiser(request, everything=True) as maximiser:
        return _maximised(maximiser, result)


def _maximised(maximiser: Maximiser, start: xr.Dataset) -> xr.Dataset:
    if (found := maximiser.outcome(start)) is None:
        return without_pulse(start, maximiser.why_none(start))
    options = {
        key: value for key, value in settings_of(start)["recovery"].items() if key not in _OF_OLD_RESULTS
    }
    unit, counts = found.model.unit * grid_of(start).cell, maximiser.counts(found)
    return with_estimates(
        start.compute(),
        found.estimates,
        unit,
        options | maximiser.options,
        maximiser.truth,
        counts,
        found.model,
    )


def _row_clarity(fit: xr.Dataset) -> float:
    """The standard errors by which a row's pulse would stand out were its place known.

    This is infinite unless the fit has read the covariance, and has no doubt that more rows would leave.
    """
    if fit.attrs["method"] != "moments" or {each.kind for each in diagnostics_of(fit)} - {Doubt.UNCERTAIN}:
        return np.inf
    ratios = (fit["fitted_power"] / fit["noise_power"] - 1).sum() / np.nan_to_num(fit["occupancy"], nan=1)
    return float(np.sqrt(np.abs(ratios)))


def _fit_stands(fit: xr.Dataset, improved: xr.Dataset) -> bool:
    """Whether the fit, which saw more data, is in no doubt, is the more precise, and is borne out.

    Where no row shows its pulse, it is the likelihood that must be borne out.
    """
    fits, others, group = estimates_of(fit, 1.0), estimates_of(improved, 1.0), group_of_data(fit)
    pairs = list(zip(fits, others, strict=True)) if len(fits) == len(others) else []
    finer = [one.error < other.error for one, other in pairs]
    apart = [
        group.error(one.signal, other.signal) / (Z_BOUND * max(one.error, other.error))
        for one, other in pairs
    ]
    agree = bool(pairs) and all(each < 1 for each in apart)
    if has_pattern(improved) > has_pattern(fit) or any(
        each.kind in UNEXPLAINED_DATA for each in others[0].diagnostics
    ):
        stands = False
    elif _row_clarity(fit) < Z_BOUND:
        stands = all(finer) or not agree
    else:
        stands = not fits[0].diagnostics and all(finer) and agree
    _log.info("the result is that of the %s", "fit to all the data" if stands else "likelihood")
    return stands
