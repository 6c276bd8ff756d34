"""The commands: arguments in, public functions called, results printed."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer

import dask_mra as mra

from . import options as o
from .detect import detect
from .printing import print_cost, print_result, print_sweep, reported_warnings
from .simulating import Scene, describe_size
from .where import Where

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})


def run(arguments: list[str]) -> int:
    command = typer.main.get_command(app)
    try:
        return command.main(arguments or ["--help"], "dask-mra", standalone_mode=False) or 0
    except typer.BadParameter.__base__ as error:  # type: ignore[misc]  # Typer does not export UsageError
        path = error.ctx.command_path if error.ctx else "dask-mra"
        raise mra.InputError(f"{error.format_message().rstrip('.')}; see {path} --help") from None


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dask-mra {mra.__version__}")
        raise typer.Exit


@app.callback()
def describe(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Recover a signal from many noisy copies, each randomly shifted and stretched."""


@app.command()
def simulate(
    out: o.Out,
    images: o.TrueImages = False,
    rotations: o.TrueRotations = False,
    symmetry: o.TrueSymmetry = None,
    signal: o.Signal = None,
    proportions: o.Proportions = None,
    samples: o.Samples = None,
    sigma: o.TrueSigma = None,
    noise_std: o.TrueNoiseStd = None,
    eta: o.TrueEta = None,
    law: o.TrueLaw = "uniform",
    seed: o.Seed = 0,
    points: o.Points = None,
    spacing: o.TrueSpacing = None,
    cyclic: o.TrueCyclic = False,
    method: o.SimulatedMethod = None,
    shapes: o.Shapes = None,
    oracle: o.Oracle = False,
    assume_law: o.AssumeLaw = None,
    statistic: o.Statistics = None,
    band_limit: o.BandLimit = None,
    export: o.Export = None,
    export_aligned: o.ExportAligned = None,
    alignments: o.Alignments = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
    dry_run: o.DryRun = False,
    target_error: o.TargetError = None,
    chunk_size: o.ChunkSize = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Simulate observations of a known signal, recover it, and score the result."""
    what, drawn = (images, rotations, signal, proportions, samples), (sigma, noise_std, eta, law, seed)
    scene = Scene(*what, *drawn, points, spacing, cyclic, symmetry)
    where = Where(scheduler, workers, dry_run).prepared(scene.values)
    from ..recovery.methods import find_estimator
    from ..recovery.request import Request
    from .folder import Folder
    from .jobs import Job
    from .outputs import Outputs

    with reported_warnings(verbose) as diagnostics:
        source = scene.source()
        estimator = find_estimator(scene.defaults.method if method is None else method)
        request = Request(law=assume_law or "auto", shapes=shapes, chunk_size=chunk_size)
        if oracle:
            request = replace(request, eta=source.eta, noise_std=source.noise_std, law=assume_law or law)
        outputs = Outputs(Folder(out), export or [], aligned_exports=export_aligned or [])
        job = Job(outputs, estimator, request, where, alignments, band_limit, statistic, target_error)
        if dry_run:
            print_cost(*job.forecast(source), as_json)
        else:
            print_result(
                *job.from_source(source, f"Simulating {describe_size(source)}"), diagnostics, as_json
            )


@app.command()
def recover(
    inputs: o.Inputs,
    out: o.Out,
    images: o.Images = False,
    rotations: o.Rotations = False,
    symmetry: o.Symmetry = None,
    spacing: o.Spacing = None,
    sampling_rate: o.SamplingRate = None,
    variable: o.Variable = None,
    channel: o.Channel = None,
    dtype: o.Dtype = None,
    transpose: o.Transpose = False,
    skip_invalid: o.SkipInvalid = False,
    keep_all: o.KeepAll = False,
    cyclic: o.Cyclic = False,
    header: o.Header = None,
    index: o.Index = None,
    encoding: o.Encoding = None,
    decimal: o.DecimalMark = None,
    eta: o.Eta = None,
    noise_std: o.NoiseStd = None,
    sigma: o.Sigma = None,
    law: o.Law = "auto",
    pulse_length: o.PulseLength = None,
    max_shift: o.MaxShift = None,
    diameter: o.Diameter = None,
    noise: o.Noise = None,
    noise_variable: o.NoiseVariable = None,
    method: o.Method = "auto",
    shapes: o.Shapes = None,
    statistic: o.Statistics = None,
    band_limit: o.BandLimit = None,
    export: o.Export = None,
    export_aligned: o.ExportAligned = None,
    alignments: o.Alignments = False,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
    dry_run: o.DryRun = False,
    target_error: o.TargetError = None,
    chunk_size: o.ChunkSize = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Recover the signal from your own observations, or again from their sums."""
    where = Where(scheduler, workers, dry_run).prepared()
    from ..readers.shared.access import noting_files
    from ..recovery.methods import find_estimator
    from ..recovery.request import Request
    from .folder import Folder
    from .inputs import Reading, input_locations, stores_among
    from .jobs import Job
    from .outputs import Outputs

    with reported_warnings(verbose) as diagnostics:
        which = (spacing, variable, channel, dtype, transpose)
        rows = (skip_invalid, keep_all, pulse_length, cyclic)
        text = (header, index, encoding, decimal)
        reading = Reading(
            *which, *rows, *text, sampling_rate, max_shift, images, rotations, symmetry, diameter
        )
        estimator = find_estimator(method)
        request = Request(eta, sigma, noise_std, law, shapes, noise=noise, chunk_size=chunk_size)
        estimator.check(request, source_to_come=True)
        with noting_files() as noted:
            if stores := stores_among(inputs):
                reading.check_against(stores[0], has_noise=noise is not None)
            source: Any = stores[0] if stores else reading.observations(inputs)
            request = replace(request, noise=reading.noise(noise, noise_variable, source.grid))
        named = [store.location for store in stores] or inputs
        outputs = Outputs(
            Folder(out), export or [], input_locations([*named, noise], noted), export_aligned or []
        )
        job = Job(outputs, estimator, request, where, alignments, band_limit, statistic, target_error)
        if dry_run:
            print_cost(*job.forecast(None if stores else source), as_json)
        else:
            outcome = job.from_stores(stores) if stores else job.from_source(source)
            print_result(*outcome, diagnostics, as_json)


app.command()(detect)


@app.command()
def sweep(
    config: o.Config,
    out: o.Out,
    dry_run: o.DryRun = False,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Measure the error against the number of observations, for several signals and methods."""
    where = Where(scheduler, workers, dry_run).prepared(math.inf)
    from ..sweeps.loading import load_config

    with reported_warnings() as diagnostics:
        checked = load_config(config)  # a misspelt key is refused before the slow imports
        from ..store import files
        from ..sweeps.costs import REMEDY, sweep_cost
        from ..sweeps.running import checked_cells, run_sweep

        if dry_run:
            cost = sweep_cost(checked, location := files.locate(out), timed=True)
            print_cost(cost, str(cost), partial(cost.check_fits, location, REMEDY), as_json)
            return
        cells = checked_cells(checked, out)
        with where.client() as client:
            errors = run_sweep(checked, cells, out, client, progress=True)
        print_sweep(errors, out, diagnostics, as_json)


@app.command()
def status(
    folder: o.Folder,
    check: o.Check = False,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Show a run's settings, how far it has come, and its size."""
    from .status import show_status

    show_status(folder, check, Where(scheduler, workers), as_json)
