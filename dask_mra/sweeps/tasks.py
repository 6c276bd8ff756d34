"""What the workers do. Each task stores its answers as it finds them, so that a kill loses little."""

import math
import operator
from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import cache, reduce

import numpy as np
import xarray as xr

from ..api.moments import Recovery
from ..api.options import check_options
from ..api.refine import refined
from ..base.errors import InputError
from ..datasets.sums import totals_dataset
from ..parallel.tasks import guarded
from ..sources.simulation import Simulation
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
    shapes = len(source.truth) if source.truth.ndim > 1 else None
    recovery = Recovery(totals, groups, eta, sigma, law, shapes)

    @cache
    def result(method: str) -> xr.Dataset:
        check_options(method, eta, sigma, None, law, shapes)
        if method == "likelihood":  # its passes stay on this thread, since other tasks fill the rest
            blocks = guarded(source.blocks(0, samples))
            return refined(source, result("fit"), lambda function: function(blocks))
        return recovery.result(method)

    for method in methods:
        try:
            score = _score(result(method), source)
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


def _score(result: xr.Dataset, source: Simulation) -> Score:
    """Of a mixture, the worst shape's errors. A shape that was not found has those of zero, which are 1."""
    if not np.isfinite(result["signal_error"]).all():
        return {"failure": "the recovered signal is not finite"}
    signals = _in_true_order(result, source)
    least = float(np.isnan(signals).any())
    # The baselines assume η = 0, and do not estimate it.
    etas = np.ravel(math.nan if result.attrs["method"].endswith("-no-unbias") else result["eta"])
    eta = float(etas[np.argmax(np.abs(etas - source.eta))])
    return {
        name: float(np.max(result[name].values, initial=least))
        for name in ("signal_error", "bispectrum_error")
    } | {
        "estimated_error": float(result["estimated_error"].values.max()),
        "eta_error": abs(eta - source.eta),
        "eta": eta,
        "warnings": result.attrs["warnings"].replace("\n", " | "),
        "recovered_signal": signals.tolist(),
    }


def _in_true_order(result: xr.Dataset, source: Simulation) -> np.ndarray:
    """For each true shape, the recovered one that the result pairs it with, or NaN."""
    if source.truth.ndim == 1:
        return result["signal"].values
    signals = np.full(source.truth.shape, np.nan)
    for signal, truth in zip(result["signal"].values, result["true_signal"].values, strict=True):
        signals[np.linalg.norm(source.truth - truth, axis=1).argmin()] = signal
    return signals
