"""The task that each chunk becomes."""

from ..model.grid import Grid
from ..model.sums import Sums
from ..sources.base import Part
from ..sums.moments import sum_blocks
from .lease import Lease
from .rows import RowFiles


def sum_chunk(grid: Grid, index: int, part: Part) -> Sums:
    return sum_blocks(part(), grid)


def store_chunk(rows: RowFiles, lease: Lease, index: int, part: Part) -> int:
    """Sum a chunk into its row, and return only the number of observations."""
    lease.check()  # a worker that cannot see the store says so before it works
    sums = sum_blocks(part(), rows.grid)
    lease.check()
    rows.write(index, sums)
    return sums.observations
