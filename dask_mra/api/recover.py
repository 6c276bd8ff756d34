"""From sums to a result."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..datasets.attributes import grid_of, settings_of
from ..datasets.results import measurements, warn_about, with_estimate
from ..estimators.fit.estimator import fitted_estimate
from ..estimators.moments.preparation import Prepared, prepare
from ..estimators.paper.estimator import PaperEstimator
from ..model.grid import Grid
from ..model.laws import check_eta, make_law
from ..model.sums import Sums
from ..parallel.progress import track
from ..sources.observations import NoiseRecords
from ..sources.protocol import Source
from ..store.reduction import grouped_sums
from ..sums.moments import sum_blocks
from .options import check_options, family_of


def recover(
    sums: Any,
    method: str = "fit",
    *,
    eta: float | None = None,
    sigma: float | None = None,
    noise_std: float | None = None,
    law: Any = "auto",
    noise: Any = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Recover the signal from sums. Whatever is left as None is learned.

    Parameters
    ----------
    sums
        What `accumulate` or `total` returned, any subset of its chunks, or the path of a store.
        Error bars need four chunks or more; from totals they are NaN.
    method
        "fit" fits the signal to the moments. "aps" and "fm" are the paper's estimator with either
        inversion, and "aps-no-unbias" and "fm-no-unbias" its baselines.
    eta
        The standard deviation of the scale.
    sigma, noise_std, noise
        One of: the paper's σ; the noise's standard deviation per point; or, for coloured noise,
        noise-only records as `Observations` or anything that it takes.
    law
        "auto" is uniform unless the data clearly reject it, and "learn" finds the law and γ. Or
        "uniform", "triangular", "lognormal", or a frozen scipy.stats distribution of the scale.

    Returns
    -------
    A dataset with `signal(x)`, its spectra, and what was learned. Each reason to doubt it is raised
    as a `ResultWarning` and kept in the attribute "warnings".
    """
    check_options(method, eta, sigma, noise_std, law)
    if method == "likelihood":
        raise InputError("the likelihood needs the observations; call refine(source, recover(sums))")
    if noise is not None and (sigma is not None or noise_std is not None):
        raise InputError("noise records set the noise level; leave sigma and noise_std out")
    totals, groups = grouped_sums(sums, client)
    grid = grid_of(totals)
    level = grid.noise_std(sigma, noise_std)
    known = _summed_records(noise, grid) if noise is not None else level and level * grid.noise_gain
    with track("Recovering", None, progress, unit="steps") as advance:
        result = Recovery(totals, groups, eta, known, law).result(method, advance)
    warn_about(result)
    return result


@dataclass(frozen=True, eq=False)
class Recovery:
    """Results by any of the moment methods from one set of sums, sharing what work they can.

    `totals` and `groups` are those of `grouped_sums`. `noise` is the paper's σ, the sums of
    noise-only records, or None. The options have passed `check_options`.
    """

    totals: xr.Dataset
    groups: Sequence[Sums]
    eta: float | None = None
    noise: float | Sums | None = None
    law: Any = "auto"

    def result(self, method: str, advance: Callable[[int], None] = lambda steps: None) -> xr.Dataset:
        """The result, with its diagnostics recorded but not raised."""
        law = self.law if isinstance(self.law, str) else make_law(self.law, None)
        # Matrices this small run fastest on one thread, which also keeps the bits the same everywhere.
        with threadpool_limits(1):
            if method == "fit":
                prepared = self._prepare(paper=False)
                estimate = fitted_estimate(prepared, self.groups, law, self._eta, advance)
            else:
                prepared, estimate = self._paper.prepared, self._paper.estimate(method)
                advance(1)
        truth = self.totals["true_signal"].values if "true_signal" in self.totals.variables else None
        options = {
            "method": method,
            "law": law if isinstance(law, str) else law.name,
            "eta": self._eta,
            "noise": "records" if isinstance(self.noise, Sums) else self.noise,
        }
        base = measurements(prepared, settings_of(self.totals), truth)
        return with_estimate(base, estimate, prepared.unit, options)

    @property
    def _eta(self) -> float | None:
        if grid_of(self.totals).cyclic and (self.eta or self.law not in ("auto", "uniform")):
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        return None if self.eta is None else check_eta(self.eta, family_of(self.law))

    @cached_property
    def _paper(self) -> PaperEstimator:
        return PaperEstimator(self._prepare(paper=True), self._eta)

    def _prepare(self, *, paper: bool) -> Prepared:
        return prepare(reduce(operator.add, self.groups), grid_of(self.totals), self.noise, paper=paper)


def _summed_records(noise: Any, grid: Grid) -> Sums:
    records = noise if isinstance(noise, Source) else NoiseRecords(noise)
    if records.grid.points != grid.points:
        raise InputError(
            f"the noise records have {records.grid.points} points and the observations {grid.points}; "
            "cut the records to the same length"
        )
    powers_only = Grid(grid.points, grid.spacing, grid.start, band=0)
    sums = sum_blocks(records.part(0, records.samples)(), powers_only)
    if not sums.power[1:].any():
        raise InputError("the noise records are constant; give records of the noise alone")
    return sums
