"""What the trials on real clusters share: namespaces of their own, processes, and the check of the bits."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

import xarray as xr

import dask_mra as mra

_INSIDE = "DASK_MRA_SANDBOX"


def enter(programs: Mapping[str, str]) -> None:
    """Run this script again with its own network, mounts, host name and processes, which all end with it.

    `programs` says how to install each one that the trial needs.
    """
    needed = {"unshare": "apt-get install util-linux", "ip": "apt-get install iproute2", **programs}
    if missing := [f"{name} ({remedy})" for name, remedy in needed.items() if not shutil.which(name)]:
        sys.exit(f"this trial needs {', '.join(missing)}")
    if os.geteuid():
        sys.exit("this trial makes namespaces of its own, and so needs root")
    if not os.environ.get(_INSIDE):
        command = ["unshare", "-n", "-m", "-u", "-p", "-f", "--mount-proc", "--kill-child", sys.executable]
        os.execvpe("unshare", [*command, *sys.argv], os.environ | {_INSIDE: "1"})
    sh("mount -t tmpfs none /run")
    sh("ip link set lo up")


def sh(command: str, text: str | None = None) -> str:
    return subprocess.run(command.split(), input=text, text=True, check=True, capture_output=True).stdout


def until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: {what} did not happen within {seconds:g} s")
        time.sleep(0.2)


def check(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"  ok: {what}", flush=True)


def check_bits(store: str, wanted: xr.Dataset) -> None:
    check(mra.total(store).identical(wanted), "the totals have the bits of an undisturbed run on threads")
