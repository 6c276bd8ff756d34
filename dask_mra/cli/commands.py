"""The commands: arguments in, public functions called, results printed."""

import math
from typing import Annotated

import typer

import dask_mra as mra

from . import options as o
from .detect import detect
from .printing import print_result, print_sweep, reported_warnings
from .where import Where

_USUAL_POINTS = 512  # of a simulation, to size a job before the slow imports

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
    signal: o.Signal = "f2",
    proportions: o.Proportions = None,
    samples: o.Samples = 2**20,
    sigma: o.TrueSigma = None,
    noise_std: o.TrueNoiseStd = None,
    eta: o.TrueEta = None,
    law: o.TrueLaw = "uniform",
    seed: o.Seed = 0,
    points: o.Points = None,
    spacing: o.TrueSpacing = None,
    cyclic: o.TrueCyclic = False,
    method: o.Method = "fit",
    shapes: o.Shapes = None,
    oracle: o.Oracle = False,
    assume_law: o.AssumeLaw = None,
    band_limit: o.BandLimit = None,
    export: o.Export = None,
    alignments: o.Alignments = False,
    as_json: o.Json = False,
    chunk_size: o.ChunkSize = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Simulate observations of a known signal, recover it, and score the result."""
    where = Where(scheduler, workers).prepared(samples * (points or _USUAL_POINTS))
    from ..api.recover import Request
    from .jobs import Job

    with reported_warnings() as diagnostics:
        noise = {"sigma": sigma, "noise_std": noise_std}
        grid = {"points": points, "spacing": spacing, "cyclic": cyclic}
        drawn = {"proportions": proportions, "eta": eta, "law": law, "seed": seed}
        source = mra.Simulation(signal.split("+"), samples, **drawn, **noise, **grid)  # type: ignore[arg-type]
        request = Request(method, law=assume_law or "auto", shapes=shapes)
        if oracle:
            request = Request(method, source.eta, None, source.noise_std, assume_law or law, shapes)
        job = Job(out, request, where, export or [], alignments, chunk_size, band_limit)
        print_result(*job.from_source(source), diagnostics, as_json)


@app.command()
def recover(
    inputs: o.Inputs,
    out: o.Out,
    spacing: o.Spacing = None,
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
    noise: o.Noise = None,
    noise_variable: o.NoiseVariable = None,
    method: o.Method = "auto",
    shapes: o.Shapes = None,
    band_limit: o.BandLimit = None,
    export: o.Export = None,
    alignments: o.Alignments = False,
    as_json: o.Json = False,
    chunk_size: o.ChunkSize = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Recover the signal from your own observations, or again from their sums."""
    where = Where(scheduler, workers).prepared()
    from ..api.recover import Request
    from .inputs import Reading, stores_among
    from .jobs import Job

    with reported_warnings() as diagnostics:
        which = (spacing, variable, channel, dtype, transpose)
        rows = (skip_invalid, keep_all, pulse_length, cyclic)
        reading = Reading(*which, *rows, header, index, encoding, decimal)
        request = Request(method, eta, sigma, noise_std, law, shapes)
        request.check(noise, has_source=True)
        job = Job(out, request, where, export or [], alignments, chunk_size, band_limit)
        if stores := stores_among(inputs):
            reading.check_against(stores[0], has_noise=noise is not None)
            outcome = job.from_stores(stores, reading.noise(noise, noise_variable, stores[0].grid))
        else:
            source = reading.observations(inputs)
            outcome = job.from_source(source, reading.noise(noise, noise_variable, source.grid))
        print_result(*outcome, diagnostics, as_json)


app.command()(detect)


@app.command()
def sweep(
    config: o.Config,
    out: o.Out,
    as_json: o.Json = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Measure the error against the number of observations, for several signals and methods."""
    where = Where(scheduler, workers).prepared(math.inf)
    from ..sweeps.config import load_config

    with reported_warnings() as diagnostics:
        load_config(config)
        with where.client() as client:
            errors = mra.sweep(config, out, client=client, progress=True)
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
