"""A sweep from its checked configuration to its outputs."""

import operator
import os
import warnings
from typing import Any

import xarray as xr

from ..base.errors import ResultWarning
from ..datasets.sweeps import has_failed
from ..parallel.mapreduce import MapReduce, find_client
from ..parallel.progress import say, track
from ..store import files
from ..store.lease import hold
from ..store.resources import Resources
from ..store.shelves import SETTINGS
from .attempts import MOST_DEATHS, Attempts
from .cells import Cell, make_cells
from .collecting import collect
from .config import Config
from .costs import REMEDY, cost_of, sweep_cost
from .folder import check_folder, claim_folder, folder_settings, in_its_format
from .outputs import check_outputs, write_outputs
from .planning import SweepTask, plan
from .progress import record_plan
from .watching import naming_the_slowest


def checked_cells(config: Config, out: str | os.PathLike[str]) -> list[Cell]:
    """Refuses a sweep that cannot fit, before its cells are all made."""
    location = files.locate(out)
    sweep_cost(config, location).check_fits(location, REMEDY)
    return in_its_format(make_cells(config), location)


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
            largest = max((job.contents for job in jobs), key=operator.attrgetter("nbytes"))
            Resources(largest, 1, location, "set band_limit").check_workers(client)
        claim_folder(location, settings)
        record_plan(cells, lease)
        say("Going on from what is stored. " * (resumed and bool(jobs)) + _describe(jobs), progress)
        if progress and any(job.spans for job in jobs):
            say(str(cost_of(cells, location, timed=True)))
        with naming_the_slowest(attempts, progress and bool(jobs)):
            _run_jobs(jobs, client, progress)
        attempts.clear()
        errors = collect(config, cells, lease)
        write_outputs(errors, location, client)
    _warn_about_failures(errors)
    return errors


def _run_jobs(jobs: list[SweepTask], client: Any, progress: bool) -> None:
    """The sums go first. Their tasks are short and alike, so little time is lost waiting for the last."""
    if sums := [job for job in jobs if job.spans]:
        with track("Summing", sum(job.observations for job in sums), progress) as advance:
            _stage("sum", sums, client).each(sums, lambda job, _: advance(job.observations))
    if scores := [job for job in jobs if not job.spans]:
        # One recovery may take a hundred times as long as another, so their count foretells no time.
        with track("Recovering", len(scores), progress, unit="tasks", even=False) as advance:
            _stage("score", scores, client).each(scores, lambda job, _: advance())


def _stage(name: str, jobs: list[SweepTask], client: Any) -> MapReduce:
    deaths = MOST_DEATHS * sum(job.recoveries for job in jobs)
    return MapReduce(operator.call, operator.attrgetter("work"), name, client, deaths=deaths)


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
