"""The one interface of all methods of recovery: a name, what it reads, and data to a signal."""

from collections.abc import Callable, Collection
from typing import Any

import xarray as xr

from ..base.errors import InputError, check_choice
from ..base.functions import UserFunction, function_name
from ..base.tokens import token_of
from .problem import Problem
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
    """

    laws: Collection[str] | None = None  # those that it can assume, if not all
    separates = True  # several shapes
    takes_recordings = False
    estimates_eta = True
    source_optional = False  # it reads the source if there is one, and else makes do with the sums
    checkpoints = False
    family = ""  # methods of one family share steps, and so a sweep's task

    def __init__(self, function: Callable[..., Any], name: str | None = None, reads: str = "sums") -> None:
        if not callable(function):
            raise InputError(f"the estimator is {function!r:.40}; give a function of the data")
        self.function = UserFunction(function, arguments=1)
        self.name = function_name(function) if name is None else name
        self.reads = check_choice("reads", reads, ("sums", "source"))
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
        return token_of([self.function.function, self.reads]).digest

    def check_keywords(self, options: Collection[str], remedy: str) -> None:
        self.function.check([*KNOWN, *options], "the data as its first argument", remedy)

    def solve(self, problem: Problem) -> xr.Dataset:
        """The result, with its diagnostics recorded but not raised."""
        return user_result(self.function, self.name, self.reads, problem)
