"""The tasks that chunks become. Each takes parts by chunk index, and answers by chunk index."""

from ..model.blocks import Blocks, Part
from ..model.grid import Grid
from ..model.sums import Sums
from ..sums.moments import sum_blocks
from .lease import Lease
from .rows import RowFiles


def sum_chunks(grid: Grid, parts: dict[int, Part | Blocks]) -> dict[int, Sums]:
    return {index: sum_blocks(part(), grid) for index, part in parts.items()}


def store_chunks(rows: RowFiles, lease: Lease, parts: dict[int, Part | Blocks]) -> dict[int, int]:
    """Sum each chunk into its row, and return only the numbers of observations."""
    lease.check()  # a worker that cannot see the store says so before it works
    counts = {}
    for index, part in parts.items():
        sums = sum_blocks(part(), rows.grid)
        lease.check()
        rows.write(index, sums)
        counts[index] = sums.observations
    return counts
