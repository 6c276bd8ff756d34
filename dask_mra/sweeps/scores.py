"""What a sweep keeps of a result."""

import math

import numpy as np
import xarray as xr

from ..datasets.diagnostics import has_signal
from .cells import Cell
from .streams import Score


def score_of(result: xr.Dataset, cell: Cell) -> Score:
    """Of a mixture, the worst shape's errors. A shape that was not found has those of zero, which are 1."""
    if not np.isfinite(result["signal_error"]).all():
        return {"failure": "the recovered signal is not finite"}
    signals = _in_true_order(result, cell.recipe.truth) if cell.recipe.shapes else result["signal"].values
    least = float(np.isnan(signals).any())
    true_eta = cell.recipe.known.get("eta", math.nan)
    etas = np.ravel(result["eta"] if cell.estimator.estimates_eta else math.nan)
    eta = float(etas[np.argmax(np.abs(etas - true_eta))])
    estimated = float(result["estimated_error"].values.max())
    no_signal = not has_signal(result) or bool((result["estimated_error"] >= 1).all())
    return {
        name: float(np.max(result[name].values, initial=least))
        for name in ("signal_error", "bispectrum_error")
    } | {
        "estimated_error": math.nan if no_signal else estimated,
        "eta_error": abs(eta - true_eta),
        "eta": eta,
        "warnings": result.attrs["warnings"].replace("\n", " | "),
        "no_signal": no_signal,
        "recovered_signal": signals.tolist(),
    }


def is_final(score: Score) -> bool:
    """A failure is tried again, and so is a score from before recoveries were timed."""
    return "seconds" in score and "failure" not in score


def _in_true_order(result: xr.Dataset, truths: np.ndarray) -> np.ndarray:
    """For each true shape, the recovered one that the result pairs it with, or NaN."""
    signals = np.full(truths.shape, np.nan)
    for signal, truth in zip(result["signal"].values, result["true_signal"].values, strict=True):
        signals[np.linalg.norm((truths - truth).reshape(len(truths), -1), axis=1).argmin()] = signal
    return signals
