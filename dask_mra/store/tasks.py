"""The tasks that chunks become. Each takes parts by chunk index, and answers by chunk index."""

from ..model.sums import Sums
from ..sums.moments import Add, Summands, sum_blocks
from .lease import Lease
from .rows import RowFiles


def sum_chunks(add: Add, parts: dict[int, Summands]) -> dict[int, Sums]:
    return {index: add(part()) for index, part in parts.items()}


def store_chunks(
    rows: RowFiles, lease: Lease, parts: dict[int, Summands], add: Add | None = None
) -> dict[int, int]:
    """Sum each chunk into its row, and return only the numbers of observations."""
    lease.check()  # a worker that cannot see the store says so before it works
    counts = {}
    for index, part in parts.items():
        sums = add(part()) if add else sum_blocks(part(), rows.grid)
        lease.check()
        rows.write(index, sums)
        counts[index] = sums.observations
    return counts
