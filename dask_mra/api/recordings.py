"""What `recover` and `refine` do with a recording, or with its sums."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..base.errors import InputError
from ..datasets.attributes import grid_of, settings_of
from ..datasets.diagnostics import has_signal, warned
from ..datasets.estimates import estimates_of, shapes_of
from ..datasets.models import stored_model
from ..datasets.results import with_estimates, without_pulse
from ..datasets.sums import totals_dataset
from ..datasets.variables import RESULT, label
from ..estimators.checks.traces import is_too_long, loses_carrier
from ..estimators.likelihood.outcome import Outcome
from ..estimators.likelihood.sampling.estimator import AFFORDABLE, TraceLikelihood
from ..estimators.likelihood.sampling.hum import find_hum
from ..estimators.likelihood.sampling.statistics import SpanSums, expect
from ..estimators.likelihood.sampling.templates import Templates
from ..estimators.shared.diagnostics import Diagnostic, Kind, no_pulses
from ..estimators.stages import moments_stand
from ..model.fitted import Component
from ..model.laws import MAX_ETA, Law, family_law, make_law
from ..model.spans import Spans
from ..model.sums import Sums
from ..parallel.mapreduce import MapReduce
from ..parallel.progress import track
from ..sources.recording import LONGEST_PULSE, Recording
from ..store.checkpoint import Checkpoint
from ..sums.windows import Folding, Windows
from .moments import Recovery
from .options import family_of, plain_shapes

_TASKS, _TASK_POINTS = 16, 2**18  # a pass is cut into at least so many tasks, of at most so many points
_FLAT = 1.5  # ratio within a noise spectrum up to which it counts as white


def recovered_recording(
    recovery: Recovery,
    recording: Recording | None,
    client: Any,
    progress: bool,
    checkpoint: Any = None,
    example: float | str | None = None,
) -> xr.Dataset:
    """The likelihood of the `recording`, and the fit to the sums of its windows where that is needed."""
    if recording is None:
        return _with_doubt_on_rate(_fit(recovery, progress, quick=False))
    start_only = sum(recording.lengths) <= AFFORDABLE or example is not None
    fit, law = None, _fixed_law(recovery.law, recovery.eta)
    with _likelihood(recording, recovery.shapes, law, example, client, progress, checkpoint) as likelihood:
        if likelihood.needs_moments:
            fit = _fit(replace(recovery, shapes=None) if start_only else recovery, progress, start_only)
        found = likelihood.outcome(components_of(fit) if fit is not None else [])
    if (
        fit is not None
        and found
        and not start_only
        and moments_stand(estimates_of(fit, found.model.unit), found.estimates)
    ):
        return _with_doubt_on_rate(fit)
    base = _with_rate(_folded(recovery).unfitted()) if fit is None else fit
    return _labelled(found, likelihood, recording, base, example)


def refined_recording(
    recording: Recording,
    result: xr.Dataset,
    shapes: int | str | None,
    client: Any,
    progress: bool,
    checkpoint: Any = None,
) -> xr.Dataset:
    """`refine` for a recording, with the diagnostics recorded but not raised."""
    options = settings_of(result)["recovery"]
    shapes, example = plain_shapes(shapes) or options.get("shapes"), options.get("example")
    law = (
        estimates_of(result, 1.0)[0].law
        if options["law"] == "custom"
        else _fixed_law(options["law"], options["eta"])
    )
    with _likelihood(recording, shapes, law, example, client, progress, checkpoint) as likelihood:
        found = likelihood.outcome(components_of(result)[: None if shapes else 1])
    return _labelled(found, likelihood, recording, result, example)


def _fit(recovery: Recovery, progress: bool, quick: bool) -> xr.Dataset:
    with track("Recovering", None, progress, unit="steps") as advance:
        return _with_rate(_folded(recovery).fit(advance, quick=quick))


@contextmanager
def _likelihood(
    recording: Recording,
    shapes: int | str | None,
    law: Law | None,
    example: float | str | None,
    client: Any,
    progress: bool,
    checkpoint: Any,
) -> Iterator[TraceLikelihood]:
    passes = Checkpoint(checkpoint, recording.settings)

    def run(spans: Spans, numbers: np.ndarray, templates: Templates, seed: int) -> SpanSums:
        work = MapReduce(partial(expect, templates, seed), spans.some, "events", client)
        bundles = spans.bundles(numbers, min(spans.points(numbers) // _TASKS + 1, _TASK_POINTS))
        key = np.append(templates.model.summary(), [len(numbers), seed])
        found = SpanSums(**passes.replay(key, lambda: asdict(work.total(bundles))))
        advance(1)
        return found

    where = None if example is None else recording.spans.place_when_joined(*recording.point_at(example))
    with threadpool_limits(1), track("Learning the pulse", None, progress, unit="passes") as advance:
        spans = recording.spans.joined()
        whole = TraceLikelihood(spans, partial(run, spans), recording.place, law, plain_shapes(shapes), where)
        if hum := find_hum(recording.spans):
            spans = recording.spans.without(hum).joined()
        yield (
            replace(whole, spans=spans, run=partial(run, spans), hum=hum, as_recorded=whole) if hum else whole
        )


def _labelled(
    found: Outcome | None,
    likelihood: TraceLikelihood,
    recording: Recording,
    base: xr.Dataset,
    example: float | str | None,
) -> xr.Dataset:
    doubts = tuple(_recording_diagnostics(recording, found))
    if found is None:
        bursts = likelihood.has_bursts or any(each.kind is Kind.CARRIER_LOST for each in doubts)
        why = (
            Kind.NO_COMMON_SHAPE() if bursts else no_pulses(recording.grid.length_of(recording.pulse_points))
        )
        return without_pulse(base, (why, *doubts))
    options = {name: value for name, value in settings_of(base)["recovery"].items() if name != "train"}
    options |= {"method": "likelihood", "shapes": likelihood.shapes}
    options |= {} if example is None else {"example": recording.time_in_units(example)}
    counts, unit = {"samples": found.used // grid_of(base).points}, found.model.unit * recording.grid.spacing
    estimates = found.warned(*doubts).estimates
    return with_estimates(base.compute(), estimates, unit, options, None, counts, found.model)


def components_of(result: xr.Dataset) -> list[Component]:
    """A result's shapes in the data's units: its model's, or else those that its variables stand for."""
    if model := stored_model(result):
        return [replace(each, signal=each.signal * model.unit) for each in model.components]
    return [
        Component(
            each.signal, each.law, np.ones(1), float(np.nan_to_num(each.height_spread)), proportion=each.rate
        )
        for each in (estimates_of(result, 1.0) if has_signal(result) else [])
        if each.rate and 0 < each.rate < 1
    ]


def _recording_diagnostics(recording: Recording, found: Outcome | None) -> Iterator[Diagnostic]:
    """What the values as recorded show, and the cleaned ones no longer do."""
    pulses = np.array([each.signal for each in found.estimates] if found else [0.0])
    if clipping := recording.clipping(pulses):
        yield Kind.CLIPPED_TRACE(**clipping)
    binning = recording.binning
    if (
        binning > 1
        and not recording.envelope
        and loses_carrier(recording.unaveraged(), recording.pulse_points)
    ):
        yield Kind.CARRIER_LOST(binning=binning, longest=recording.grid.length_of(LONGEST_PULSE / binning))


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


def _with_rate(fit: xr.Dataset) -> xr.Dataset:
    """The fit gives the number of pulses in a row as its occupancy."""
    grid = grid_of(fit)
    rate = fit["occupancy"] * fit.get("proportion", 1.0) / grid.window * has_signal(fit)
    fit = fit.assign(label(RESULT, {"occupancy": np.nan}, grid)).assign(rate=rate)
    fit["rate"].attrs = RESULT["rate"].attrs(grid)
    if has_signal(fit) and any(is_too_long(shape["signal"].values) for shape in shapes_of(fit)):
        return warned(fit, Kind.PULSE_TOO_LONG())
    return fit


def _with_doubt_on_rate(fit: xr.Dataset) -> xr.Dataset:
    """Only the power tells a few tall pulses from many small ones, and coloured noise hides it."""
    noise = fit["noise_power"].values[fit["omega"].values > 0]
    if not has_signal(fit) or noise.max() < _FLAT * noise.min():
        return fit
    return warned(fit, Kind.UNKNOWN_RATE())


def _fixed_law(law: Any, eta: float | None) -> Law | None:
    """The law of the scale, if the options say all of it."""
    if not isinstance(law, str):
        return make_law(law, None)
    return None if eta is None else family_law(law if law in MAX_ETA else family_of(law), eta)
