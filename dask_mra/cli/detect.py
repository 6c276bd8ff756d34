"""The command `detect`: from an instrument's file to the pulse, its events and a report."""

from typing import TYPE_CHECKING, Any

import dask_mra as mra

from . import options as o
from .printing import print_result, reported_warnings
from .where import PASS_COST, Where

if TYPE_CHECKING:
    import xarray as xr

EVENTS = "events.csv"


def detect(
    inputs: o.Recordings,
    pulse_length: o.EventLength,
    out: o.Out,
    channel: o.Channel = None,
    spacing: o.Spacing = None,
    variable: o.Variable = None,
    dtype: o.SampleType = None,
    transpose: o.SweepsInColumns = False,
    header: o.Header = None,
    index: o.Index = None,
    encoding: o.Encoding = None,
    decimal: o.DecimalMark = None,
    shapes: o.Shapes = None,
    min_probability: o.MinProbability = 0.5,
    export: o.Export = None,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Learn the pulse in a continuous recording, and list every event."""
    where = Where(scheduler, workers).prepared()
    from ..parallel.progress import say

    with reported_warnings() as diagnostics:
        which = {"channel": channel, "variable": variable, "dtype": dtype, "transpose": transpose}
        text = {"header": header, "index": index, "encoding": encoding, "decimal": decimal}
        data = inputs if len(inputs) > 1 else inputs[0]
        recording = mra.Recording(data, pulse_length=pulse_length, spacing=spacing, **which, **text)  # type: ignore[arg-type]
        say(f"Read {recording.describe()}")
        result, events, written = _run(recording, out, shapes, min_probability, export or [], where)
        counts = {
            "events": ((), events.sizes["event"], {"long_name": f"listed in {EVENTS}"}),
            "missing_points": (
                (),
                events.attrs["missing_points"],
                {"long_name": "left out as gaps or dropouts"},
            ),
        }
        shown = ["rate", "proportion", "eta", "height_spread", "noise_std", "estimated_error", "converged"]
        print_result(
            result[[name for name in shown if name in result]].assign(counts), written, diagnostics, as_json
        )


def _run(
    recording: Any, out: str, shapes: Any, min_probability: float, exports: list[str], where: Where
) -> tuple["xr.Dataset", "xr.Dataset", list[str]]:
    """Check everything, sum, recover, detect and save."""
    from ..api.detect import check_probability
    from ..api.likelihood import Passes
    from ..api.recover import Request, recovered
    from ..datasets.results import warn_about
    from ..store.exports import check_target
    from ..store.writing import plan_store
    from .folder import CHECKPOINT, SUMS, Folder

    folder, request = Folder(out), Request("auto", shapes=shapes)
    check_probability(min_probability)
    for path in [*exports, folder / EVENTS]:
        check_target(path)
    folder.check_free_for([plan_store(recording, folder / SUMS, None, None)])
    with where.client(PASS_COST * sum(recording.lengths)) as client:
        mra.accumulate(recording, folder / SUMS, client=client, progress=True)
        passes = Passes.over(recording, None, client, True)
        result = recovered(folder / SUMS, passes, request, None, client, True, folder / CHECKPOINT)
        warn_about(result)
        events = mra.detect(recording, result, min_probability=min_probability, client=client, progress=True)
    written = [folder.save(events, EVENTS), folder.save(result)]
    written.append(folder.save_report(mra.plot.events(result, recording, events)))
    for path in exports:
        mra.save(result, path)
    return result, events, [*written, folder / SUMS, *exports]
