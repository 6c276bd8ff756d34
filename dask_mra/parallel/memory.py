"""The memory that this process may use, which in a container is less than the machine's."""

import psutil


def memory_limit() -> int:
    """The least of the machine's memory, the container's limit and the limit on resident size."""
    from distributed import system

    return system.MEMORY_LIMIT


def free_memory() -> int:
    """psutil alone would ignore a container's limit."""
    return max(0, min(psutil.virtual_memory().available, memory_limit() - psutil.Process().memory_info().rss))
