"""The command `detect`: from an instrument's file to the pulse, its events and a report."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import dask_mra as mra

from . import options as o
from .printing import print_result, reported_warnings
from .where import PASS_COST, Where

if TYPE_CHECKING:
    import xarray as xr

    from .outputs import Outputs

_OF_A_PULSE = ("rate", "proportion", "eta", "height_spread", "noise_std", "estimated_error", "converged")


def detect(
    inputs: o.Recordings,
    out: o.Out,
    pulse_length: o.EventLength = None,
    example: o.Example = None,
    result: o.EarlierResult = None,
    channel: o.Channel = None,
    spacing: o.Spacing = None,
    sampling_rate: o.SamplingRate = None,
    variable: o.Variable = None,
    dtype: o.SampleType = None,
    transpose: o.SweepsInColumns = False,
    header: o.Header = None,
    index: o.Index = None,
    encoding: o.Encoding = None,
    decimal: o.DecimalMark = None,
    envelope: o.Envelope = False,
    shapes: o.Shapes = None,
    min_probability: o.MinProbability = 0.5,
    export: o.Export = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Learn the pulse in a continuous recording, and list every event."""
    where = Where(scheduler, workers).prepared()
    from ..api.detect import check_probability
    from ..datasets.attributes import settings_of
    from ..parallel.progress import say
    from ..readers.shared.access import noting_files
    from ..store import files
    from ..store.provenance import fingerprint
    from .folder import RESULT, Folder
    from .inputs import input_locations
    from .outputs import Outputs

    with reported_warnings(verbose) as diagnostics:
        earlier, place, pulse_length = _earlier(result, pulse_length, shapes or example)
        which = {"channel": channel, "variable": variable, "dtype": dtype, "transpose": transpose}
        text = {"header": header, "index": index, "encoding": encoding, "decimal": decimal}
        sampling = {"spacing": spacing, "sampling_rate": sampling_rate}
        envelope = envelope or (earlier is not None and settings_of(earlier).get("envelope", False))
        reading: dict[str, Any] = {**sampling, **which, **text}
        data = inputs if len(inputs) > 1 else inputs[0]
        with noting_files() as noted:
            recording = mra.Recording(data, pulse_length=pulse_length, envelope=envelope, **reading)
        say(f"Read {recording.describe()}")
        # The result that is read may be the copy that this folder keeps, which is written again unchanged.
        read = input_locations(inputs, noted) | ({place} - {"", files.locate(Folder(out) / RESULT)})
        whose = "" if earlier is None else fingerprint(recording.settings)
        outputs = Outputs(Folder(out), export or [], read, recording=whose)
        outputs.check_hold_rows()
        check_probability(min_probability)
        if earlier is None:
            found, events, written = _learn(recording, outputs, shapes, example, min_probability, where)
        else:
            found, events, written = _apply(recording, outputs, earlier, min_probability, where)
        print_result(_summary(found, events, learned=earlier is None), written, diagnostics, as_json)


def _earlier(folder: str | None, pulse_length: Any, choice: Any) -> tuple["xr.Dataset | None", str, Any]:
    """The result in a folder, if one is named; its location; and the pulse length that goes with it."""
    if folder is None:
        if pulse_length is None:
            raise mra.InputError("missing option --pulse-length; give a generous bound on one pulse's length")
        return None, "", pulse_length
    if choice is not None:
        raise mra.InputError("--result brings its own shapes; leave --shapes and --example out")
    import xarray as xr

    from ..datasets.attributes import grid_of
    from ..store import files
    from ..store.exports import is_saved_result
    from .folder import RESULT, Folder

    places = [each for each in map(files.locate, (Folder(folder) / RESULT, folder)) if is_saved_result(each)]
    if not places or "rate" not in (
        result := xr.open_zarr(places[0], chunks=None, consolidated=False).load()
    ):
        raise mra.InputError(f"{folder} holds no result of a recording; give the --out of an earlier detect")
    return result, places[0], pulse_length or grid_of(result).window / 2


def _summary(result: "xr.Dataset", events: "xr.Dataset", *, learned: bool) -> "xr.Dataset":
    from ..store.ownership import EVENTS

    counts = {
        "events": (events.sizes["event"], f"listed in {EVENTS}"),
        "missing_points": (events.attrs["missing_points"], "left out as gaps or dropouts"),
        "unexplained_points": (events.attrs["unexplained_points"], "that the model does not explain"),
    }
    summary = result[[name for name in _OF_A_PULSE if learned and name in result]]
    return summary.assign({name: ((), count, {"long_name": text}) for name, (count, text) in counts.items()})


def _apply(
    recording: Any, outputs: "Outputs", result: "xr.Dataset", min_probability: float, where: Where
) -> tuple["xr.Dataset", "xr.Dataset", list[str]]:
    """Detect an earlier run's pulse, which is kept beside the events."""
    from ..store.ownership import EVENTS
    from .folder import JOURNAL, REPORT

    outputs.folder.check_free_for_copy_of(result.attrs)
    outputs.check([EVENTS, REPORT])
    with where.client(PASS_COST * sum(recording.lengths)) as client:
        events = mra.detect(
            recording,
            result,
            outputs.folder / JOURNAL,
            min_probability=min_probability,
            client=client,
            progress=True,
        )
    return result, events, _publish(recording, outputs, result, events)


def _publish(recording: Any, outputs: "Outputs", result: "xr.Dataset", events: "xr.Dataset") -> list[str]:
    from ..store.ownership import EVENTS
    from ..traces.journal import discard_journal
    from .folder import JOURNAL, REPORT

    written = outputs.publish(result, {EVENTS: events, REPORT: mra.plot.events(result, recording, events)})
    discard_journal(outputs.folder / JOURNAL)
    return written


def _learn(
    recording: Any, outputs: "Outputs", shapes: Any, example: str | None, min_probability: float, where: Where
) -> tuple["xr.Dataset", "xr.Dataset", list[str]]:
    """Check everything, sum, recover, detect and save."""
    from ..datasets.results import warn_about
    from ..pipeline import recovered
    from ..recovery.methods import METHODS
    from ..recovery.request import Request
    from ..sources.summing import SumOptions
    from ..store import files
    from ..store.abandoned import abandoning_on_bad_input, is_first_run
    from ..store.ownership import EVENTS
    from ..store.planning import plan_store
    from .folder import CHECKPOINT, JOURNAL, REPORT, SUMS

    folder, request = outputs.folder, Request(shapes=shapes, example=example, source=recording, progress=True)
    if example is not None:
        recording.point_at(example)
    outputs.check([EVENTS, REPORT])
    folder.check_checkpoint()
    files.check_writable(files.locate(folder / JOURNAL))
    folder.check_free_for([store := plan_store(recording, folder / SUMS, SumOptions())])
    with where.client(PASS_COST * sum(recording.lengths)) as client:
        first_run = is_first_run(store.location)
        mra.accumulate(recording, folder / SUMS, client=client, progress=True)
        with abandoning_on_bad_input(store.location, first_run):  # only the sums show that a trace is flat
            request = replace(request, client=client, checkpoint=folder / CHECKPOINT)
            result = recovered(folder / SUMS, METHODS["auto"], request)
        warn_about(result)
        events = mra.detect(
            recording, result, folder / JOURNAL, min_probability=min_probability, client=client, progress=True
        )
    return result, events, [folder / SUMS, *_publish(recording, outputs, result, events)]
