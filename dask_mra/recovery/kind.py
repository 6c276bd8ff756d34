"""What differs between rows, images and traces. `kinds.py` finds the one that a source or a dataset has.

The likelihood and the figures are imported where they are used, so that the paper's estimator loads neither.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError, ResultWarning
from ..datasets.diagnostics import diagnostics_of, has_signal
from ..datasets.estimates import check_pair
from ..datasets.results import without_pulse
from ..estimators.shared.estimate import blank_estimate
from ..model.blocks import Block
from ..model.grid import AnyGrid
from ..model.groups.protocol import Group
from ..model.sums import Sums
from ..parallel.progress import track
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions
from .centred import Centred, labelled
from .problem import Problem
from .request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..estimators.likelihood.quadrature.aligner import Aligner
    from .likelihood import Maximiser


class Kind(ABC):
    groups: ClassVar[Mapping[str, Group]]  # by which its observations may differ, by name
    signals: ClassVar[Collection[str]]  # that can be simulated by name
    # How a user makes the sums of a chunk smaller, and the chunks fewer.
    thrift: ClassVar[tuple[str, str]] = "set band_limit (--band-limit)", "raise chunk_size (--chunk-size)"

    @abstractmethod
    def group(self, grid: Any, settings: Mapping[str, Any]) -> Group: ...

    @abstractmethod
    def drawn_on(
        self, shape: tuple[int, ...], spacing: float, cyclic: bool, rotations: bool
    ) -> tuple[Any, dict[str, Any]]:
        """The grid of what a user's function draws, and the settings that say how those copies differ."""

    # The sums.

    @abstractmethod
    def summing(self, source: Any, options: SumOptions) -> Summing: ...

    @abstractmethod
    def settled(self, source: Source, options: SumOptions, planned: AnyGrid) -> SumOptions:
        """The options that give the band of an earlier plan or run, where that was left to the data."""

    def calls_for_covariance(self, source: Source) -> bool:
        """Whether it can be summed, and the likelihood would leave much of the source unread."""
        return False

    def report_skipped(self, source: Any, summed: int, outliers: int) -> None:
        """Say what became of the observations that were neither summed nor set aside."""
        if summed + outliers == 0:
            raise InputError(
                f"all {source.samples:,} observations are invalid and were skipped; check the input"
            )
        if skipped := source.samples - summed - outliers:
            message = f"skipped {skipped:,} of {source.samples:,} observations as invalid"
            warnings.warn(message, ResultWarning, stacklevel=4)

    @abstractmethod
    def summed_noise(self, records: Any, grid: Any) -> Sums:
        """The sums of noise-only records."""

    # The estimators.

    def check(self, method: str, request: Request, settings: Mapping[str, Any]) -> None:
        """Refuse a request that does not suit the data with these settings."""
        if request.example is not None:
            raise InputError(NO_EXAMPLE)

    def beyond_sums(self, settings: Mapping[str, Any], shapes: int | str | None) -> str:
        """Why our methods cannot do with the sums alone, with the remedy; or "" if they can."""
        return ""

    @abstractmethod
    def centre(self, problem: Problem, *, paper: bool) -> Centred:
        """The `paper` takes the noise as white, or from records."""

    @property
    @abstractmethod
    def stages(self) -> ModuleType:
        """Those of `dask_mra.paper`, on labelled spectra."""

    def fit(self, problem: Problem, quick: bool = False) -> xr.Dataset:
        """The fit to all of the problem's moments. A `quick` one is only a start for the likelihood."""
        # Matrices this small run fastest on one thread, which also keeps the bits the same everywhere.
        with (
            track("Recovering", None, problem.request.progress, unit="steps") as advance,
            threadpool_limits(1),
        ):
            centred = self.centre(problem, paper=False)
            result = labelled(
                problem, "moments" if problem.has_covariance else "fit", centred, centred.fit(advance, quick)
            )
        return result if quick or has_signal(result) else without_pulse(result, diagnostics_of(result))

    def unfitted(self, problem: Problem) -> xr.Dataset:
        """The measurements, with no signal, for the likelihood to fill in."""
        with threadpool_limits(1):
            centred = self.centre(problem, paper=False)
        return labelled(problem, "fit", centred, [blank_estimate(centred.noise_power, problem.grid.shape)])

    def as_answer(self, fit: xr.Dataset) -> xr.Dataset:
        """A fit that the likelihood does not go on from."""
        return fit

    @abstractmethod
    def maximiser(self, request: Request, everything: bool) -> "AbstractContextManager[Maximiser]":
        """The likelihood of the request's source: of `everything` in it, or of as much as is affordable."""

    def check_result(self, source: Any, result: Any) -> None:
        """Refuse all but a result that fits the source."""
        check_pair(source, result)

    @abstractmethod
    def subsample_size(self, grid: AnyGrid) -> int:
        """The observations that the likelihood keeps on the driver."""

    @abstractmethod
    def aligner(self, source: Source, result: xr.Dataset) -> "Aligner": ...

    # The figures.

    @abstractmethod
    def report(self, result: xr.Dataset, source: Any) -> "Figure": ...

    @abstractmethod
    def draw_signals(self, results: Sequence[xr.Dataset], ax: "Axes | None") -> "Figure": ...

    @abstractmethod
    def draw_observations(self, ax: "Axes", grid: Any, block: Block, numbers: np.ndarray) -> None: ...


NO_EXAMPLE = "example points at an event of a Recording; give one, and leave the method out"
