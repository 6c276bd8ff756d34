"""A process that has imported everything, and forks in the place of `python -m MODULE`.

Imports take most of a short run's time. Apart from them a forked run is the real one: it has its own
process group, signal handlers, fork server and workers, and it ends as any interpreter does.

Each line of input is ["start", log, module, *arguments] or ["poll", pid], and gets a line in answer.
"""

import gc
import json
import multiprocessing.util
import os
import runpy
import signal
import sys
import tempfile
import warnings
from contextlib import suppress
from importlib import import_module

import dask

import dask_mra as mra

from .subjects import SUBJECTS

MODULES = (
    "dask_mra.cli.commands",
    "dask_mra.cli.jobs",
    "dask_mra.parallel.cluster",
    "dask_mra.parallel.connect",
    "distributed.dashboard.scheduler",
    "distributed.dashboard.worker",
    "distributed.cli.dask_scheduler",
    "distributed.cli.dask_worker",
)


def warm_up() -> None:
    for module in MODULES:
        with suppress(ImportError):  # the dashboard is optional
            import_module(module)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        dask.config.set(scheduler="synchronous"),  # a fork would inherit a pool without its threads
    ):
        for subject in SUBJECTS.values():
            mra.accumulate(subject.small())
        result = mra.recover(mra.accumulate(SUBJECTS["simulation"].small(), folder), "aps")
        mra.plot.report(result).savefig(f"{folder}/report.png")
    gc.freeze()


def fork_for_spawn(path: str, arguments: list[str], kept: list[int]) -> int:
    """Stands in for the `python -c CODE` that starts multiprocessing's fork server and its tracker."""
    if pid := os.fork():
        return pid
    try:
        for number in map(int, os.listdir("/proc/self/fd")):  # noqa: PTH208
            if number > 2 and number not in kept:
                with suppress(OSError):  # not closed, since objects of the parent's still hold the number
                    os.dup2(0, number)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        exec(arguments[-1], {})
    finally:
        os._exit(0)


def become(log: str, module: str, *arguments: str) -> None:
    os.setsid()
    for number, path in enumerate((os.devnull, os.devnull, log)):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_APPEND), number)
        os.close(opened)
    multiprocessing.util.spawnv_passfds = fork_for_spawn
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def main() -> None:
    warm_up()
    while line := sys.stdin.readline():
        request, *details = json.loads(line)
        if request == "poll":
            ended, status = os.waitpid(details[0], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            return become(*details)
        print(json.dumps(answer), flush=True)
    return None


if __name__ == "__main__":
    main()
