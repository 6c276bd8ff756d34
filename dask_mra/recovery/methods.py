"""Our own methods, and the one place where a name, a function or a file becomes an `Estimator`."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..base.importing import import_function, names_function
from ..kinds import kind_of
from ..sources.protocol import Source
from ..sums.contents import DEFAULT_STATISTICS
from .estimator import Estimator
from .kind import Kind
from .paper import paper_result
from .problem import Problem
from .request import Request

_BOTH = ("bispectrum", "covariance")


class Method(Estimator):
    """An estimator of ours. Its function takes the whole `Problem` and gives a whole result."""

    token = ""  # the package's version stands for its code
    can_use: Collection[str] | None = DEFAULT_STATISTICS

    def __init__(self, function: Callable[[Problem], xr.Dataset], name: str, reads: str, **traits: Any):
        super().__init__(function, name, reads)
        vars(self).update(traits)

    def __reduce__(self) -> tuple[Any, ...]:
        return find_estimator, (self.name,)

    def check_data(self, kind: Kind, request: Request, settings: Mapping[str, Any]) -> None:
        super().check_data(kind, request, settings)
        if (self.reads == "sums" or request.source is None) and (
            reason := kind.beyond_sums(settings, request.shapes)
        ):
            raise InputError(reason)

    def _result(self, problem: Problem) -> xr.Dataset:
        return self.function(problem)


class _Auto(Method):
    def statistics_for(self, source: Source) -> tuple[str, ...]:
        return _BOTH if kind_of(source).calls_for_covariance(source) else DEFAULT_STATISTICS


def find_estimator(method: Any, folder: Path = Path()) -> Estimator:
    """From one of our names, "module:function", "file.py:function", a function or an `Estimator`."""
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    method = import_function(method, folder) if names_function(method) else method
    if not callable(method):
        raise InputError(
            f"unknown method {method!r:.60}; choose from {', '.join(METHODS)}, "
            'or give a function of your own, as in "file.py:function"'
        )
    estimator = method if isinstance(method, Estimator) else Estimator(method)
    if estimator.name in METHODS:
        raise InputError(
            f"the name {estimator.name} is that of one of our methods; rename the function, "
            "or give Estimator(function, name=...)"
        )
    return estimator


def _fit(problem: Problem) -> xr.Dataset:
    return problem.kind.as_answer(problem.kind.fit(problem))


def _likelihood(problem: Problem, everything: bool = True) -> xr.Dataset:
    from .likelihood import fit_then_likelihood

    return fit_then_likelihood(problem, everything)


def _auto(problem: Problem) -> xr.Dataset:
    return _fit(problem) if problem.request.source is None else _likelihood(problem, everything=False)


def _paper_method(inversion: str, *, unbiases: bool) -> Method:
    name = inversion if unbiases else f"{inversion}-no-unbias"
    traits = {"laws": ("auto", "uniform") if unbiases else None, "estimates_eta": unbiases}
    function = partial(paper_result, name, inversion, unbiases)
    return Method(function, name, "sums", separates=False, family="paper", **traits)


METHODS: dict[str, Estimator] = {
    method.name: method
    for method in (
        Method(_fit, "fit", "sums"),
        Method(_fit, "moments", "sums", statistics=_BOTH, can_use=_BOTH),
        *(_paper_method(each, unbiases=unbiases) for unbiases in (True, False) for each in ("aps", "fm")),
        Method(_likelihood, "likelihood", "source", checkpoints=True),
        _Auto(_auto, "auto", "source", checkpoints=True, source_optional=True, can_use=_BOTH),
    )
}
