"""`--target-error`: twice as many observations, until the estimated error is low enough."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..datasets.diagnostics import has_signal, warned
from ..estimators.shared.diagnostics import Doubt
from ..parallel.progress import say
from ..recovery.estimator import Estimator
from ..sources.protocol import Source
from ..store import files
from ..store.abandoned import is_abandoned
from ..store.store import find_store

_FIRST = 2**10  # observations; with fewer the estimated error is itself too rough
_RATES = (0.25, 0.5)  # between which the error falls as a power of the count, while a prior holds the tails
_LOOK_BACK = 4  # doublings, over which that power is measured


def check_target_error(target: float, estimator: Estimator) -> None:
    if not 0 < target < 1:
        raise InputError(f"--target-error is {target:g}; give a relative error between 0 and 1, such as 0.01")
    if estimator.family == "paper":
        raise _no_error_from(estimator.name)


def _no_error_from(method: str) -> InputError:
    return InputError(
        f"the method {method} does not estimate its error; leave --target-error out, or use auto"
    )


def stages_of(source: Source, sums: str) -> list[Source]:
    """Ever longer beginnings of the source. A resumed run goes on at the count that it had reached."""
    store = find_store(files.locate(sums))
    first = min(store.chunks.samples if store and not is_abandoned(store) else _FIRST, source.samples)
    doubled = (2**power for power in range(first.bit_length(), (source.samples - 1).bit_length()))
    source.settings  # noqa: B018  # a digest of all the input is made now, and so shared by its beginnings
    return [_beginning(source, count) for count in dict.fromkeys([first, *doubled, source.samples])]


def _beginning(source: Source, count: int) -> Source:
    shorter: Any = copy.copy(source)
    shorter.samples = count
    return shorter


def until_precise(
    stages: Sequence[Source], recover: Callable[[Source], xr.Dataset], target: float
) -> tuple[Source, xr.Dataset]:
    """The first stage that reaches the target, or else the last, with its result."""
    errors: dict[int, float] = {}
    for stage in stages:
        result = recover(stage)
        error = float(result["estimated_error"].max()) if has_signal(result) else math.inf
        if math.isnan(error):
            raise _no_error_from(result.attrs["method"])
        found = f"estimated error {error:.3g}" if error < math.inf else "no signal yet"
        say(f"{stage.samples:,} observations: {found}")
        if error <= target:
            say("That meets the target")
            return stage, result
        errors[stage.samples] = error
    return stage, warned(result, Doubt.TARGET_MISSED(target=target, needed=_needed(errors, target)))


def _needed(errors: dict[int, float], target: float) -> str:
    known = [(count, error) for count, error in errors.items() if error < math.inf][-_LOOK_BACK - 1 :]
    if not known or known[-1][0] != max(errors):
        return "so many more observations that a signal shows"
    (fewer, worse), (count, error) = known[0], known[-1]
    rate = math.log(worse / error) / math.log(count / fewer) if count > fewer else _RATES[1]
    needed = count * (error / target) ** (1 / min(max(rate, _RATES[0]), _RATES[1]))
    return f"about {float(f'{needed:.2g}'):,.0f} observations, or 2^{math.log2(needed):.0f}"
