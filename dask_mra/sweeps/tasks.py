"""What the workers do. Each task stores its answers as it finds them, so that a kill loses little."""

import math
import operator
from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import cache, reduce

import xarray as xr

from ..api.options import check_options
from ..api.recover import Recovery
from ..api.refine import refined
from ..base.errors import InputError
from ..datasets.parameters import parameters_of
from ..datasets.sums import totals_dataset
from ..parallel.tasks import guarded
from .bound import known_alignment_error
from .streams import Score, Stream

BOUND = "bound"


def add_spans(stream: Stream, steps: Sequence[tuple[int, int, int]]) -> None:
    for step in steps:
        stream.add_span(*step)


def score_methods(stream: Stream, samples: int, parameters: str, law: str, methods: Sequence[str]) -> None:
    """Recover from the first `samples` observations by each method, sharing what work they can."""
    source, groups = stream.simulate(samples), stream.groups(samples)
    eta, sigma = (source.eta, source.sigma) if parameters == "oracle" else (None, None)
    totals = totals_dataset(reduce(operator.add, groups), stream.grid, source.settings, source.truth)
    recovery = Recovery(totals, groups, eta, sigma, law)

    @cache
    def result(method: str) -> xr.Dataset:
        check_options(method, eta, sigma, None, law)
        if method == "likelihood":  # its passes stay on this thread, since other tasks fill the rest
            start, part = parameters_of(result("fit"), source), guarded(source.part(0, samples))
            return refined(start, result("fit"), samples, lambda function: function(part))
        return recovery.result(method)

    for method in methods:
        try:
            score = _score(result(method), source.eta)
        except CancelledError:
            raise
        except Exception as error:
            score = {"failure": _reason(error)}
        stream.keep((samples, parameters, method), score)


def score_bound(stream: Stream, samples: int) -> None:
    stream.keep((samples, BOUND), {"signal_error": known_alignment_error(stream.simulate(samples))})


def _reason(error: Exception) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def _score(result: xr.Dataset, true_eta: float) -> Score:
    if not math.isfinite(result["signal_error"]):
        return {"failure": "the recovered signal is not finite"}
    # The baselines assume η = 0, and do not estimate it.
    eta = math.nan if result.attrs["method"].endswith("-no-unbias") else float(result["eta"])
    return {name: float(result[name]) for name in ("signal_error", "bispectrum_error", "estimated_error")} | {
        "eta_error": abs(eta - true_eta),
        "eta": eta,
        "warnings": result.attrs["warnings"].replace("\n", " | "),
        "recovered_signal": result["signal"].values.tolist(),
    }
