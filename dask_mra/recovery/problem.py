"""What an estimator is given to solve."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..base.errors import InputError
from ..base.stopwatch import Stopwatch
from ..datasets.attributes import grid_of, group_of_data, kind_of_data, settings_of
from ..datasets.long_rows import rows_grid
from ..datasets.sums import contents_of
from ..model.laws import check_eta
from ..model.sums import Sums
from ..sums.contents import Contents
from .request import Request, family_of

if TYPE_CHECKING:
    from .kind import Kind


@dataclass(frozen=True, eq=False)
class Problem:
    """A `request`, and the `totals` and `groups` of `grouped_sums`.

    Methods that solve one problem share steps through its `stopwatch`.
    """

    request: Request
    totals: xr.Dataset
    groups: Sequence[Sums]
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    @cached_property
    def kind(self) -> "Kind":
        return kind_of_data(self.totals)

    @cached_property
    def grid(self) -> Any:
        return grid_of(self.totals)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return settings_of(self.totals)

    @cached_property
    def contents(self) -> Contents:
        return contents_of(self.totals.attrs, self.grid)

    @property
    def has_covariance(self) -> bool:
        return "covariance" in self.contents.names

    @cached_property
    def sums(self) -> Sums:
        return reduce(operator.add, self.groups)

    @cached_property
    def noise(self) -> float | Sums | None:
        """What the user says of it: the paper's σ, or the sums of noise-only records."""
        grid, request = rows_grid(self.grid, self.settings), self.request
        if request.noise is not None:
            return self.kind.summed_noise(request.noise, grid)
        level = grid.noise_std(request.sigma, request.noise_std)
        return level and level * grid.noise_gain

    @property
    def given_eta(self) -> float | None:
        eta, law = self.request.eta, self.request.law
        if not group_of_data(self.totals).dilates and (eta or law not in ("auto", "uniform")):
            raise InputError("cyclic observations are not dilated; leave eta and law out")
        return None if eta is None else check_eta(eta, family_of(law))
