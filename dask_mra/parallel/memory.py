"""The memory that this process may use, which in a container or a batch job is less than the machine's."""

from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # by controller, in versions 2 and 1


def memory_limit() -> int:
    """Dask finds a container's limit. A batch job's is set further down, on one of the process's groups."""
    from distributed import system

    limits = [system.MEMORY_LIMIT]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


def free_memory() -> int:
    return max(0, min(psutil.virtual_memory().available, memory_limit() - psutil.Process().memory_info().rss))


def _limit_files() -> list[Path]:
    found = []
    for line in MEMBERSHIP.read_text().splitlines() if MEMBERSHIP.exists() else []:
        _, controller, path = line.split(":", 2)
        if controller in _LIMIT_FILES:
            group = PurePosixPath(path.lstrip("/"))
            found += [
                CGROUPS / controller / each / _LIMIT_FILES[controller] for each in (group, *group.parents)
            ]
    return found
