"""Our own methods, and the one place where a name, a function or a file becomes an `Estimator`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..base.importing import import_function, names_function
from ..datasets.estimates import estimates_of
from ..estimators.paper.estimator import INVERSIONS
from ..estimators.stages import moments_stand
from ..parallel.progress import track
from ..store.checkpoint import Checkpoint
from .beyond_sums import check_sums_suffice
from .estimator import Estimator
from .likelihood import Passes
from .moments import of_a_recording
from .problem import Problem
from .recordings import recovered_recording
from .refine import refined


class Method(Estimator):
    """An estimator of ours. Its function takes the whole `Problem` and gives a whole result."""

    token = ""  # the package's version stands for its code

    def __init__(self, function: Callable[[Problem], xr.Dataset], name: str, reads: str, **traits: Any):
        super().__init__(function, name, reads)
        vars(self).update(traits)

    def __reduce__(self) -> tuple[Any, ...]:
        return find_estimator, (self.name,)

    def solve(self, problem: Problem) -> xr.Dataset:
        return self.function(problem)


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


def check_takes_images(estimator: Estimator, rotations: bool, shapes: int | str | None = None) -> None:
    """A user's own method is free to try with any sums."""
    if isinstance(estimator, Method) and estimator.reads == "sums":
        check_sums_suffice(rotations, shapes)


def _paper(name: str, inversion: str, unbiases: bool, problem: Problem) -> xr.Dataset:
    with track("Recovering", None, problem.progress, unit="steps") as advance, threadpool_limits(1):
        result = problem.recovery.paper(name, inversion, unbiases, problem.stopwatch)
        advance(1)
    return result


def _staged(choose: Callable[[Passes], Passes | None], problem: Problem) -> xr.Dataset:
    """The fit to the moments of all rows, then the likelihood of those that are chosen, and the better."""
    recovery, passes = problem.recovery, problem.passes
    some = passes and choose(passes)
    if of_a_recording(recovery.totals):
        recording: Any = some and some.source
        return recovered_recording(
            recovery, recording, problem.client, problem.progress, problem.checkpoint, problem.example
        )
    start_only = some is not None and some is passes
    with track("Recovering", None, problem.progress, unit="steps") as advance:
        fit = recovery.start(advance, start_only) if some else recovery.fit(advance)
    if some is None:
        return fit
    checkpoint = Checkpoint(problem.checkpoint, some.settings)
    improved = refined(some.source, fit, some.total, None, checkpoint, some.samples, some.client)
    stands = not start_only and moments_stand(estimates_of(fit, 1.0), estimates_of(improved, 1.0))
    return fit if stands else improved


def _paper_method(inversion: str, *, unbiases: bool) -> Method:
    name = inversion if unbiases else f"{inversion}-no-unbias"
    traits = {"laws": ("auto", "uniform") if unbiases else None, "estimates_eta": unbiases}
    function = partial(_paper, name, inversion, unbiases)
    return Method(function, name, "sums", separates=False, family="paper", **traits)


def _staged_method(name: str, reads: str, choose: Callable[[Passes], Passes | None], **traits: Any) -> Method:
    checkpoints = reads == "source"
    return Method(
        partial(_staged, choose), name, reads, takes_recordings=True, checkpoints=checkpoints, **traits
    )


METHODS: dict[str, Estimator] = {
    method.name: method
    for method in (
        _staged_method("fit", "sums", lambda passes: None),
        *(_paper_method(each, unbiases=unbiases) for unbiases in (True, False) for each in INVERSIONS),
        _staged_method("likelihood", "source", lambda passes: passes),
        _staged_method("auto", "source", Passes.affordable, source_optional=True),
    )
}
