"""Mean moments with the noise removed, which every method starts from, and the result that estimates make."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..datasets.diagnostics import source_diagnostics
from ..datasets.results import with_estimates
from ..estimators.shared.estimate import Estimate
from ..model.sums import Sums
from .problem import Problem


class Centred(ABC):
    """Those of one problem, at unit spacing and with ŷ in `unit`. Each kind of data has its own."""

    @property
    @abstractmethod
    def unit(self) -> float: ...

    @property
    @abstractmethod
    def noise_power(self) -> np.ndarray:
        """Laid out as a real FFT's."""

    @property
    @abstractmethod
    def sigma(self) -> float:
        """The paper's σ, in the data's units."""

    @property
    @abstractmethod
    def has_signal(self) -> bool: ...

    @abstractmethod
    def smooth(self) -> Any:
        """The power spectrum and the bispectrum, smoothed."""

    @abstractmethod
    def learn_eta(self, smoothed: Any) -> float: ...

    @abstractmethod
    def rough_eta(self) -> float:
        """For a result that needs a law, of a method that gives none."""

    @abstractmethod
    def unbias(self, smoothed: Any, eta: float) -> Any:
        """The spectra of one signal, from the mean ones of its copies under the uniform law."""

    @abstractmethod
    def invert(self, spectra: Any, eta: float, inversion: str) -> Estimate:
        """The signal with these spectra."""

    @abstractmethod
    def fit(self, advance: Callable[[int], None], quick: bool) -> list[Estimate]:
        """The shapes whose copies have these moments. A `quick` fit is only a start for the likelihood."""

    @abstractmethod
    def measured(self, estimates: list[Estimate]) -> tuple[xr.Dataset, list[Estimate]]:
        """The part of a result that no method changes, and the estimates on its grid."""


def labelled(problem: Problem, method: str, centred: Centred, estimates: list[Estimate]) -> xr.Dataset:
    """The result that a method's estimates make, scored if the truth is known."""
    truth = problem.totals["true_signal"].values if "true_signal" in problem.totals.variables else None
    options = {
        "method": method,
        "law": problem.request.law_name,
        "eta": problem.given_eta,
        "noise": "records" if isinstance(problem.noise, Sums) else problem.noise,
        "shapes": problem.request.shapes,
    }
    first, *others = estimates
    first = replace(first, diagnostics=(*source_diagnostics(problem.settings), *first.diagnostics))
    base, estimates = centred.measured([first, *others])
    return with_estimates(base, estimates, centred.unit, options, truth)
