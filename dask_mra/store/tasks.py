"""The tasks that chunks become. Each takes summands by chunk index, and answers by chunk index."""

from ..model.sums import Sums
from ..sums.contents import Contents
from ..sums.summer import Summands, Summer
from .chunk_files import ChunkFiles
from .lease import Lease


def sum_chunks(summer: Summer, contents: Contents, parts: dict[int, Summands]) -> dict[int, Sums]:
    return {index: summer(part(), contents) for index, part in parts.items()}


def store_chunks(
    summer: Summer, contents: Contents, target: ChunkFiles, lease: Lease, parts: dict[int, Summands]
) -> dict[int, int]:
    """Sum each chunk into its files, and return only the numbers of observations."""
    lease.check()  # a worker that cannot see the store says so before it works
    counts = {}
    for index, part in parts.items():
        sums = summer(part(), contents)
        lease.check()
        target.write(index, sums)
        counts[index] = sums.observations
    return counts
