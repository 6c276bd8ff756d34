"""What `recover` and `refine` do with a recording, or with its sums."""

import itertools
import operator
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..datasets.attributes import grid_of, settings_of
from ..datasets.estimates import shapes_of
from ..datasets.events import has_signal, shapes_in, train_settings
from ..datasets.results import with_estimates
from ..datasets.sums import totals_dataset
from ..datasets.variables import RESULT, label
from ..estimators.likelihood.events.estimator import is_too_long, train_estimates
from ..estimators.likelihood.events.posterior import Posterior
from ..estimators.likelihood.events.search import AFFORDABLE
from ..estimators.likelihood.events.statistics import Statistics, expect
from ..estimators.moments.windows import Folding, Windows
from ..estimators.shared.diagnostics import Kind, no_pulses
from ..model.laws import MAX_ETA, Law, family_law, make_law
from ..model.sums import Sums
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..sources.recording import Recording
from ..store.checkpoint import Checkpoint
from .moments import Recovery
from .options import family_of, plain_shapes

_TASKS, _TASK_POINTS = 16, 2**18  # a pass is cut into at least so many tasks, of at most so many points
_FLAT = 1.5  # ratio within a noise spectrum up to which it counts as white


def check_recording_options(method: str, noise: Sequence[Any]) -> None:
    if method not in ("auto", "fit", "likelihood"):
        raise InputError(f"the method {method} needs rows; for a recording use auto, fit or likelihood")
    if any(each is not None for each in noise):
        raise InputError(
            "a recording shows its own noise between the pulses; leave sigma, noise_std and noise out"
        )


def recovered_recording(
    recovery: Recovery, recording: Recording | None, client: Any, progress: bool, checkpoint: Any = None
) -> xr.Dataset:
    """The fit to the sums of a recording's windows and, given the `recording`, its likelihood."""
    start_only = recording is not None and sum(recording.lengths) <= AFFORDABLE
    with track("Recovering", None, progress, unit="steps") as advance:
        fit = _as_train(
            _folded(replace(recovery, shapes=None) if start_only else recovery).result(
                "fit", advance, quick=start_only
            )
        )
    if recording is None:
        return _with_doubt_on_rate(fit)
    law = _fixed_law(recovery.law, recovery.eta)
    improved = refined_recording(recording, fit, recovery.shapes, client, progress, checkpoint, law)
    # Events that are too faint to be told apart leave the moments of the whole record the better guide.
    rival = not (start_only or fit.attrs["warnings"]) and fit.sizes == improved.sizes
    if rival and (fit["estimated_error"] < improved["estimated_error"] / 2).all():
        return _with_doubt_on_rate(fit)
    return improved


def refined_recording(
    recording: Recording,
    result: xr.Dataset,
    shapes: int | str | None,
    client: Any,
    progress: bool,
    checkpoint: Any = None,
    law: Law | None = None,
) -> xr.Dataset:
    """`refine` for a recording, with the diagnostics recorded but not raised."""
    options, spans, seeds = settings_of(result)["recovery"], recording.spans, itertools.count()
    shapes, passes = plain_shapes(shapes) or options.get("shapes"), Checkpoint(checkpoint, recording.settings)
    if law is None and options["law"] != "custom":
        law = _fixed_law(options["law"], options["eta"])

    def run(posterior: Posterior, numbers: np.ndarray) -> Statistics:
        work = MapReduce(partial(expect, posterior, next(seeds)), spans.some, "events", client)
        bundles = spans.bundles(numbers, min(spans.points(numbers) // _TASKS + 1, _TASK_POINTS))
        key = np.append(posterior.train.summary(), len(numbers))
        found = Statistics(**passes.replay(key, lambda: asdict(work.total(bundles))))
        advance(1)
        return found

    with threadpool_limits(1), track("Learning the pulse", None, progress, unit="passes") as advance:
        found = train_estimates(shapes_in(result)[: None if shapes else 1], spans, run, law, shapes)
    if found is None:
        doubt = no_pulses(recording.grid.length_of(recording.pulse_points))
        return result.assign(rate=xr.zeros_like(result["rate"])).assign_attrs(warnings=str(doubt))
    options |= {"method": "likelihood", "shapes": shapes, "train": train_settings(found.train)}
    counts = {"samples": found.points // grid_of(result).points}
    return with_estimates(result.compute(), found.estimates, recording.grid.spacing, options, None, counts)


def _folded(recovery: Recovery) -> Recovery:
    """The same from rows of two pulse lengths. Those that gaps have cost count as set aside."""
    totals, settings = recovery.totals, settings_of(recovery.totals)
    if "window_points" not in settings:
        raise InputError("the sums are of recordings that were cut differently; recover each by itself")
    windows = Windows(settings["window_points"], 2 * settings["pulse_points"])
    folding = Folding(windows, grid_of(totals))
    groups: list[Sums] = [folding(group) for group in recovery.groups]
    cut = sum(stop - start for ranges in settings["ranges"].values() for start, stop in ranges)
    lost = max(cut - int(totals["observations"]), 0) * windows.length // windows.points
    groups[0] = replace(groups[0], outliers=lost)
    truth = None
    if "true_signal" in totals.variables:
        truth = totals["true_signal"].values[..., (windows.padded - windows.points) // 2 :][
            ..., : windows.points
        ]
    totals = totals_dataset(reduce(operator.add, groups), folding.grid, settings, truth)
    return replace(recovery, totals=totals, groups=groups)


def _as_train(fit: xr.Dataset) -> xr.Dataset:
    """The fit gives the number of pulses in a row as its occupancy."""
    grid = grid_of(fit)
    rate = fit["occupancy"] * fit.get("proportion", 1.0) / grid.window * has_signal(fit)
    fit = fit.assign(label(RESULT, {"occupancy": np.nan}, grid)).assign(rate=rate)
    fit["rate"].attrs = RESULT["rate"].attrs(grid)
    if has_signal(fit) and any(is_too_long(shape["signal"].values) for shape in shapes_of(fit)):
        fit.attrs["warnings"] = f"{fit.attrs['warnings']}\n{Kind.PULSE_TOO_LONG()}".strip()
    return fit


def _with_doubt_on_rate(fit: xr.Dataset) -> xr.Dataset:
    """Only the power tells a few tall pulses from many small ones, and coloured noise hides it."""
    noise = fit["noise_power"].values[fit["omega"].values > 0]
    if not has_signal(fit) or noise.max() < _FLAT * noise.min():
        return fit
    return fit.assign_attrs(warnings=f"{fit.attrs['warnings']}\n{Kind.UNKNOWN_RATE()}".strip())


def _fixed_law(law: Any, eta: float | None) -> Law | None:
    """The law of the scale, if the options say all of it."""
    if not isinstance(law, str):
        return make_law(law, None)
    return None if eta is None else family_law(law if law in MAX_ETA else family_of(law), eta)
