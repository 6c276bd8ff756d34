"""The one interface of all methods of recovery: a name, what it reads, and data to a signal."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import xarray as xr

from ..base.errors import InputError, check_choice
from ..base.functions import UserFunction, function_name
from ..base.tokens import token_of
from ..kinds import kind_of
from ..sources.protocol import Source
from ..sums.contents import DEFAULT_STATISTICS, chosen_statistics
from .kind import NO_EXAMPLE, Kind
from .problem import Problem
from .request import Request
from .user_estimators import KNOWN, user_result


class Estimator:
    """A method of your own, for `recover` and for sweeps. A plain function counts as one that reads sums.

    Parameters
    ----------
    function
        Takes the data, and returns the signal on their grid, or a dataset with `signal` and optionally
        `eta` and `signal_std`. It is also given those of the keywords `eta`, `sigma`, `law` and `shapes`
        that it names, each None where unknown, and a sweep's options. It never sees the truth.
    name
        Its label in results and figures; by default the function's name.
    reads
        "sums" gives it the totals, as `total` returns them. "source" gives it the observations, as a
        lazy DataArray along `observation`.
    statistics
        What those totals must hold besides the mean and the power, as `accumulate` takes it. A sweep
        sums just what its methods read.
    """

    laws: Collection[str] | None = None  # those that it can assume, if not all
    separates = True  # several shapes
    can_use: Collection[str] | None = None  # the statistics that are worth reading for it, if not all
    estimates_eta = True
    source_optional = False  # it reads the source if there is one, and else makes do with the sums
    checkpoints = False
    family = ""  # methods of one family share steps, and so a sweep's task

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None = None,
        reads: str = "sums",
        statistics: Any = DEFAULT_STATISTICS,
    ) -> None:
        if not callable(function):
            raise InputError(f"the estimator is {function!r:.40}; give a function of the data")
        self.function = UserFunction(function, arguments=1)
        self.name = function_name(function) if name is None else name
        self.reads = check_choice("reads", reads, ("sums", "source"))
        self.statistics = chosen_statistics(statistics)
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"the estimator's name is {name!r:.40}; give one line of text")

    def __repr__(self) -> str:
        return f"Estimator({self.name!r}, reads={self.reads!r})"

    def __call__(self, data: Any, **keywords: Any) -> Any:
        """The function itself."""
        return self.function.function(data, **keywords)

    @property
    def needs_source(self) -> bool:
        return self.reads == "source" and not self.source_optional

    @property
    def token(self) -> str:
        """A digest of the function as it is now, which an edit changes."""
        statistics = [each if isinstance(each, str) else each.token.digest for each in self.statistics]
        named = statistics if self.statistics != DEFAULT_STATISTICS else []
        return token_of([self.function.function, self.reads, *named]).digest

    def statistics_for(self, source: Source) -> tuple[str | UserFunction, ...]:
        """What is to be summed of a source for it."""
        return self.statistics

    def check_keywords(self, options: Collection[str], remedy: str) -> None:
        self.function.check([*KNOWN, *options], "the data as its first argument", remedy)

    def check_takes(self, request: Request) -> None:
        """Refuse a law or a number of shapes that it cannot handle."""
        if request.shapes is not None and not self.separates:
            raise InputError(
                f"the method {self.name} recovers one shape only; leave shapes out, or use the method fit"
            )
        if self.laws is not None and request.law_name not in self.laws:
            raise InputError(
                f"the method {self.name} handles only the uniform law, not {request.law_name!r}; "
                "use the method fit"
            )

    def check(self, request: Request, source_to_come: bool = False) -> None:
        """Refuse what can be told before any sum is made, for a single recovery, which has no options."""
        self.check_takes(request)
        self.check_keywords((), "bind it with functools.partial, or give it a default")
        if self.needs_source and request.source is None and not source_to_come:
            raise InputError(
                f"the method {self.name} needs the observations; give recover the source, not its sums"
            )
        if request.example is not None and (request.source is None or self.reads != "source"):
            raise InputError(NO_EXAMPLE)
        if request.source is not None:
            self.check_data(kind_of(request.source), request, request.source.settings)

    def check_data(self, kind: Kind, request: Request, settings: Mapping[str, Any]) -> None:
        """Refuse data of a kind and of settings that it cannot recover from."""
        kind.check(self.name, request, settings)

    def solve(self, problem: Problem) -> xr.Dataset:
        """The result, with its diagnostics recorded but not raised."""
        self.check_data(problem.kind, problem.request, problem.settings)
        problem.contents.check_hold(self.statistics, f"the method {self.name}")
        return self._result(problem)

    def _result(self, problem: Problem) -> xr.Dataset:
        return user_result(self.function, self.name, self.reads, problem)
