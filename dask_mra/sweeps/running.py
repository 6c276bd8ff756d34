"""A sweep from its checked configuration to its outputs."""

import operator
import os
import warnings
from collections.abc import Callable
from typing import Any

import xarray as xr

from dask_mra.datasets.sweeps import has_failed
from dask_mra.sweeps.progress import record_plan

from ..base.errors import ResultWarning
from ..parallel.mapreduce import MapReduce, find_client
from ..parallel.progress import say, track
from ..store import files
from ..store.lease import hold
from ..store.resources import Resources
from ..store.shelves import SETTINGS
from .attempts import MOST_DEATHS, Attempts
from .cells import Cell
from .collecting import collect
from .config import Config
from .folder import check_folder, claim_folder, folder_settings
from .outputs import check_outputs, write_outputs
from .planning import SweepTask, plan
from .watching import naming_the_slowest


def run_sweep(
    config: Config, cells: list[Cell], out: str | os.PathLike[str], client: Any, progress: bool
) -> xr.Dataset:
    client, location, settings = find_client(client), files.locate(out), folder_settings(config, cells)
    attempts = Attempts(location)
    check_folder(location, settings)  # refuses before anything is written
    with hold(location) as lease:
        resumed = files.read(f"{location}/{SETTINGS}") is not None
        check_folder(location, settings)  # another driver may have just left
        if jobs := plan(cells, config.bound, lease, attempts):  # else the outputs may need no writing
            check_outputs(location)
        claim_folder(location, settings)
        _check_resources(jobs, location, client)
        record_plan(cells, lease)
        say("Going on from what is stored. " * (resumed and bool(jobs)) + _describe(jobs), progress)
        shown = progress and bool(jobs)
        with (
            track("Sweeping", len(jobs), shown, unit="tasks") as advance,
            naming_the_slowest(attempts, shown),
        ):
            _run_jobs(jobs, client, advance)
        attempts.clear()
        errors = collect(config, cells, lease)
        write_outputs(errors, location, client)
    _warn_about_failures(errors)
    return errors


def _check_resources(jobs: list[SweepTask], location: str, client: Any) -> None:
    """All spans are counted as so many of the largest."""
    if jobs:
        largest = max((job.contents for job in jobs), key=operator.attrgetter("nbytes"))
        stored = sum(job.spans * job.contents.nbytes for job in jobs)
        resources = Resources(largest, -(-stored // largest.nbytes), location)
        resources.check_storage()
        resources.check_workers(client)


def _run_jobs(jobs: list[SweepTask], client: Any, advance: Callable[[], None]) -> None:
    """The sums go first. Their tasks are short and alike, so little time is lost waiting for the last."""
    for name, stage in (
        ("sum", [job for job in jobs if job.spans]),
        ("score", [job for job in jobs if not job.spans]),
    ):
        if stage:
            deaths = MOST_DEATHS * sum(job.recoveries for job in stage)
            running: MapReduce = MapReduce(
                operator.call, operator.attrgetter("work"), name, client, deaths=deaths
            )
            running.each(stage, lambda job, nothing: advance())


def _describe(jobs: list[SweepTask]) -> str:
    if not jobs:
        return "Nothing to compute: every result is stored"
    observations, recoveries = sum(job.observations for job in jobs), sum(job.recoveries for job in jobs)
    return f"Observations to sum: {observations:,}. Recoveries to make: {recoveries:,}."


def _warn_about_failures(errors: xr.Dataset) -> None:
    reasons = errors["failure"].values.ravel()
    if failed := reasons[has_failed(errors).values.ravel()].tolist():
        warnings.warn(
            f"{len(failed):,} of {len(reasons):,} recoveries failed, each with its reason under 'failure' "
            f"in sweep.csv; the first: {failed[0]}",
            ResultWarning,
            stacklevel=4,
        )
